"""The `msquid` command. Each subcommand imports what it needs only when it runs."""

from __future__ import annotations

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import __version__, _checks
from . import (
    bench,
    calibrate,
    combine,
    companion,
    doctor,
    evaluate,
    fold,
    plan,
    recover,
    referee,
    reproduce,
    train,
)
from .interruptions import handling_interruptions
from .parser import Parser

ERROR, INTERRUPTED = 1, 130
_EXTRAS = {"torch": "train", "optuna": "train"}


def _parser() -> Parser:
    parser = Parser(prog="msquid", description="Modulo ADC recovery.")
    parser.add_argument("--version", action="version", version=f"msquid_gr {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (
        companion,
        recover,
        fold,
        calibrate,
        combine,
        plan,
        train,
        referee,
        evaluate,
        reproduce,
        bench,
        doctor,
    ):
        module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    if sys.stderr is None:  # `print` would then put our messages among the samples.
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    words = list(sys.argv[1:] if arguments is None else arguments)
    # The demo is a program of its own, which reads its own options.
    options = _parser().parse_args(["demo", "--", *words[1:]] if words[:1] == ["demo"] else words)
    try:
        # Being terminated unwinds like Ctrl-C, which removes unfinished files.
        with (
            handling_interruptions(signal.default_int_handler),
            warnings.catch_warnings(),
            _checks.naming(options.flags),
        ):
            warnings.showwarning = lambda message, *_, **__: print(
                f"msquid: warning: {message}", file=sys.stderr
            )
            return int(options.run(options) or 0)
    except KeyboardInterrupt:
        print("msquid: interrupted", file=sys.stderr)
        return INTERRUPTED
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get(str(error.name))
        cure = (
            f"in the source folder, run `pip install '.[{extra}]'`"
            if extra
            else "run `msquid doctor`"
        )
        print(f"msquid: error: {error}; {cure}", file=sys.stderr)
    except (ValueError, OSError, RuntimeError, ImportError) as error:
        print(f"msquid: error: {error}", file=sys.stderr)
    return ERROR
