"""The paper's protocol: a search and a network for each cell, and then its figures and table."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import training
from .._arrays import Array
from .._atomic import replacing
from ..decoding.hod import HIGHEST_ORDER
from ..models import _model
from . import cells, plots
from .cells import Cell, Method, Row
from .runner import Runner

CELLS = (
    *(
        Cell("centred-bursts", factor, snr=snr)
        for factor in cells.OVERSAMPLINGS
        for snr in cells.SNRS
    ),
    *(
        Cell("strong-low", factor, threshold)
        for threshold in cells.THRESHOLDS
        for factor in cells.OVERSAMPLINGS
    ),
)
QUICK_CELLS = (*(Cell("centred-bursts", 3, snr=snr) for snr in (10, 20)), Cell("strong-low", 2.5))
_FIGURE_4 = Cell("strong-low", 2.5)
# The paper's Table I, for HOD, B²R², LASSO-B²R² and mSQUID: outperformance in percent, and the gain
# in dB over all bands, the low one and the high one.
_IN_TABLE = "hod", "b2r2", "lasso_b2r2", "msquid"
_TABLE_I = {
    (0.25, 1.5): ((0,), (0,), (0,), (0,)),
    (0.25, 2): ((0,), (36.6, 6.74, 7, 6.12), (6.9, 6.6, -22, -23), (0,)),
    (0.25, 2.5): ((51.2, 9.26, 8.01, 6.06), (99.6, 7.31, 8.07, 6.23),
                  (74.1, 7.29, -1.92, -4.2), (85.6, 8.66, 9.7, 7.55)),
    (0.25, 3): ((100, 10.26, 9.01, 6.53), (100, 7.82, 9.01, 6.53),
                (99.9, 7.82, 9.01, 6.53), (99, 8.86, 10.21, 7.58)),
    (0.2, 1.5): ((0,), (0,), (0,), (0,)),
    (0.2, 2): ((0,), (9.5, 8.76, 9.78, 7.91), (0.1, 11.46, -23.46, -27.28), (0,)),
    (0.2, 2.5): ((0,), (98.4, 9.47, 10.87, 8.3),
                 (21.3, 9.42, -4.67, -9.12), (52.7, 9.79, 10.87, 8.37)),
    (0.2, 3): ((33.6, 12.65, 11.7, 8.47), (100, 9.93, 11.9, 8.65),
               (86.6, 9.94, 11.87, 8.58), (95.4, 10.67, 12.78, 9.41)),
}  # fmt: skip


@dataclass(frozen=True)
class Budget:
    """The defaults are the paper's.

    trials, trial_epochs: of each of a cell's three searches.
    epochs: of its final training.
    count: training signals.
    signals, slow_signals: test signals; the second for B²R² and LASSO-B²R².
    """

    trials: int = 20
    trial_epochs: int = 200
    epochs: int = 200
    count: int = 5000
    signals: int = 1000
    slow_signals: int = 1000


def _name(cell: Cell) -> str:
    level = f"{cell.threshold:g}" if cell.snr is None else f"{cell.snr:g}dB"
    return f"{cell.family}-{cell.oversampling:g}-{level}"


def _train(cell: Cell, recipe: training.Recipe, budget: Budget, storage: str, model: Path) -> None:
    """Search without the soft quantizer, with it, and with the choice left open."""
    from ..training.loop import DivergedError

    given: dict[str, Any] = {
        "signals": cell.family,
        "oversampling": cell.oversampling,
        "snr": cell.snr,
    }
    recipe = dataclasses.replace(
        recipe, **given, peak=(1 / cell.threshold,) * 2, epochs=budget.trial_epochs
    )
    runs = {}
    for run in ("off", "on", "search"):
        start = dataclasses.replace(recipe, soft_quantizer="off" if run == "off" else "on")
        try:
            runs[run] = training.search(
                start, budget.trials, run == "search", storage, f"{_name(cell)} {run}"
            )
        except DivergedError:
            if not runs and run == "search":
                raise
    best = min(runs.values(), key=lambda found: found[1])[0]
    with replacing(model.with_suffix(".json")) as scratch:
        scratch.write_text(
            json.dumps(
                {
                    run: {"nmse": nmse, "command": found.command()}
                    for run, (found, nmse) in runs.items()
                },
                indent=1,
            )
        )
    training.train(dataclasses.replace(best, epochs=budget.epochs), model)


def _alone(path: str) -> Method:
    """Round and sum a network's jumps. In `recover`, align would mend some of its errors."""
    engine = _model.load(path).engine()

    def unfold(samples: Array, threshold: float, **_: Any) -> Array:
        jumps = engine((samples / (2 * threshold)).astype(np.float32))
        return samples + 2 * threshold * np.cumsum(np.round(jumps))

    return unfold


