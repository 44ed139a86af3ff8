"""The converter: an ideal fold, a quantizer, and a folding circuit with faults."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._arrays import Array, as_samples, channels_of, values_of
from ._native import kernels

MOST_BITS = 32
QUANTIZER_MODES = ("mid-rise", "mid-tread")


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
    """

    hysteresis: float = 0.0
    height_error: float = 0.0
    offset: float = 0.0
    mid_fold: float = 0.0

    def __post_init__(self) -> None:
        _checks.within("hysteresis", self.hysteresis, 0, np.inf)
        _checks.within("height_error", self.height_error, -0.5, 0.5)
        _checks.finite("offset", self.offset)
        _checks.within("mid_fold", self.mid_fold, 0, 1)


class Folder:
    """Folds a stream chunk by chunk. `threshold` and `faults` may change between chunks."""

    def __init__(self, threshold: float, faults: Faults, seed: int = 0) -> None:
        self.threshold, self.faults = _checks.above("threshold", threshold), faults
        seed = _checks.whole("seed", seed, 0, 2**32)
        self._circuits = [kernels.FoldingCircuit(2 * seed + channel) for channel in range(2)]

    def __call__(self, samples: Array) -> Array:
        threshold, faults = self.threshold, dataclasses.astuple(self.faults)
        if not any(faults):
            return fold(samples, threshold)
        folded = as_samples(samples).copy()
        for circuit, channel in zip(self._circuits, channels_of(folded), strict=False):
            channel[:] = circuit.process(channel.astype(np.float64), threshold, *faults)
        return folded
