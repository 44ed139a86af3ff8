"""Beyond-bandwidth residual recovery (Azar, Mulleti and Eldar)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.typing import NDArray

from .. import _checks
from ..signals import Signal

ITERATIONS = 100
_LARGEST_MATRIX = 400  # Beyond this size, FFTs apply the projector faster.
_SUPPORT_MARGIN = 3


def estimate_support(residual: Signal) -> tuple[int, int]:
    """Return the span in which the out-of-band part of the folded samples stands out."""
    size = np.abs(residual)
    noise = np.median(size) / 0.6745
    loud = np.flatnonzero(size > max(min(4.5 * noise, 0.6 * size.max()), 0.2 * size.max(), 0.05))
    if len(loud) == 0:
        return 0, 0
    return max(loud[0] - _SUPPORT_MARGIN, 0), min(loud[-1] + 1 + _SUPPORT_MARGIN, len(size))


def _descend(project: Callable[[Signal], Signal], target: Signal, start: Signal) -> Signal:
    """Minimize the out-of-band energy over the support, by gradient steps with momentum."""
    current = ahead = start
    for step in range(ITERATIONS):
        previous, current = current, ahead - project(ahead) - target
        ahead = current + step / (step + 3) * (current - previous)
    return current


def unfold(folded: Signal, outside: NDArray[np.bool_], support: tuple[int, int] | None) -> Signal:
    """Return the fold counts.

    The descent is accurate only at the support's edges, so each round keeps those and shrinks it.
    """
    length = len(folded)

    def by_fft(values: Signal) -> Signal:
        spectrum = scipy.fft.rfft(values, length) * outside
        return np.asarray(scipy.fft.irfft(spectrum, length)[: len(values)])

    residual = by_fft(folded)
    start, end = estimate_support(residual) if support is None else support
    start = _checks.whole("the support's start", start, 0, length)
    end = _checks.whole("the support's end", end, start, length)
    response = scipy.fft.irfft(outside.astype(float), length)
    matrix = scipy.linalg.toeplitz(response[: min(end - start, _LARGEST_MATRIX)])
    folds = np.zeros(length)
    estimate = -residual[start:end]
    while start < end:
        size = end - start
        project = by_fft if size > _LARGEST_MATRIX else matrix[:size, :size].copy().dot
        estimate = _descend(project, residual[start:end], estimate)
        for position in {start, end - 1}:
            folds[position] = np.round(estimate[position - start])
            residual += folds[position] * np.roll(response, position)
        start, end, estimate = start + 1, end - 1, estimate[1:-1]
    return folds
