"""Measuring a real converter's fold height, offset and noise from a capture."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _bands
from ._arrays import Array, channels_of, runs
from ._recovery import recover
from ._recovery.settings import Settings

SHORTEST, LONGEST = 256, 65536
# The span of the samples is near the fold height: noise and hysteresis widen it, and a coarse
# quantizer or few folds narrow it.
_HEIGHTS_OVER_SPAN = (
    1.0,
    0.98,
    1.02,
    0.96,
    1.04,
    0.93,
    1.07,
    0.9,
    1.14,
    0.86,
    0.82,
    0.78,
    0.74,
    0.7,
)


@dataclass(frozen=True)
class Calibration:
    """The converter as measured, in the capture's units. `noise` is the rms of one channel."""

    fold_height: float
    offset: float
    noise: float
    folds_seen: int


def _fit(samples: Array, height: float, signal: dict[str, Any]) -> tuple[float, float, int] | None:
    """Unfold with a guessed height. Return the height and noise that fit best, and the folds seen.

    Outside the bands, samples + height * folds is noise alone, so least squares gives the height.
    """
    # The noise is what we are about to measure, so the check is told to expect plenty.
    result = recover(samples, height / 2, noise=0.02 * height, method="trellis", **signal)
    start, end = max(runs(result.reliable), key=lambda span: span[1] - span[0], default=(0, 0))
    folds = result.folds[start:end]
    seen = int(np.count_nonzero(np.diff(folds, axis=0)))
    if end - start < SHORTEST or seen < 4:
        return None
    is_complex = samples.dtype.kind == "c"
    window = np.kaiser(end - start, 12)
    guard = 5 / (end - start)  # Half the window's main lobe, and a bin.
    bands = [*Settings(height / 2, **signal).occupied(is_complex), (0.0, 0.0)]
    widened = tuple((low - guard, high + guard) for low, high in bands)
    outside = ~_bands.inside(widened, np.fft.fftfreq(end - start, 1.0))
    folded = np.fft.fft(samples[start:end] * window)[outside]
    steps = np.fft.fft((folds @ [1, 1j] if is_complex else folds) * window)[outside]
    height = float(-np.vdot(steps, folded).real / np.vdot(steps, steps).real)
    power = np.mean(np.abs(folded + height * steps) ** 2) / np.sum(window**2) / (1 + is_complex)
    return (height, float(np.sqrt(power)), seen) if height > 0 else None


def calibrate(samples: Array, **signal: Any) -> Calibration:
    """Measure the converter. `signal` is `oversampling`, or `samp_rate` and `bands`."""
    samples = samples[:LONGEST]
    values = channels_of(samples)[np.isfinite(channels_of(samples))]
    if len(samples) < SHORTEST or len(values) < SHORTEST:
        raise ValueError(f"calibration needs at least {SHORTEST} finite samples")
    low, high = map(float, np.quantile(values, [0.001, 0.999]))
    offset = (low + high) / 2
    centred = samples - (offset + 1j * offset if samples.dtype.kind == "c" else offset)
    guesses = [(high - low) * ratio for ratio in _HEIGHTS_OVER_SPAN if high > low]
    fits = [fit for guess in guesses if (fit := _fit(centred, guess, signal))]
    if not fits:
        raise ValueError(
            "no folds could be recovered from the capture. Check the oversampling, and capture a "
            "signal that folds often but not deeply, with a peak of 2 to 5 λ"
        )
    best = min(fits, key=lambda fit: fit[1] / fit[0])
    height, noise, seen = _fit(centred, best[0], signal) or best
    return Calibration(height, offset, noise, seen)
