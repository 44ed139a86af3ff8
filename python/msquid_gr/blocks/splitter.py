"""The band splitter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array
from ..filters import AlignedFilters, band_taps
from .base import Retunable, sample_type
from .delayed import Delayed, DelayedCore, Outputs


class _Core(DelayedCore):
    def __init__(self, taps: list[Array], dtype: np.dtype[Any], *flushing: Any) -> None:
        super().__init__("band_splitter", dtype, [dtype] * len(taps), *flushing)
        self._filters = AlignedFilters(taps)

    def process(self, samples: Array) -> Outputs:
        return self._filters.push(samples)

    def finish(self, fresh: bool) -> Outputs:
        return self._filters.flush()

    def restart(self) -> None:
        self._filters.flush()

    def apply(self, **changes: Any) -> Outputs:
        return self._filters.retune(**changes)


class band_splitter(Delayed, Retunable):
    """Gives one output for each of `bands`, (low_hz, high_hz), aligned with the input.

    Each band passes whole, with linear phase. All further than `transition` Hz from it is rejected
    by 80 dB. By default that is half the narrowest band, or the smallest gap if that is less.
    `length_tag` and `idle_flush` are as for `recovery`.
    """

    def __init__(
        self,
        samp_rate: float,
        bands: Sequence[Sequence[float]],
        dtype: DTypeLike = np.float32,
        *,
        transition: float | None = None,
        length_tag: str | None = None,
        idle_flush: float | None = None,
    ) -> None:
        dtype = sample_type(dtype)

        def design(**plan: Any) -> list[Array]:
            return [one.astype(dtype) for one in band_taps(**plan, is_complex=dtype.kind == "c")]

        plan: dict[str, Any] = {"samp_rate": samp_rate, "bands": bands, "transition": transition}
        taps = design(**plan)
        super().__init__([_Core(taps, dtype, length_tag, idle_flush)])
        self._design, self._plan, self._taps = design, plan, taps

    def _retune(self, **changes: Any) -> None:
        taps = self._design(**self._plan | changes)
        if len(taps) != len(self._taps):
            raise ValueError(f"it has {len(self._taps)} outputs, so it needs as many bands")
        self._cores[0].change(taps=taps)
        self._plan, self._taps = self._plan | changes, taps

    def latency(self) -> int:
        """Return how many samples are held back."""
        return len(self._taps[0]) // 2

    def set_bands(self, bands: Sequence[Sequence[float]], samp_rate: float | None = None) -> bool:
        """Move the bands, at a new sample rate if one is given. Their number cannot change."""
        return self.retune(bands=bands, **({} if samp_rate is None else {"samp_rate": samp_rate}))

    def set_samp_rate(self, samp_rate: float) -> bool:
        """Change the sample rate. The bands keep their frequencies in Hz."""
        return self.retune(samp_rate=samp_rate)

    def set_transition(self, transition: float | None) -> bool:
        """Change the filters' transition, in Hz."""
        return self.retune(transition=transition)
