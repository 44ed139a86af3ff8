"""What a converter's profile adds around the decoder."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .._arrays import Array
from .result import Result
from .settings import Settings

if TYPE_CHECKING:
    from .desmear import BandFilter, Sharpener


class Correction:
    """The stages before and after decoding. Without a profile they do nothing."""

    _sharpener: Sharpener | None = None
    _band_filter: BandFilter | None = None

    def __init__(self, settings: Settings, is_complex: bool) -> None:
        self._profile, self.delay = (profile := settings.profile), 0
        if profile and profile.response:
            from . import desmear  # It brings in SciPy and ONNX Runtime.

            self._sharpener, self.delay = (
                desmear.Sharpener(profile, settings.threshold),
                desmear.MOST_DELAY,
            )
            if bands := settings.occupied(is_complex):
                self._band_filter = desmear.BandFilter(profile, bands)

    def before(self, samples: Array, last: bool) -> Array:
        """Return what an ideal converter would have read, as far as that is known."""
        samples = self._profile.apply(samples) if self._profile else samples
        return self._sharpener.push(samples, last) if self._sharpener else samples

    def after(self, result: Result, last: bool) -> Result:
        """Give Q its own scale back, and filter to the bands."""
        if self._profile and self._profile.q and result.samples.dtype.kind == "c":
            result.samples.imag *= self._profile.ratio
        return self._band_filter.push(result, last) if self._band_filter else result

    def around(self, decode: Callable[[Array], Result], samples: Array) -> Result:
        """Decode a whole signal."""
        return self.after(decode(self.before(samples, True)), True)

    def reset(self) -> None:
        """Forget the stream."""
        for stage in (self._sharpener, self._band_filter):
            if stage:
                stage.reset()
