"""A folder and a low-pass filter after it, in continuous time."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import scipy.signal

from ._arrays import Array
from ._step_response import FINE

_SMOOTHING, _LENGTH = 24, 64  # Samples that the interpolator spans, and the filter.


@functools.lru_cache(maxsize=8)
def _taps(lowpass: str, cutoff: float) -> Array:
    if lowpass == "steep":
        return scipy.signal.firwin(_LENGTH * FINE + 1, cutoff, window=("kaiser", 8), fs=FINE)
    order, ripple_db = (1, 3.0103) if lowpass == "pole" else (5, 0.1)
    system = scipy.signal.cheby1(order, ripple_db, 2 * np.pi * cutoff, analog=True)
    step = scipy.signal.step(system, T=np.arange(_LENGTH * FINE + 2) / FINE)[1]
    return np.diff(step) / step[-1]


class Analog:
    """One channel. Its output lags by 12 samples, and by the filter's own delay."""

    def __init__(self) -> None:
        self._inputs, self._folded = np.zeros(_SMOOTHING), np.zeros(_LENGTH * FINE)
        self._last = 0.0, 0.0  # The last point of the signal, and what had been taken from it.
        self._interpolator = FINE * scipy.signal.firwin(
            _SMOOTHING * FINE + 1, 0.5, window=("kaiser", 10), fs=FINE
        )

    def __call__(
        self,
        x: Array,
        circuit: Callable[[Array], Array],
        centre: float,
        edge: float,
        lowpass: str,
        cutoff: float,
    ) -> Array:
        """`circuit` folds when the signal is `edge` away from the `centre` of its range."""
        inputs = np.append(self._inputs, np.where(np.isfinite(x), x, 0))
        fine = scipy.signal.upfirdn(self._interpolator, inputs, FINE)[_SMOOTHING * FINE :][
            : len(x) * FINE
        ]
        taken = np.append(self._last[1], fine - circuit(fine))
        before, jumps = np.append(self._last[0], fine[:-1]), np.diff(taken)
        # A fold between two points counts for the share of that interval that comes after it.
        shares = np.clip(
            (np.abs(fine - taken[:-1] - centre) - edge) / (np.abs(fine - before) + 1e-300), 0, 1
        )
        folded = np.append(self._folded, (fine + before) / 2 - taken[:-1] - shares * jumps)
        self._inputs, self._folded = inputs[-_SMOOTHING:], folded[-_LENGTH * FINE :]
        self._last = fine[-1], taken[-1]
        filtered = scipy.signal.upfirdn(_taps(lowpass, cutoff), folded, 1, FINE)
        return np.where(np.isfinite(x), filtered[_LENGTH:][: len(x)], np.nan)