def score(cell: Cell, name: str, method: Method, count: int, seed: int) -> Row:
    """Score a method. HOD gets the order that does best on validation signals."""
    if isinstance(method, dict):
        method = _alone(method["model"])
    elif method == "hod":
        orders = ({"method": "hod", "order": order} for order in range(1, HIGHEST_ORDER + 1))
        method = max(
            orders,
            key=lambda one: cells.score(cell, name, one, min(count, 50), seed, "validation")[
                "outperforms"
            ],
        )
    return cells.score(cell, name, method, count, seed)


def _table(rows: list[Row]) -> Iterator[str]:
    yield "| λ | OF | method | outperformance, % | gain, dB | low band | high band | CPU time, ms |"
    yield "| --- " * 8 + "|"
    for row in rows:
        printed = dict(zip(_IN_TABLE, _TABLE_I[row["threshold"], row["oversampling"]], strict=True))
        theirs = [f" ({value:g})" for value in printed.get(row["method"], ())] + [""] * 4
        ours = [
            "–" if row[key] is None else f"{row[key]:.1f}"
            for key in ("outperforms", "gain_db", "gain_low_db", "gain_high_db")
        ]
        milliseconds = float(f"{1000 * row['seconds']:.3g}")
        time = f"{milliseconds:g}" if row["outperforms"] else "–"
        entries = (
            f"{row['threshold']:g}",
            f"{row['oversampling']:g}",
            plots.STYLES[row["method"]][0],
        )
        yield f"| {' | '.join([*entries, *map(str.__add__, ours, theirs), time])} |"


def reproduce(
    runner: Runner,
    chosen: tuple[Cell, ...],
    budget: Budget,
    recipe: training.Recipe,
    storage: str | None,
    say: Callable[[str], None],
) -> None:
    """Write the models, Figures 3 and 4 and Table I into the runner's folder. It resumes."""
    (folder := runner.folder / "models").mkdir(parents=True, exist_ok=True)
    recipe = dataclasses.replace(recipe, count=budget.count)
    plan, kept = f"{recipe.command()}\n{dataclasses.astuple(budget)[:3]}\n", folder / "plan.txt"
    if kept.exists() and kept.read_text() != plan:
        raise ValueError(
            f"{runner.folder} holds a run with another budget; choose another --output"
        )
    kept.write_text(plan)
    models = {cell: folder / f"{_name(cell)}.onnx" for cell in chosen}
    for number, (cell, model) in enumerate(models.items(), 1):
        if not model.exists():
            say(f"cell {number} of {len(models)}: {_name(cell)}")
            _train(
                cell,
                recipe,
                budget,
                storage or f"sqlite:///{(folder / 'studies.db').resolve()}",
                model,
            )

    def methods(cell: Cell) -> dict[str, Method]:
        paper = {"model": str(models[cell])}
        baselines = {name: name for name in _IN_TABLE}
        return {**baselines, "msquid": paper, "cascade": "msquid", "auto": "auto"}

    tasks = [
        (cell, name, method, budget.slow_signals if "b2r2" in name else budget.signals, recipe.seed)
        for cell in chosen
        for name, method in methods(cell).items()
    ]
    rows = runner.run("scores", score, tasks)
    plots.against_snr(
        [row for row in rows if row["snr"] is not None], runner.folder / "figure-3.png"
    )
    plots.band_errors(recipe.seed, str(models[_FIGURE_4]), runner.folder / "figure-4.png")
    with replacing(runner.folder / "table-1.md") as scratch:
        lines = _table([row for row in rows if row["snr"] is None])
        scratch.write_text("\n".join(lines) + "\n", "utf-8")
