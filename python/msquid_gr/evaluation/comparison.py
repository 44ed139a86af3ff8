"""Methods side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from .. import _checks
from .cells import Cell, Method, Row, score


def compare(
    methods: Mapping[str, Method] | Iterable[Method],
    cells: Cell | Iterable[Cell],
    *,
    signals: int = 100,
    seed: int = 0,
) -> list[Row]:
    """Score methods on the same signals, which no training has seen.

    Args:
        methods: Each is one of `METHODS`, or keywords of `recover`, or your own function. That is
            called as `recover` is: with the folded samples, λ, and the keywords that describe them.
            It returns the unfolded samples. A mapping gives the methods names.
        cells: The kinds of signal.
        signals: How many of each.
        seed: Chooses them.

    Returns:
        A dictionary for each cell and method, as `pandas.DataFrame` takes them. `exact` is the
        percentage of signals with every fold count right, and `outperforms` that with less error
        than a classical ADC; `_low` and `_high` give their 95% intervals. `gain_db` is the mean
        gain of those that outperform, and `seconds` the CPU time a signal.
    """
    if not isinstance(methods, Mapping):
        listed = [methods] if isinstance(methods, str) else methods
        methods = {getattr(one, "__name__", str(one)): one for one in listed}
    count, seed = _checks.whole("signals", signals, 1, 10**7), _checks.whole("seed", seed, 0, 2**32)
    return [
        score(cell, name, method, count, seed)
        for cell in ([cells] if isinstance(cells, Cell) else cells)
        for name, method in methods.items()
    ]
