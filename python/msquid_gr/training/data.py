"""Training data: clean frames, which are folded and given fresh noise batch by batch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .. import signals
from .._arrays import Array
from ..models._info import Range
from ..signals import FRAME, SNR_SPREAD_DB, Signal
from .recipe import Recipe

Floats = NDArray[np.float32]

MARGIN = 24
"""Samples at each cut edge of a crop that lack context and so stay out of the loss."""

# Below these SNRs nothing recovers these signals, so they would only add gradient noise.
_LOWEST_SNR_DB = {"dense-bursts": 8.0, "streams": 18.0}


@dataclass(frozen=True)
class Batch:
    """Network inputs, the jumps to find, and which of those count.

    `told` holds the general model's further inputs.
    """

    samples: Floats
    jumps: Floats
    counted: NDArray[np.bool_]
    told: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, samples: Floats, folds: Floats, told: tuple[Floats, ...] = ()) -> Batch:
        """Return the batch for crops with these fold counts."""
        # An edge that is quiet is like a frame's own, and the network must get those right.
        counted = np.ones(samples.shape, bool)
        counted[folds[:, :MARGIN].any(axis=1), :MARGIN] = False
        counted[folds[:, -MARGIN:].any(axis=1), -MARGIN:] = False
        return cls(samples, np.diff(folds, prepend=np.float32(0)), counted, told)


def quantized(samples: Array, step: Array | float) -> Array:
    """Return folded samples at mid-rise steps, which may differ from row to row."""
    return np.asarray(np.minimum((np.floor(samples / step) + 0.5) * step, 0.5 - step / 2))


class Frames(Protocol):
    """What training draws its batches from."""

    def __len__(self) -> int: ...

    def batch(self, rng: np.random.Generator, rows: NDArray[np.intp], crop: int) -> Batch: ...


@dataclass(frozen=True)
class DataSet:
    """Clean frames in units of 2λ, each with its noise rms and its quantizer step (0 for none)."""

    clean: Floats
    noise: Floats
    step: Floats

    def __len__(self) -> int:
        return len(self.clean)

    def batch(self, rng: np.random.Generator, rows: NDArray[np.intp], crop: int) -> Batch:
        """Fold the frames `rows`, with random signs, and cut each to `crop` around its folds."""
        clean = self.clean[rows] * rng.choice(np.array([-1, 1], np.float32), (len(rows), 1))
        folds = np.floor(clean + 0.5)
        first = np.argmax(folds != 0, axis=1) - 2 * MARGIN
        last = FRAME - np.argmax(folds[:, ::-1] != 0, axis=1) + 2 * MARGIN - crop
        starts = rng.integers(np.minimum(first, last), np.maximum(first, last) + 1)
        columns = np.clip(starts, 0, FRAME - crop)[:, None] + np.arange(crop)
        folds = np.take_along_axis(folds, columns, axis=1)
        samples = np.take_along_axis(clean, columns, axis=1) - folds
        samples += self.noise[rows, None] * rng.standard_normal(samples.shape, np.float32)
        step = self.step[rows, None]
        if step.all():
            samples = quantized(samples, step)
        return Batch.of(samples, folds)


def band_shape(recipe: Recipe) -> tuple[Range, ...]:
    """Return the bands of a recipe's signals as fractions of their highest frequency."""
    families = set() if recipe.recordings else set(recipe.shares()) - {"streams"}
    if families and families <= {"strong-low", "strong-high"}:
        top = signals.WEAK_STRONG_BANDS[-1][1]
        return tuple((low / top, high / top) for low, high in signals.WEAK_STRONG_BANDS)
    return ((0.0, 1.0),)


