"""Training data for the general model: new bands, a new signal and a new converter every time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _bands
from ..models._conditions import Conditions
from ..signals import SNR_SPREAD_DB, Signal
from .data import Batch, quantized
from .recipe import Recipe

_PULSE_PHASES = 8  # Places between two samples at which a pulse can peak.
_NOISE = (0.01, 0.14)  # Nominal rms in λ, for the half of the frames that are not quantized.
_DENSEST, _STRETCH = 0.7, 64  # Missed jumps for each empty bin, over this many samples.


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _band_plan(rng: np.random.Generator, top: float) -> _bands.Bands:
    """Draw one band from 0 Hz, one above it, or two."""
    kind = rng.random()
    if kind < 0.58:
        return ((0.0, top),)
    start = top * rng.uniform(0.3, 0.8)
    if kind < 0.66:
        return ((start, top),)
    end = start * rng.uniform(0.15, 0.8)
    return ((end * rng.uniform(0, 0.7) * (rng.random() < 0.2), end), (start, top))


def _pulses(
    rng: np.random.Generator, length: int, width: float, span: tuple[float, float]
) -> Signal:
    """Draw impulses on a grid that is `_PULSE_PHASES` times finer than the samples."""
    centre, extent = span
    spacing = _log_uniform(rng, 0.8, 12) * 0.5 / width
    count = int(extent / spacing) + 1
    times = centre + spacing * (np.arange(count) - count / 2)
    times += spacing * rng.uniform(-0.5, 0.5, count) * (rng.random() < 0.3)
    impulses = np.zeros(length * _PULSE_PHASES)
    kind = rng.random()
    weights = rng.uniform(-1, 1, count) if kind < 0.8 else rng.standard_normal(count)
    impulses[np.rint(times * _PULSE_PHASES).astype(int) % len(impulses)] = weights
    return impulses


def _in_band(
    rng: np.random.Generator, length: int, band: _bands.Band, span: tuple[float, float]
) -> Signal:
    """Draw a signal of peak 1 inside `band`, most of it in a span of (centre, extent) samples."""
    low, high = band
    if rng.random() < 0.35:  # People declare bands with room to spare.
        slack = (high - low) * 0.3 * rng.random(2) ** 2
        low, high = low + slack[0] * (low > 0), high - slack[1]
    frequencies = np.fft.rfftfreq(length, 1.0)
    gain = ((frequencies >= low) & (frequencies <= high)) * 1.0
    gain[round((low + high) / 2 * length)] = 1
    if rng.random() < 0.15:
        gain *= np.interp(frequencies, np.linspace(low, high, 5), 10 ** rng.uniform(-1, 0, 5))
    kind = rng.random()
    if kind < 0.72:
        source = _pulses(rng, length, high - low, span)
        if low > 0 and rng.random() < 0.5:  # One carrier under all pulses, or one each.
            turns = (low + high) / 2 * np.arange(len(source)) / _PULSE_PHASES + rng.random()
            source *= np.cos(2 * np.pi * turns)
    else:
        source = rng.standard_normal(length)
        if kind > 0.96:
            gain[rng.choice(np.flatnonzero(gain), rng.integers(1, 4))] *= 30
        elif kind < 0.9:
            distance = (np.arange(length) - span[0]) / (span[1] / 2)
            source *= np.exp(-(np.abs(distance) ** rng.uniform(1, 6)))
    signal = np.fft.irfft(gain * np.fft.rfft(source)[: len(gain)], length)
    return signal / (np.abs(signal).max() + 1e-12)


def _within_reach(rng: np.random.Generator, clean: Signal, bands: _bands.Bands) -> Signal:
    """Mostly turn a frame down until its jumps are sparse enough to find, as there is most to learn
    just there. What counts is the jumps that plain unwrapping misses, against the empty spectrum.
    """
    room = _DENSEST * (1 - 2 * _bands.occupancy(bands)) * _STRETCH
    steps = np.abs(np.diff(clean))
    gain = 1.0
    while np.convolve(steps * gain > 0.5, np.ones(_STRETCH)).max() > room and rng.random() < 0.9:
        gain *= 0.85
    return clean * gain


@dataclass(frozen=True)
class BroadSet:
    """`count` frames that are drawn afresh each time. `tracks` are a user's recordings, if any."""

    recipe: Recipe
    count: int
    tracks: list[Signal]

    def __len__(self) -> int:
        return self.count

    def _clean(self, rng: np.random.Generator, crop: int) -> tuple[Signal, _bands.Bands]:
        """Return a frame with peak 1, and its bands at positive frequencies."""
        top = 0.5 / _log_uniform(rng, *self.recipe.oversampling)
        if self.tracks:
            lengths = np.array([len(track) for track in self.tracks])
            track = self.tracks[rng.choice(len(lengths), p=lengths / lengths.sum())]
            start = rng.integers(len(track) - crop + 1)
            return rng.choice((-1, 1)) * track[start : start + crop], ((0.0, top),)
        bands = _band_plan(rng, top)
        span = crop * rng.uniform(0.4, 0.6), crop * rng.uniform(0.15, 1)
        clean = sum(
            _log_uniform(rng, 0.15, 1) * _in_band(rng, 2 * crop, band, span)[:crop]
            for band in bands
        )
        return clean / np.abs(clean).max(), bands

    def _convert(
        self, rng: np.random.Generator, folded: Signal, bands: _bands.Bands
    ) -> tuple[Signal, Conditions]:
        """Quantize or add noise, and return the samples with what the network is told of them."""
        bands = _bands.mirrored(bands)
        if rng.random() < 0.5:
            noise = _log_uniform(rng, *_NOISE)
            rms = noise / 2 * 10 ** (rng.uniform(-SNR_SPREAD_DB, SNR_SPREAD_DB) / 20)
            return folded + rms * rng.standard_normal(len(folded)), Conditions(bands, None, noise)
        low, high = self.recipe.bits
        bits = int(low + (high + 1 - low) * rng.random() ** 2)
        samples = quantized(folded, 2.0**-bits)
        return samples, Conditions(bands, bits if rng.random() < 0.9 else None, None)

    def batch(self, rng: np.random.Generator, rows: NDArray[np.intp], crop: int) -> Batch:
        """Draw as many frames as there are `rows`."""
        samples, folds = np.empty((2, len(rows), crop), np.float32)
        told = []
        for row in range(len(rows)):
            clean, bands = self._clean(rng, crop)
            clean = _within_reach(rng, clean * rng.uniform(*self.recipe.peak) / 2, bands)
            folds[row] = np.floor(clean + 0.5)
            samples[row], conditions = self._convert(rng, clean - folds[row], bands)
            told.append(conditions)
        projectors = np.stack([conditions.projector() for conditions in told])
        levels = np.stack([conditions.levels() for conditions in told])
        return Batch.of(samples, folds, (projectors, levels))
