"""Several converters, or one with a fold counter, as a single converter with a larger λ."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._arrays import Array, as_samples, values_of
from .adc import MOST_BITS, fold, quantizer_noise

DEVIATIONS = 5  # Of Gaussian noise that a choice must bear. One sample in 2 million has more.
_FINEST = 2.0**-12  # In λ. No ratio is known so well that a smaller disagreement could be trusted.
_MOST_FOLDS, _MOST_RIVALS = 4096, 16  # Counts that are told apart in all, and compared a sample.
_PIECE = 2**14  # Values that are worked on at once, so that they stay in the cache.


@dataclass(frozen=True, eq=False)
class Combined:
    """One converter with a larger λ, ready for `recover`.

    samples: NaN where the converters disagree, which `recover` takes for a glitch.
    threshold: its λ.
    noise: its rms error.
    reach: the peak up to which it holds. Beyond `threshold` it folds as any modulo ADC does, but
        only if the ratio is rational within the noise does it do so without end.
    """

    samples: Array
    threshold: float
    noise: float
    reach: float = math.inf


def _each(name: str, value: object, count: int) -> list[object]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value] * count
    if len(values) != count:
        raise ValueError(f"{_checks.named(name)} must be one value or {count}, not {len(values)}")
    return values


def _errors(threshold: float, bits: object, noise: object) -> tuple[float, float, float]:
    """Return a converter's largest rounding error, its other noise, and the rms of both."""
    if bits is None and noise is None:
        raise ValueError(f"give {_checks.named('bits')} or {_checks.named('noise')}")
    rms = (
        0 if bits is None else quantizer_noise(threshold, _checks.whole("bits", bits, 1, MOST_BITS))
    )
    other = 0 if noise is None else _checks.within("noise", noise, 0, threshold)
    return rms * math.sqrt(3), other, math.hypot(rms, other)


def _wrapped(values: Array, heights: Array | float) -> Array:
    return values - heights * np.rint(values / heights)


class Combiner:
    """Chooses, for each sample, the finest converter's fold count that the others agree with best.

    Its `threshold`, `noise` and `reach` are those of a `Combined`. `margin` is how much further
    the converters might disagree before a wrong count is chosen, in the samples' units.
    """

    def __init__(
        self,
        thresholds: Sequence[float],
        *,
        bits: int | Sequence[int] | None = None,
        noise: float | Sequence[float] | None = None,
    ) -> None:
        given, count = [_checks.above("threshold", one) for one in thresholds], len(thresholds)
        if not 2 <= count <= 8:
            raise ValueError(f"give the thresholds of 2 to 8 converters, not of {count}")
        errors = map(_errors, given, _each("bits", bits, count), _each("noise", noise, count))
        self._order = np.argsort(given)
        bounds, others, rms = np.array(list(errors))[self._order].T
        self._height, *heights = 2 * np.sort(given)
        self._heights = np.array(heights)
        slack = bounds[0] + bounds[1:] + DEVIATIONS * np.hypot(others[0], others[1:])
        slack = np.maximum(slack, _FINEST * self._heights / 2)
        # How far each number of folds lies from none, in what the other converters read.
        steps = self._height * np.arange(1, _MOST_FOLDS + 1)[:, None]
        distances = (np.abs(_wrapped(steps, self._heights)) / slack).max(1)
        self._count = 1 + int(np.argmax(np.append(distances[:-1], 0) < 2))
        self._count = min(self._count, int(_MOST_RIVALS * heights[0] / (4 * slack[0])))
        if self._count < 2:
            raise ValueError(
                f"the thresholds {', '.join(f'{one:g}' for one in given)} gain nothing: at this "
                "noise, their folds cannot be told apart. `msquid plan` suggests ratios"
            )
        spare, drift = distances[: self._count - 1].min() / 2 - 1, distances[self._count - 1]
        self._limits, self.margin = slack * (1 + spare / 2), float(spare * slack.min())
        self.threshold, is_even = float(self._count * self._height / 2), drift < 1e-9
        # An even number of counts lies half a fold off centre.
        wraps, shift = (
            math.inf if is_even else spare / 2 // drift,
            (1 - self._count % 2) * self._height / 2,
        )
        self.reach = float(self.threshold * (1 + 2 * wraps) - shift)
        # Where it does not wrap evenly, the others read something else after each wrap.
        weights = (
            1 / np.maximum(rms, 1e-9 * self._height) ** 2 * (is_even | (np.arange(count) == 0))
        )
        self._weights, self.noise = (
            weights[1:] / weights.sum(),
            float(np.hypot.reduce(rms * weights) / weights.sum()),
        )

    @functools.cached_property
    def _rivals(self) -> Array:
        """The counts that come into question, for each cell of the first disagreement."""
        counts, size = np.arange(self._count) - self._count // 2, self._heights[0]
        cells = math.ceil(4 * size / self._limits[0])
        places = (counts * self._height % size) / size * cells
        span = np.arange(-5, 6)  # The limit is four cells.
        table: list[list[int]] = [[] for _ in range(cells)]
        for count, place in zip(counts.tolist(), places, strict=True):
            for cell in ((int(place) + span) % cells).tolist():
                table[cell].append(count)
        most = max(map(len, table))
        return np.array([(row * most or [0] * most)[:most] for row in table], np.int16).T.copy()

    def _choose(self, first: Array, *others: Array) -> Array:
        differences = [other - first for other in others]
        cells = self._rivals.shape[1]
        with np.errstate(invalid="ignore"):
            turns = differences[0] / self._heights[0]
            cell = ((turns - np.floor(turns)) * cells).astype(np.intp)
            best, least = np.full_like(first, np.nan), np.ones_like(first)
            for counts in self._rivals:
                folds = counts.take(cell, mode="clip").astype(first.dtype) * float(self._height)
                value, worst = first + folds, np.zeros_like(first)
                for difference, height, limit, weight in zip(
                    differences,
                    self._heights.tolist(),
                    self._limits.tolist(),
                    self._weights.tolist(),
                    strict=True,
                ):
                    miss = _wrapped(difference - folds, height)
                    value, worst = value + weight * miss, np.maximum(worst, np.abs(miss) / limit)
                best, least = np.where(worst <= least, value, best), np.fmin(worst, least)
        return fold(best, self.threshold)

    def __call__(self, channels: Sequence[ArrayLike]) -> Array:
        """Return the combined samples."""
        if len(channels) != len(self._order):
            raise ValueError(
                f"there are {len(channels)} channels for {len(self._order)} thresholds"
            )
        arrays = [as_samples(channels[index]) for index in self._order]
        _require_alike(arrays)
        dtype = np.result_type(*arrays)
        values = [values_of(one.astype(dtype, copy=False)) for one in arrays]
        result = np.empty(arrays[0].shape, dtype)
        for start in range(0, len(values[0]), _PIECE):
            part = slice(start, start + _PIECE)
            values_of(result)[part] = self._choose(*(one[part] for one in values))
        return result


