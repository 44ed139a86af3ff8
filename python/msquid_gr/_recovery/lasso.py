"""LASSO-B²R² (Shah, Mulleti and Eldar): ISTA on the sparse jumps of the fold count."""

from __future__ import annotations

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._native import kernels
from ..signals import Signal

MOST_ITERATIONS = 1000
_TOLERANCE = 1e-4


def unfold(folded: Signal, outside: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Return the fold counts.

    With τ = 1/N, τ·VᴴV is the out-of-band projector, so a step costs one pair of FFTs.
    """

    def project(values: NDArray[np.float32]) -> NDArray[np.float32]:
        result: NDArray[np.float32] = scipy.fft.irfft(scipy.fft.rfft(values) * outside, len(values))
        return result

    difference = (folded - np.roll(folded, 1)).astype(np.float32)
    threshold = 0.1 * float(np.abs(project(difference)).max())  # The paper's γ·τ.
    jumps = np.zeros_like(difference)
    for _ in range(MOST_ITERATIONS):
        previous = jumps
        jumps = kernels.soft_threshold(jumps - project(jumps + difference), threshold)
        if np.abs(jumps - previous).max() < _TOLERANCE:
            break
    return kernels.accumulate_jumps(jumps, 0)
