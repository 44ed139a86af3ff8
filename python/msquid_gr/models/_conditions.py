"""What a network is told about the signal and the converter."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _bands
from ..adc import quantizer_noise

PROJECTOR_TAPS = 97
# Kaiser's β. Its stop band lies 55 dB down, under the noise of the loudest signal that the network
# recovers, and its edge is 0.035 cycles a sample wide.
_WINDOW_SHAPE = 5.0
_EDGE = 0.012  # Cycles a sample by which each band is widened, so that its rim is rejected too.
# In λ. The general model has met no noise outside this range, and takes less as the least.
LEAST_NOISE, MOST_NOISE = 0.004, 0.2
_ASSUMED_BITS = 5  # The middle of its training, for when neither bits nor noise are declared.


@dataclass(frozen=True)
class Conditions:
    """What the network will meet. `bands` are mirrored, and `noise` is rms over λ."""

    bands: _bands.Bands
    bits: int | None
    noise: float | None

    @property
    def oversampling(self) -> float:
        return 0.5 / self.bands[-1][1]

    def projector(self) -> NDArray[np.float32]:
        """Return the taps of the filter that keeps only what lies outside the bands."""
        lags = np.arange(PROJECTOR_TAPS) - PROJECTOR_TAPS // 2
        widened = ((max(low - _EDGE, -0.5), min(high + _EDGE, 0.5)) for low, high in self.bands)
        inside = sum(
            (high - low) * np.sinc((high - low) * lags) * np.cos(np.pi * (low + high) * lags)
            for low, high in _bands.merged(widened)
        )
        return ((lags == 0) - inside * _window()).astype(np.float32)

    def levels(self) -> NDArray[np.float32]:
        """Return the natural logarithm of all noise, in λ, and the bands' share of the spectrum."""
        bits = self.bits or (None if self.noise else _ASSUMED_BITS)
        noise = math.hypot(quantizer_noise(1, bits) if bits else 0, self.noise or 0)
        noise = min(max(noise, LEAST_NOISE), MOST_NOISE)
        return np.array([math.log(noise), _bands.occupancy(self.bands)], np.float32)

    def inputs(self) -> tuple[tuple[float, ...], ...]:
        """Return the general model's further inputs, in a form that can be a key."""
        return _inputs(self)


@functools.lru_cache(maxsize=16)  # They take as long to make as a short frame does to decode.
def _inputs(conditions: Conditions) -> tuple[tuple[float, ...], ...]:
    return tuple(conditions.projector().tolist()), tuple(conditions.levels().tolist())


@functools.cache
def _window() -> NDArray[np.float64]:
    return np.kaiser(PROJECTOR_TAPS, _WINDOW_SHAPE)