def _stream(rng: np.random.Generator, recipe: Recipe, oversampling: float) -> Signal:
    """Draw a stream with a random spectrum and envelope, as real signals have."""
    position = np.fft.rfftfreq(FRAME, 1.0) * 2 * oversampling
    gain = sum(((position >= low) & (position <= high)) * 1.0 for low, high in band_shape(recipe))
    gain = np.asarray(gain)
    kind = rng.random()
    if kind < 0.3:
        gain *= position <= rng.uniform(0.1, 1)
    elif kind < 0.5:
        gain *= np.interp(position, np.linspace(0, 1, 8), 10 ** rng.uniform(-1.5, 0, 8))
    elif kind < 0.6:
        gain[rng.choice(np.flatnonzero(gain), rng.integers(1, 4))] = 30
    signal = np.fft.irfft(gain * np.fft.rfft(rng.standard_normal(FRAME)), FRAME)
    # What makes folds dense is the slope, so a slower signal is drawn louder.
    flat_slope = np.sqrt(2 - 2 * np.sinc(1 / oversampling))
    boost = np.clip(flat_slope * signal.std() / (np.diff(signal).std() + 1e-9), 0.8, 4)
    signal *= rng.uniform(*recipe.rms) * boost ** rng.random() / np.sqrt(np.mean(signal**2))
    if rng.random() < 0.2:
        phase = rng.uniform(1, 4) * np.linspace(0, 2 * np.pi, FRAME) + rng.uniform(0, 2 * np.pi)
        signal *= 0.5 + 0.5 * np.tanh(4 * np.sin(phase))
    return signal


def _synthetic(rng: np.random.Generator, recipe: Recipe, family: str) -> Signal:
    """Draw a clean frame in units of λ."""
    oversampling = rng.uniform(*recipe.oversampling)
    if rng.random() < 0.6:  # Round rates are what most users choose.
        oversampling = float(np.clip(np.round(2 * oversampling) / 2, *recipe.oversampling))
    if family == "streams":
        return _stream(rng, recipe, oversampling)
    peak, weak = rng.uniform(*recipe.peak), rng.uniform(*recipe.weak)
    if family == "strong-low":
        return peak * signals.weak_strong(rng, oversampling, 1.0, weak)
    if family == "strong-high":
        return peak * signals.weak_strong(rng, oversampling, weak, 1.0)
    draw = signals.dense_burst if family == "dense-bursts" else signals.burst
    shift = 0.0 if family == "centred-bursts" else rng.uniform(-300, 300)
    return peak * draw(rng, oversampling, shift)


def _excerpt(rng: np.random.Generator, recipe: Recipe, tracks: list[Signal]) -> Signal:
    lengths = np.array([len(track) for track in tracks])
    track = tracks[rng.choice(len(tracks), p=lengths / lengths.sum())]
    start = rng.integers(len(track) - FRAME + 1)
    return rng.uniform(*recipe.peak) * track[start : start + FRAME]


def draw(rng: np.random.Generator, recipe: Recipe, count: int, tracks: list[Signal]) -> DataSet:
    """Return `count` frames of the recipe's signals, or of `tracks` if there are any."""
    shares = recipe.shares()
    families = rng.choice(
        list(shares), count, p=np.divide([*shares.values()], sum(shares.values()))
    )
    data = DataSet(np.empty((count, FRAME), "f4"), np.zeros(count, "f4"), np.zeros(count, "f4"))
    for row, family in enumerate(families):
        clean = 0.5 * (_excerpt(rng, recipe, tracks) if tracks else _synthetic(rng, recipe, family))
        data.clean[row] = clean
        if recipe.snr is None:
            data.step[row] = 2.0 ** -np.floor(_mostly_low(rng, recipe.bits[0], recipe.bits[1] + 1))
            continue
        snr = _mostly_low(rng, *recipe.snr) + rng.uniform(-SNR_SPREAD_DB, SNR_SPREAD_DB)
        if not tracks and len(shares) > 1:
            snr += max(0.0, _LOWEST_SNR_DB.get(family, -np.inf) - recipe.snr[0])
        data.noise[row] = signals.noise_rms(clean - np.round(clean), snr)
    return data


def _mostly_low(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw from a range, favouring its noisy end, where there is most to learn."""
    return low + (high - low) * rng.random() ** 2
