"""Higher-order differences (Bhandari, Krahmer and Raskar)."""

from __future__ import annotations

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from ..signals import Signal
from .likelihood import surprise

HIGHEST_ORDER = 8
_STILL = 1e-3  # Folds² a step. However deep the signal goes, slower stretches count alike.


def _quiet_mean(values: Signal) -> float:
    """Return a mean that trusts the quiet stretches most: a deep burst has a mean of its own."""
    steps = np.diff(values, prepend=values[0]) ** 2
    activity = scipy.ndimage.gaussian_filter1d(steps, min(len(values) / 32, 64))
    weights = np.hanning(len(values) + 2)[1:-1] / (
        activity + min(1e-3 * steps.mean(), _STILL) + 1e-12
    )
    return float(np.average(values, weights=weights))


def unfold_at_order(folded: Signal, order: int) -> Signal:
    """Return the fold counts, supposing that the signal's differences of `order` stay within ±λ."""
    folds = -np.round(np.diff(folded, order))
    for lower in reversed(range(order)):
        folds = np.concatenate([[0], np.cumsum(folds)])
        # A bounded signal's differences average to zero, which fixes each sum's constant.
        folds -= np.round(_quiet_mean(folds + np.diff(folded, lower)))
    return folds


def unfold(folded: Signal, outside: NDArray[np.bool_]) -> Signal:
    """Try each order, and keep the answer that is likeliest as a band-limited signal in noise.

    The published rule for the order has no solution at low oversampling.
    """
    orders = range(1, min(HIGHEST_ORDER, len(folded) - 1) + 1)
    answers = (unfold_at_order(folded, order) for order in orders)
    # A deep signal leaks out of band at the frame's ends, enough to hide a wrong answer's steps.
    # Differences take away most of that leakage, and none of the steps.
    times = 2 if len(folded) > 3 else 0
    return min(
        answers,
        key=lambda folds: surprise(np.pad(np.diff(folded + folds, times), (times, 0)), outside),
    )
