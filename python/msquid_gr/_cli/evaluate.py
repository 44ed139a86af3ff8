"""`msquid evaluate`."""

from __future__ import annotations

import argparse
import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING

from .. import _checks
from ..decoding import METHODS
from . import options as shared

if TYPE_CHECKING:
    from ..evaluation.runner import Runner

_FRAME_EXPERIMENTS = ("centred-bursts", "bursts", "dense-bursts", "weak-strong", "unfamiliar")
_EXPERIMENTS = (*_FRAME_EXPERIMENTS, "streams", "faults", "reach")
_PAPER = ["centred-bursts", "weak-strong"]


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    parser = shared.command(commands, "evaluate", run)
    parser.add_argument(
        "--experiments",
        nargs="+",
        choices=(*_EXPERIMENTS, "all"),
        default=_PAPER,
        metavar="NAME",
        help=f"among {', '.join(_EXPERIMENTS)}, or all (the paper's: {' '.join(_PAPER)})",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("evaluation"),
        metavar="FOLDER",
        help="for the tables and plots (evaluation)",
    )
    parser.add_argument("--quick", action="store_true", help="few signals and few cells")
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=METHODS,
        default=METHODS,
        help="the methods to compare (all)",
    )
    parser.add_argument(
        "--model", help="the model for the method msquid, in place of the shipped ones"
    )
    parser.add_argument(
        "--oversampling", type=float, nargs="+", metavar="F", help="only these factors"
    )
    parser.add_argument("--snr", type=float, nargs="+", metavar="DB", help="only these SNRs")
    parser.add_argument("--signals", type=int, help="signals a cell (1000)")
    parser.add_argument(
        "--slow-signals", type=int, help="signals a cell for b2r2 and lasso_b2r2 (a tenth as many)"
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the signals (0)")
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count() or 1, help="processes (one a core)"
    )


def _frames(name: str, runner: Runner, options: argparse.Namespace) -> None:
    from ..evaluation import cells, plots

    factors = options.oversampling or cells.OVERSAMPLINGS
    if name == "weak-strong":
        settings = itertools.product(
            cells.WEAK_STRONG_FAMILIES, cells.THRESHOLDS[: 1 if options.quick else 2], factors
        )
        grid = [cells.Cell(family, factor, threshold) for family, threshold, factor in settings]
    elif name == "unfamiliar":
        grid = [cell for cell in cells.UNFAMILIAR if cell.oversampling in factors]
    else:
        snrs = options.snr or (cells.SNRS[1::2] if options.quick else cells.SNRS)
        grid = [cells.Cell(name, factor, snr=snr) for factor in factors for snr in snrs]
    count = (20 if options.quick else 1000) if options.signals is None else options.signals
    slow = max(count // 10, 1) if options.slow_signals is None else options.slow_signals
    count, slow = (_checks.whole("the signals a cell", value, 1, 10**7) for value in (count, slow))
    # A named model is the network alone. Under auto it would only be a second opinion.
    named = {"msquid": {"method": "msquid", "model": options.model}} if options.model else {}
    tasks = [
        (cell, method, named.get(method, method), slow if "b2r2" in method else count, options.seed)
        for cell in grid
        for method in options.methods
    ]
    rows = runner.run(name, cells.score, tasks)
    if name == "weak-strong":
        plots.band_errors(options.seed, options.model, runner.folder / "band-errors.png")
    elif name != "unfamiliar":
        if not options.model:  # The name mSQUID is for the paper's layer, or the user's network.
            rows = [
                row | {"method": "cascade"} if row["method"] == "msquid" else row for row in rows
            ]
        plots.against_snr(rows, runner.folder / f"{name}.png")


def _streams(name: str, runner: Runner, options: argparse.Namespace) -> None:
    from ..evaluation import limits, plots, streams

    shrink, seed = 10 if options.quick else 1, options.seed
    if name == "streams":
        tasks = [
            (stream, "none", 10**6 // shrink, 20 // shrink, seed) for stream in streams.TARGETS
        ]
        tasks += [
            (stream, event, 40_000, 100 // shrink, seed)
            for stream in streams.TARGETS
            for event in streams.DISTURBANCES
        ]
        tasks += [
            (stream, event, 100_000, 10 // shrink, seed)
            for stream in (streams.LIGHT, streams.HARD)
            for event in streams.MISTAKES
        ]
        tasks += [
            (stream, "fade in", 100_000 // shrink, 10 // shrink, seed)
            for stream in streams.NEAR_LIMIT
        ]
        runner.run(
            name, streams.trial, [*tasks, (streams.HOPELESS, "none", 100_000, 10 // shrink, seed)]
        )
    elif name == "faults":
        users = [
            (streams.Stream(3, 4, 0.7), "msquid"),
            (streams.LIGHT, "auto"),
            (streams.EASY, "auto"),
            (streams.HARD, "auto"),
        ]
        runner.run(
            name,
            streams.tolerance,
            [
                (*user, fault, 500_000 // shrink, seed)
                for user in users
                for fault in streams.FAULT_SIZES
            ],
        )
    else:
        factors = options.oversampling or (
            (2.0, 3.0) if options.quick else (1.5, 2.0, 2.5, 3.0, 4.0)
        )
        grid = itertools.product((4, 8), options.methods, factors)
        rows = runner.run(
            name,
            limits.reach,
            [(m, f, bits, 0.0, 1024, 1 if options.quick else 5, seed) for bits, m, f in grid],
        )
        plots.reach(rows, runner.folder / "reach.png")


def run(options: argparse.Namespace) -> None:
    """Run the paper's experiments, or ours on streams, and write CSV files and plots.

    Finished cells are kept in the output folder, so the same command resumes.
    """
    from ..evaluation.runner import Runner

    _checks.whole("--seed", options.seed, 0, 2**32)
    for factor in options.oversampling or ():
        _checks.above("--oversampling", factor, 1)
    runner = Runner(options.output, _checks.whole("--jobs", options.jobs, 1, 1024), options.model)
    for name in _EXPERIMENTS if "all" in options.experiments else options.experiments:
        (_frames if name in _FRAME_EXPERIMENTS else _streams)(name, runner, options)
        print(f"Wrote {options.output / name}.csv")
