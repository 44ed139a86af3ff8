"""LASSO-B²R² (Shah, Mulleti and Eldar): ISTA on the sparse jumps of the fold count."""

from __future__ import annotations

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .. import _checks
from .._native import kernels
from ..signals import Signal
from .likelihood import surprise

MOST_ITERATIONS = 1000
_GAMMA_FACTORS = (0.1, 0.05, 0.02, 0.01, 0.005)  # Of the largest first step; the paper has 0.1.
_TOLERANCE = 1e-4


def _solve(
    difference: NDArray[np.float32], outside: NDArray[np.bool_], factor: float
) -> NDArray[np.int32]:
    """Return the fold counts for one γ.

    With τ = 1/N, τ·VᴴV is the out-of-band projector, so a step costs one pair of FFTs.
    """

    def project(values: NDArray[np.float32]) -> NDArray[np.float32]:
        result: NDArray[np.float32] = scipy.fft.irfft(scipy.fft.rfft(values) * outside, len(values))
        return result

    threshold = factor * float(np.abs(project(difference)).max())  # γ·τ.
    jumps = np.zeros_like(difference)
    for _ in range(MOST_ITERATIONS):
        previous = jumps
        jumps = kernels.soft_threshold(jumps - project(jumps + difference), threshold)
        if np.abs(jumps - previous).max() < _TOLERANCE:
            break
    return kernels.accumulate_jumps(jumps, 0)


def unfold(
    folded: Signal, outside: NDArray[np.bool_], gamma: float | None = None
) -> NDArray[np.int32]:
    """Unless given one, try ever smaller γ until two answers agree, and keep the likeliest."""
    difference = (folded - np.roll(folded, 1)).astype(np.float32)
    if gamma is not None:
        return _solve(difference, outside, _checks.within("gamma", gamma, 1e-6, 1))
    answers: list[NDArray[np.int32]] = []
    for factor in _GAMMA_FACTORS:
        answers.append(_solve(difference, outside, factor))
        if len(answers) > 1 and np.array_equal(answers[-2], answers[-1]):
            break
    return min(answers, key=lambda folds: surprise(folded + folds, outside))
