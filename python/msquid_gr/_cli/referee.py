"""`msquid train-referee` and `msquid train-desmear`."""

from __future__ import annotations

import argparse
import functools
import os
from pathlib import Path

from .. import _checks
from . import options as shared

_ROUNDS = "1500:15", "6000:8", "200000:9"


def _round(text: str) -> tuple[int, int]:
    cases, _, epochs = text.partition(":")
    if not (cases.isdecimal() and epochs.isdecimal() and int(cases) and int(epochs)):
        raise argparse.ArgumentTypeError(f"write a round as CASES:EPOCHS, not {text!r}")
    return int(cases), int(epochs)


def register(commands: shared.Commands) -> None:
    """Add the two subcommands."""
    add = shared.command(commands, "train-referee", run).add_argument
    add("output", type=Path, metavar="FOLDER", help="for its two files; lib/referee to build it in")
    add("--list", type=Path, metavar="CSV", help="real recordings: their file, kind and role")
    add("--recordings", type=Path, default=Path(), metavar="FOLDER", help="where those files are")
    add(
        "--rounds",
        type=_round,
        nargs="+",
        default=list(map(_round, _ROUNDS)),
        metavar="CASES:EPOCHS",
        help=f"each simulates anew with the last round's referee ({' '.join(_ROUNDS)})",
    )
    add("--seed", type=int, default=0, help="decides the cases and the initial weights (0)")
    add("--work", type=Path, default=Path("build-referee"), help="for examples and checkpoints")
    add("--jobs", type=int, default=os.cpu_count(), help="processes that simulate (all cores)")
    add = shared.command(commands, "train-desmear", run_desmear).add_argument
    add("output", type=Path, metavar="OUT", help="python/msquid_gr/decoding/desmear.onnx ships it")
    add("--filters", type=int, default=8000, help="random filters, each with a signal (8000)")
    add("--steps", type=int, default=60_000, help="of the optimizer (60000)")
    add("--seed", type=int, default=0, help="decides the data and the initial weights (0)")


def run_desmear(options: argparse.Namespace) -> None:
    """Train the network that undoes a filter after the fold."""
    from ..training.desmear import train
    from ..training.run import check_output

    check_output(options.output)
    filters, steps = (
        _checks.whole(name, getattr(options, name), 1, 10**6) for name in ("filters", "steps")
    )
    seed = _checks.whole("seed", options.seed, 0, 2**31)
    train(options.output, filters, steps, seed, functools.partial(print, flush=True))
    print(f"Wrote {options.output}.")


def run(options: argparse.Namespace) -> None:
    """Train the network that gives each sample its confidence.

    The same command resumes. After a change to the decoder or the simulator, empty --work.
    """
    from ..training.referee.run import Course, train

    seed, jobs = (
        _checks.whole("seed", options.seed, 0, 2**31),
        _checks.whole("jobs", options.jobs, 1, 1024),
    )
    course = Course(options.list, options.recordings, options.rounds, seed, options.work, jobs)
    rounds = " ".join(f"{cases}:{epochs}" for cases, epochs in options.rounds)
    listed = f" --list {options.list.name}" if options.list else ""
    command = f"msquid train-referee{listed} --rounds {rounds} --seed {seed}"
    train(course, options.output, command, functools.partial(print, flush=True))
    print(f"Wrote weights.f32 and referee.onnx in {options.output}.")
