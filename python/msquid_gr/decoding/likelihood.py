"""Choosing among a baseline's answers without knowing the truth."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..signals import Signal


def surprise(unfolded: Signal, outside: NDArray[np.bool_]) -> float:
    """Return the negative log-likelihood as a flat band in white noise, both of unknown level."""
    # A gentle taper keeps the frame's ends from leaking out of band.
    taper = np.minimum(1, 16 * np.hanning(len(unfolded) + 2)[1:-1])
    power = np.abs(np.fft.rfft(unfolded * taper)) ** 2 + 1e-30
    parts = (power[outside], power[~outside])
    return sum(len(part) * float(np.log(part.mean())) for part in parts if len(part))