def _require_alike(arrays: Sequence[Array]) -> None:
    if len({one.shape for one in arrays}) > 1:
        sizes = " and ".join("×".join(map(str, one.shape)) for one in arrays)
        raise ValueError(f"the channels must be of one length, not of {sizes}")
    if len({one.dtype.kind for one in arrays}) > 1:
        raise ValueError("the channels must all be real, or all be complex")


def combine(
    channels: Sequence[ArrayLike],
    thresholds: Sequence[float],
    *,
    bits: int | Sequence[int] | None = None,
    noise: float | Sequence[float] | None = None,
) -> Combined:
    """Join modulo ADCs that see one signal at the same instants, with different thresholds.

    Args:
        channels: Each converter's samples, centred and in the same units.
        thresholds: Each one's λ.
        bits: Their bits over ±λ; one value, or one for each.
        noise: The rms of their other noise, likewise. One of the two must be given.
    """
    combiner = Combiner(thresholds, bits=bits, noise=noise)
    return Combined(combiner(channels), combiner.threshold, combiner.noise, combiner.reach)


def add_fold_count(
    samples: ArrayLike,
    threshold: float,
    count: ArrayLike,
    *,
    count_bits: int,
    bits: int | None = None,
    noise: float | None = None,
) -> Combined:
    """Widen a modulo ADC by the low bits of a hardware counter of its folds.

    Args:
        samples: The folded samples.
        threshold: λ.
        count: For each sample, how many times 2λ was taken away, modulo 2**count_bits. For I and Q
            it is complex, or has two columns.
        count_bits: The counter's bits.
        bits: The converter's bits over ±λ.
        noise: The rms of its other noise.
    """
    threshold, folded, counts = (
        _checks.above("threshold", threshold),
        as_samples(samples),
        as_samples(count),
    )
    size = 2 ** _checks.whole("count_bits", count_bits, 1, 16)
    if folded.dtype.kind == "c" and counts.shape == (*folded.shape, 2):
        counts = counts.astype(float).view(complex)[..., 0]
    _require_alike([folded, counts])
    if np.any(np.abs(values_of(counts) - np.rint(values_of(counts))) > 0):
        raise ValueError("the fold counts must be whole numbers")
    wide = fold(
        folded + 2 * threshold * fold(counts, size / 2).astype(folded.dtype), size * threshold
    )
    rms = 0.0 if bits is None and noise is None else _errors(threshold, bits, noise)[2]
    return Combined(wide, size * threshold, rms)
