"""Higher-order differences (Bhandari, Krahmer and Raskar)."""

from __future__ import annotations

import functools

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from .. import _checks
from ..signals import Signal
from .likelihood import surprise

HIGHEST_ORDER = 8
_STILL = 1e-3  # Folds² a step. However deep the signal goes, slower stretches count alike.


@functools.lru_cache(maxsize=16)
def _window(length: int) -> Signal:
    return np.hanning(length + 2)[1:-1]


def _quiet_mean(values: Signal) -> float:
    """Return a mean that trusts the quiet stretches most: a deep burst has a mean of its own."""
    steps = np.diff(values, prepend=values[0]) ** 2
    size = int(min(len(values) / 16, 128)) | 1
    activity = scipy.ndimage.uniform_filter1d(scipy.ndimage.uniform_filter1d(steps, size), size)
    weights = _window(len(values)) / (np.abs(activity) + min(1e-3 * steps.mean(), _STILL) + 1e-12)
    return float(values @ weights / weights.sum())


def unfold_at_order(folded: Signal, order: int) -> Signal:
    """Return the fold counts, supposing that the signal's differences of `order` stay within ±λ."""
    folds = -np.round(np.diff(folded, order))
    for lower in reversed(range(order)):
        folds = np.concatenate([[0], np.cumsum(folds)])
        # A bounded signal's differences average to zero, which fixes each sum's constant.
        folds -= np.round(_quiet_mean(folds + np.diff(folded, lower)))
    return folds


def unfold(folded: Signal, outside: NDArray[np.bool_], order: int | None = None) -> Signal:
    """Unless given one, try each order, and keep the likeliest band-limited signal in noise.

    The published rule for the order has no solution at low oversampling.
    """
    if order is not None:
        return unfold_at_order(folded, min(_checks.whole("order", order, 1, 32), len(folded) - 1))
    orders = range(1, min(HIGHEST_ORDER, len(folded) - 1) + 1)
    answers = (unfold_at_order(folded, one) for one in orders)
    # A deep signal leaks out of band at the frame's ends, enough to hide a wrong answer's steps.
    # Differences take away most of that leakage, and none of the steps.
    times = 2 if len(folded) > 3 else 0
    return min(
        answers,
        key=lambda folds: surprise(np.pad(np.diff(folded + folds, times), (times, 0)), outside),
    )
