"""Options that several subcommands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

from .. import _checks, io

_PREFIXES = {"k": 3, "K": 3, "M": 6, "G": 9}
Commands = Any  # argparse has no public name for what add_subparsers returns.


def command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int | None]
) -> argparse.ArgumentParser:
    """Add a subcommand, described by the docstring of the function that runs it."""
    text = run.__doc__ or ""
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=text.splitlines()[0], description=text
    )
    parser.set_defaults(run=run)
    return parser


def hertz(text: str) -> float:
    """Read a frequency such as 48000, 48e3, 48k or 2.4MHz."""
    number = re.sub(r"(?i)\s*(hz|s/s|sps)$", "", text.strip())
    power = _PREFIXES.get(number[-1:], 0)
    try:
        return float(Decimal(number[:-1] if power else number).scaleb(power))
    except (ArithmeticError, ValueError):
        raise argparse.ArgumentTypeError(f"write 48000, 48k or 2.4M, not {text!r}") from None


def _bands(text: str) -> list[tuple[float, float]]:
    try:
        pairs = (band.split(":") for band in text.split(","))
        return [(hertz(low), hertz(high)) for low, high in pairs]
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(f"write bands as LOW:HIGH in Hz, not {text!r}") from None


def add_input(parser: argparse.ArgumentParser) -> None:
    """Add the input file and the options for reading it."""
    parser.add_argument(
        "input", type=Path, metavar="IN", help="a recording, or - for standard input"
    )
    parser.add_argument(
        "--format",
        choices=io.FORMATS,
        metavar="FORMAT",
        help=f"the input's format, if its name does not tell: {', '.join(io.FORMATS)}",
    )
    parser.add_argument(
        "--column", help="a name, or a number from 1; two with a comma between are I and Q"
    )
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help=". or , if a CSV file leaves it open"
    )
    parser.add_argument(
        "--samp-rate", type=hertz, metavar="HZ", help="the input's sample rate, such as 48k or 2.4M"
    )
    parser.add_argument(
        "--signed", action="store_true", help="an 8-bit WAV holds signed bytes, as Red Pitaya's do"
    )


def open_input(options: argparse.Namespace) -> io.Recording:
    """Open the input that `add_input` describes."""
    if options.samp_rate is not None:
        _checks.above("--samp-rate", options.samp_rate)
    reading = {key: getattr(options, key) for key in ("column", "decimal", "samp_rate", "signed")}
    return io.open_recording(options.input, options.format, **reading)


def add_signal(parser: argparse.ArgumentParser) -> None:
    """Add the options that say which frequencies the signal occupies."""
    parser.add_argument(
        "--oversampling",
        type=float,
        metavar="F",
        help="the sample rate over the least that the signal needs",
    )
    parser.add_argument(
        "--bands",
        type=_bands,
        nargs="+",
        metavar="LOW:HIGH",
        help="the occupied bands in Hz, such as -85k:85k",
    )


def signal_keywords(options: argparse.Namespace, stored: dict[str, Any]) -> dict[str, Any]:
    """Return `oversampling` and `bands`: the options if either is given, else what was stored."""
    bands = options.bands and [band for word in options.bands for band in word]
    if bands or options.oversampling is not None:
        return {"oversampling": options.oversampling, "bands": bands}
    return {key: stored.get(key) for key in ("oversampling", "bands")}
