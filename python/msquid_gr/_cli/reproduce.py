"""`msquid reproduce`."""

from __future__ import annotations

import argparse
import functools
import os
from pathlib import Path

from .. import _checks
from . import options as shared

# Each has its value under --quick.
_BUDGET = {
    "trials": ("trials in each of a cell's three searches (20)", 1),
    "trial_epochs": ("epochs of a trial (200)", 1),
    "epochs": ("epochs of the final training (200)", 3),
    "count": ("training signals (5000)", 300),
    "signals": ("test signals (1000)", 20),
    "slow_signals": ("test signals for B²R² and LASSO-B²R² (1000)", 2),
}


def register(commands: shared.Commands) -> None:
    """Add the subcommand."""
    add = shared.command(commands, "reproduce", run).add_argument
    add(
        "--output", type=Path, default=Path("paper"), metavar="FOLDER", help="for all of it (paper)"
    )
    add("--quick", action="store_true", help="three cells and a tiny budget, to see that it runs")
    for name, (text, _) in _BUDGET.items():
        add("--" + name.replace("_", "-"), type=int, help=text)
    add(
        "--architecture",
        choices=("conv", "dense"),
        default="conv",
        help="the paper's layer with its matrices tied into filters, or with full ones (conv)",
    )
    add("--batch", type=int, default=16, help="signals a step (16)")
    add("--storage", metavar="URL", help="an Optuna storage that machines share (a file in FOLDER)")
    add("--seed", type=int, default=0, help="chooses the signals (0)")
    add("--jobs", type=int, default=os.cpu_count() or 1, help="processes that score (one a core)")


def run(options: argparse.Namespace) -> None:
    """Run the paper's protocol, and draw its Figures 3 and 4 and its Table I.

    Each of its 32 cells gets three searches and a network of its own. The same command resumes,
    and a GPU is used if there is one. The defaults are the paper's, and take weeks on one core.
    """
    import optuna

    from ..evaluation import paper
    from ..evaluation.runner import Runner
    from ..training import Recipe

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    budget = {name: quick for name, (_, quick) in _BUDGET.items() if options.quick}
    for name in _BUDGET:
        if (value := getattr(options, name)) is not None:
            budget[name] = _checks.whole(name, value, 1, 10**6)
    paper.reproduce(
        Runner(options.output, _checks.whole("jobs", options.jobs, 1, 1024)),
        paper.QUICK_CELLS if options.quick else paper.CELLS,
        paper.Budget(**budget),
        Recipe(architecture=options.architecture, batch=options.batch, seed=options.seed),
        options.storage,
        functools.partial(print, flush=True),
    )
    print(f"Wrote figure-3.png, figure-4.png, table-1.md and scores.csv in {options.output}.")
