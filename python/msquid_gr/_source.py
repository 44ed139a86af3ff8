"""An endless supply of test frames, clean and as a noisy modulo ADC would sample them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.special

from . import _checks, signals
from ._arrays import Array
from .adc import fold
from .filters import AlignedFilters, low_pass
from .signals import FRAME, Signal

SIGNALS = ("bursts", "weak-strong", "stream")
_CONTEXT = 48  # Samples to each side that the interpolation of clock jitter reads.


@dataclass(frozen=True)
class SourceSettings:
    """The keywords of `awgn_jitter_source`, which documents them."""

    signal: str
    threshold: float
    oversampling: float
    snr_db: float | None
    snr_spread_db: float
    clock_jitter: float
    rms: float
    low_weight: float
    high_weight: float
    seed: int

    def __post_init__(self) -> None:
        _checks.one_of("signal", self.signal, SIGNALS)
        _checks.above("threshold", self.threshold)
        _checks.within("oversampling", _checks.above("oversampling", self.oversampling, 1), 1, 64)
        if self.snr_db is not None:
            _checks.within("snr_db", self.snr_db, -100, 300)
        _checks.within("snr_spread_db", self.snr_spread_db, 0, 100)
        _checks.within("clock_jitter", self.clock_jitter, 0, 0.5)
        _checks.above("rms", self.rms)
        _checks.within("low_weight", self.low_weight, 0, np.inf)
        _checks.within("high_weight", self.high_weight, 0, np.inf)
        _checks.above("the sum of the weights", self.low_weight + self.high_weight)
        _checks.whole("seed", self.seed, 0, 2**32)


def _sample_at(padded: Signal, delays: Signal) -> Signal:
    """Interpolate a frame, which has context on both sides, at each sample plus its delay."""
    distances = np.arange(-_CONTEXT, _CONTEXT + 1) - delays[:, None]
    window = scipy.special.i0(9 * np.sqrt(np.maximum(1 - (distances / _CONTEXT) ** 2, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _CONTEXT + 1)
    return np.asarray((windows * np.sinc(distances) * window).sum(1) / scipy.special.i0(9))


class Source:
    """`settings` may be replaced at any time, and then holds for the frames not yet drawn."""

    def __init__(self, settings: SourceSettings) -> None:
        self.settings = settings

    def _stream_frames(self, rng: np.random.Generator) -> Iterator[Signal]:
        """Yield frames for as long as the same stream is wanted."""
        oversampling = self.settings.oversampling
        taps = low_pass(0.49 / oversampling, 0.02 / oversampling)
        filters = AlignedFilters([taps / np.linalg.norm(taps)])
        filters.push(rng.standard_normal(len(taps)))
        while True:
            for frame in filters.push(rng.standard_normal(16 * FRAME))[0].reshape(-1, FRAME):
                if (self.settings.signal, self.settings.oversampling) != ("stream", oversampling):
                    return
                yield self.settings.rms * frame

    def _clean_frames(self, rng: np.random.Generator) -> Iterator[Signal]:
        while True:
            settings = self.settings
            if settings.signal == "stream":
                yield from self._stream_frames(rng)
            elif settings.signal == "bursts":
                yield signals.burst(rng, settings.oversampling, rng.uniform(-300, 300))
            else:
                weights = settings.low_weight, settings.high_weight
                yield signals.weak_strong(rng, settings.oversampling, *weights)

    def frames(self, is_complex: bool) -> Iterator[tuple[Array, Array]]:
        """Yield pairs of a clean frame and its folded, noisy samples. I and Q share one clock."""
        channels = [
            self._clean_frames(signals.generator("demo", self.settings.seed, 1 + channel))
            for channel in range(2 if is_complex else 1)
        ]
        rng = signals.generator("demo", self.settings.seed, 0)
        unit = np.array([1, 1j]) if is_complex else np.ones(1)
        supply = map(np.array, zip(*channels, strict=False))
        before, clean = next(supply), next(supply)
        for after in supply:
            settings, sampled = self.settings, clean
            if settings.clock_jitter:
                delays = settings.clock_jitter * rng.standard_normal(FRAME)
                padded = np.hstack([before[:, -_CONTEXT:], clean, after[:, :_CONTEXT]])
                sampled = np.array([_sample_at(channel, delays) for channel in padded])
            folded = fold(sampled, settings.threshold)
            if settings.snr_db is not None:
                snr = settings.snr_db + settings.snr_spread_db * rng.uniform(-1, 1)
                folded += signals.noise_rms(folded, snr) * rng.standard_normal(folded.shape)
            yield unit @ clean, unit @ folded
            before, clean = clean, after
