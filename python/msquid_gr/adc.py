"""The converter: an ideal fold, a quantizer, and a folding circuit with faults."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._arrays import Array, as_samples, channels_of, values_of
from ._native import kernels

MOST_BITS = 32
QUANTIZER_MODES = ("mid-rise", "mid-tread")
LOWPASSES = ("", "pole", "steep", "ringing")
_RAIL = 1.25  # In λ.


def fold(x: ArrayLike, threshold: float) -> Array:
    """Fold into [-λ, λ), where λ is `threshold`. I and Q fold separately.

    NaN and infinity give NaN.
    """
    threshold = _checks.above("threshold", threshold)
    samples = as_samples(x)
    return kernels.fold(values_of(samples), threshold).view(samples.dtype).reshape(samples.shape)


def check_quantizer(full_scale: float, bits: int, mode: str) -> tuple[float, int, bool]:
    """Return the kernel's arguments, or raise if the settings make no quantizer."""
    return (
        _checks.above("full_scale", full_scale),
        _checks.whole("bits", bits, 1, MOST_BITS),
        _checks.one_of("mode", mode, QUANTIZER_MODES) == "mid-tread",
    )


def quantize(x: ArrayLike, full_scale: float, bits: int, *, mode: str = "mid-rise") -> Array:
    """Quantize uniformly to 2**bits levels over ±`full_scale`, saturating beyond.

    A "mid-rise" quantizer has no level at zero; a "mid-tread" one has.
    """
    settings = check_quantizer(full_scale, bits, mode)
    samples = as_samples(x)
    return (
        kernels.quantize(values_of(samples), *settings).view(samples.dtype).reshape(samples.shape)
    )


def quantizer_noise(full_scale: float, bits: int) -> float:
    """Return the rms error of a quantizer on a busy signal."""
    return float(2 * full_scale / 2**bits / np.sqrt(12))


@dataclass(frozen=True)
class Faults:
    """How a real folding circuit differs from the ideal one.

    hysteresis: how far beyond the range's edge the signal goes before it folds.
    height_error: the fold height is 2λ·(1 + height_error).
    offset: the centre of the range.
    mid_fold: the share of folds whose first sample is caught on its way across the range.
    spikes: the share of samples that are thrown to a rail, a quarter beyond the range.
    compression: by how much the top of the range reads too low.
    dropouts: about every this many samples, up to half as many are lost; 0 for never.
    lowpass: a filter after the fold, in continuous time: one "pole", a "steep" one as in a sound
        card, or a "ringing" analog one. It delays the output by 12 samples and its own delay.
    cutoff: that filter's, in cycles a sample.
    highpass: the corner of AC coupling after the fold, in cycles a sample.
    """

    hysteresis: float = 0.0
    height_error: float = 0.0
    offset: float = 0.0
    mid_fold: float = 0.0
    spikes: float = 0.0
    compression: float = 0.0
    dropouts: float = 0.0
    lowpass: str = ""
    cutoff: float = 0.45
    highpass: float = 0.0

    def __post_init__(self) -> None:
        _checks.within("hysteresis", self.hysteresis, 0, np.inf)
        _checks.within("height_error", self.height_error, -0.5, 0.5)
        _checks.finite("offset", self.offset)
        _checks.within("mid_fold", self.mid_fold, 0, 1)
        _checks.within("spikes", self.spikes, 0, 1)
        _checks.within("compression", self.compression, 0, np.inf)
        if _checks.finite("dropouts", self.dropouts):
            _checks.within("dropouts", self.dropouts, 2, 2**40)
        _checks.one_of("lowpass", self.lowpass, LOWPASSES)
        _checks.within("cutoff", self.cutoff, 0.1, 4)
        _checks.within("highpass", self.highpass, 0, 0.02)
        if self.lowpass and self.mid_fold:
            raise ValueError(
                "a filter decides how folds are caught on their way, so mid_fold must be 0"
            )


class Folder:
    """Folds a stream chunk by chunk. `threshold` and `faults` may change between chunks."""

    def __init__(self, threshold: float, faults: Faults | None = None, seed: int = 0) -> None:
        self.threshold, self.faults = _checks.above("threshold", threshold), faults or Faults()
        seed = _checks.whole("seed", seed, 0, 2**32)
        self._circuits = [kernels.FoldingCircuit(2 * seed + channel) for channel in range(2)]

        self._spikes, self._dropouts = (np.random.default_rng([seed, use]) for use in range(2))
        self._left, self._losing = 0, True  # Samples until the logger next changes its mind.
        self._analog: list[Any] = []
        self._charges = np.zeros((2, 1))

    def _fold_channel(self, index: int, x: Array, threshold: float, faults: Faults) -> Array:
        def circuit(values: Array) -> Array:
            settings = faults.hysteresis, faults.height_error, faults.offset, faults.mid_fold
            return self._circuits[index].process(np.ascontiguousarray(values), threshold, *settings)

        if faults.lowpass and len(x):
            from ._analog import Analog  # It brings in SciPy.

            self._analog = self._analog or [Analog(), Analog()]
            edge = threshold * (1 + faults.height_error) + faults.hysteresis
            y = self._analog[index](x, circuit, faults.offset, edge, faults.lowpass, faults.cutoff)
        else:
            y = circuit(x)
        if faults.highpass and len(x):
            from scipy.signal import lfilter

            taps = [1, -1], [1 + 2 * np.pi * faults.highpass, -1]
            coupled, self._charges[index] = lfilter(
                *taps, np.nan_to_num(y), zi=self._charges[index]
            )
            y = coupled + 0 * y
        return y

    def __call__(self, samples: ArrayLike) -> Array:
        """Return the folded samples, all of them: `kept` says which get past the dropouts."""
        threshold, faults = self.threshold, self.faults
        if faults == Faults(dropouts=faults.dropouts, cutoff=faults.cutoff):
            return fold(samples, threshold)
        folded = as_samples(samples).copy()
        for index, channel in enumerate(channels_of(folded)):
            channel[:] = self._fold_channel(index, channel.astype(np.float64), threshold, faults)
        values = values_of(folded)
        if faults.compression:
            # The slope falls evenly from 1 to a third, over three times the amount.
            depth = (values - faults.offset - threshold) / (3 * faults.compression) + 1
            values -= faults.compression * (
                np.clip(depth, 0, 1) ** 2 + 2 * np.maximum(depth - 1, 0)
            )
        if faults.spikes:
            draws = self._spikes.random(len(values)) / faults.spikes
            rails = np.where(draws < 0.5, -_RAIL, _RAIL) * threshold + faults.offset
            values[draws < 1] = rails[draws < 1]
        return folded

    def kept(self, count: int) -> NDArray[np.bool_]:
        """Draw which of the next samples a logger with dropouts keeps."""
        kept, done, every = np.ones(count, bool), 0, self.faults.dropouts
        while every and done < count:
            if not self._left:
                self._losing = not self._losing
                share = self._dropouts.uniform(*((0, 0.5) if self._losing else (0.9, 1.1)))
                self._left = max(round(share * every), 1)
            size = min(self._left, count - done)
            kept[done : done + size] = not self._losing
            done, self._left = done + size, self._left - size
        return kept
