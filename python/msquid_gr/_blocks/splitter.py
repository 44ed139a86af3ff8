"""The band splitter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array
from .._filters import AlignedFilters, band_taps
from .base import sample_type
from .delayed import Delayed, DelayedCore


class _Core(DelayedCore):
    def __init__(self, taps: list[Array], dtype: np.dtype[Any]) -> None:
        filters = AlignedFilters(taps)
        super().__init__("band_splitter", dtype, len(taps), filters.delay, 2**16)
        self._filters = filters

    def process(self, samples: Array, tags: list[Any], room: Array) -> list[Array]:
        return self._filters.push(samples)

    def finish(self) -> list[Array]:
        return self._filters.flush()

    def restart(self) -> None:
        self._filters.flush()


class band_splitter(Delayed):
    """Gives one output for each of `bands`, (low_hz, high_hz), aligned with the input.

    Each band passes whole, with linear phase. All further than `transition` Hz from it is rejected
    by 80 dB. By default that is half the narrowest band, or the smallest gap if that is less.
    """

    def __init__(
        self,
        samp_rate: float,
        bands: Sequence[Sequence[float]],
        dtype: DTypeLike = np.float32,
        *,
        transition: float | None = None,
    ) -> None:
        dtype = sample_type(dtype)
        taps = band_taps(samp_rate, bands, dtype.kind == "c", transition)
        super().__init__(_Core(taps, dtype), dtype, len(taps))
        self._latency = len(taps[0]) // 2

    def latency(self) -> int:
        """Return how many samples are held back."""
        return self._latency
