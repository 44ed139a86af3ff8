"""Higher-order differences (Bhandari, Krahmer and Raskar)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..signals import Signal
from .likelihood import surprise

HIGHEST_ORDER = 8


def unfold_at_order(folded: Signal, order: int) -> Signal:
    """Return the fold counts, supposing that the signal's differences of `order` stay within ±λ."""
    folds = -np.round(np.diff(folded, order))
    for lower in reversed(range(order)):
        folds = np.concatenate([[0], np.cumsum(folds)])
        # A bounded signal's differences average to zero, which fixes each sum's constant.
        folds -= np.round(np.mean(folds + np.diff(folded, lower)))
    return folds


def unfold(folded: Signal, outside: NDArray[np.bool_]) -> Signal:
    """Try each order, and keep the answer that is likeliest as a band-limited signal in noise.

    The published rule for the order has no solution at low oversampling.
    """
    orders = range(1, min(HIGHEST_ORDER, len(folded) - 1) + 1)
    answers = (unfold_at_order(folded, order) for order in orders)
    return min(answers, key=lambda folds: surprise(folded + folds, outside))
