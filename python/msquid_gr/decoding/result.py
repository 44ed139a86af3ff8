"""What a recovery returns."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _bands
from .._arrays import Array, joined, runs
from .._doubt import Doubt
from .._overview import SIZE, Overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Both are in the order of their native enumerations.
_STREAM_METHOD_NAMES = ("auto", "msquid", "trellis")
CAUSES = ("", "level", "threshold", "bands", "gaps", "glitches", "ghost", "offset", "conflict")
_CELLS = 64
_ARRAYS = "samples", "folds", "reliable", "reasons"
_BY_SAMPLE = np.dtype([("confidence", "f4"), ("shape", "f4"), ("length", "i4")])
_WANTED_HEADROOM_DB = 10.0
# A change of λ is at most this factor down or up. After a large step down, the past is too noisy
# for its new λ to hand on lock.
_THRESHOLD_STEPS = 0.8, 4.0


@dataclass(frozen=True)
class Status:
    """The decoder's view of `length` samples from sample `start` of the stream.

    method: which method decided them.
    doubtful: how many are not reliable.
    locked: whether the last one is reliable, or no more than a glitch.
    fold_rate: the share of samples at which the fold count changes.
    noise: the measured rms noise of one channel.
    headroom_db: how much louder, at least, the signal may get and be decoded; 0 if it is lost.
    reasons: the `Doubt` flags of all the samples together.
    glitches, gaps: how many samples were decoded through, and how many jumps or gaps were met.
    bits: the converter's bits over ±λ, as the samples' grid shows them; 0 if it shows none.
    bands: those found, in cycles a sample, if none were declared.
    cause: the likeliest cause of the doubt, or "".
    suggested_threshold: a λ that would leave 10 dB of headroom, from 0.8 to 4 times the
        present one. For a lost signal it is the highest if the level is to blame.
    """

    start: int
    length: int
    method: str
    doubtful: int
    locked: bool
    fold_rate: float
    noise: float
    headroom_db: float
    reasons: int = 0
    glitches: int = 0
    gaps: int = 0
    bits: int = 0
    bands: _bands.Bands = ()
    cause: str = ""
    suggested_threshold: float = 0.0


@lru_cache(maxsize=64)
def _cell_bands(cells: int) -> _bands.Bands:
    lows = (cell / _CELLS - 0.5 for cell in range(cells.bit_length()) if cells >> cell & 1)
    return _bands.merged((low, low + 1 / _CELLS) for low in lows)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Recovered samples.

    samples: the input plus 2λ times `folds`, but for glitches under `repair`. Input that is NaN or
        infinite counts as 0.
    folds: integers, of shape (n,) for real samples and (n, 2) for complex ones.
    reliable: one flag a sample, true where `confidence` is at least 0.99.
    reasons: one set of `Doubt` flags a sample; 0 where it is reliable.

    The arrays of a batch have its shape. For the rest, see its `streams`.
    """

    samples: Array
    folds: NDArray[np.int32]
    reliable: NDArray[np.bool_]
    reasons: NDArray[np.uint8]
    _frames: Array
    _verdicts: Array
    _threshold: float
    _model: str | None = None  # The one that the user named.
    _method: str | None = None
    _streams: tuple[Result, ...] = ()
    _axis: int = 0

    @classmethod
    def joined(cls, parts: Sequence[Result]) -> Result:
        """Return the results of one stream, at one threshold, one after the other."""
        if len(parts) == 1:
            return parts[0]
        names = *_ARRAYS, "_frames", "_verdicts"
        arrays: dict[str, Any] = {
            name: joined([getattr(one, name) for one in parts]) for name in names
        }
        return dataclasses.replace(parts[0], **arrays)

    def _by_sample(self) -> Result:
        """Return it with a verdict for each sample, so that it can be cut anywhere."""
        verdicts = np.ones(len(self.samples), _BY_SAMPLE)
        for name in ("confidence", "shape"):
            verdicts[name] = np.repeat(self._verdicts[name], self._verdicts["length"])
        return dataclasses.replace(self, _verdicts=verdicts)

    def _cut(self, part: slice) -> Result:
        arrays: dict[str, Any] = {
            name: getattr(self, name)[part] for name in (*_ARRAYS, "_verdicts")
        }
        return dataclasses.replace(self, **arrays, _frames=self._frames[:0])

    def __repr__(self) -> str:
        share = np.count_nonzero(self.reliable) / max(self.reliable.size, 1)
        deciders = "".join(f", {count:,} by {name}" for name, count in self.decided_by.items())
        shape = " × ".join(f"{size:,}" for size in self.samples.shape)
        return f"<Result: {shape} {self.samples.dtype} samples, {share:.2%} reliable{deciders}>"

    @property
    def streams(self) -> tuple[Result, ...]:
        """The result of each stream of a batch, in C order."""
        return self._streams or (self,)

    def _require_one(self, what: str) -> None:
        if self._streams:
            raise ValueError(f"a batch has no {what} of its own; each of its `streams` has")

    @cached_property
    def confidence(self) -> NDArray[np.float32]:
        """For each sample, the probability that its fold count is right; 0 for a glitch."""
        if self._streams:
            shape = np.moveaxis(self.reliable, self._axis, -1).shape
            stacked = np.reshape([one.confidence for one in self._streams], shape)
            return np.moveaxis(stacked, -1, self._axis)
        confidence = np.repeat(self._verdicts["confidence"], self._verdicts["length"])
        confidence[self.reasons & np.uint8(Doubt.SAMPLE) != 0] = 0
        return confidence

    @property
    def status(self) -> list[Status]:
        """One entry for each frame of the stream that this result covers."""
        self._require_one("status")
        return self._statuses(slice(None))

    def _statuses(self, which: slice) -> list[Status]:
        frames, (least, most) = self._frames[which], _THRESHOLD_STEPS
        factors = np.clip(10 ** ((_WANTED_HEADROOM_DB - frames["headroom_db"]) / 20), least, most)
        unlocked = np.where(frames["cause"] == CAUSES.index("level"), most, 1)
        thresholds = self._threshold * np.where(
            frames["locked"] | (frames["headroom_db"] > 0), factors, unlocked
        )
        rows: list[list[Any]] = [
            [
                start,
                length,
                self._method or self._name_of(method),
                *rest,
                _cell_bands(cells),
                CAUSES[cause],
                threshold,
            ]
            for (start, length, method, *rest, cells, cause), threshold in zip(
                frames.tolist(), thresholds.tolist(), strict=True
            )
        ]
        return [Status(*row) for row in rows]

    def _name_of(self, method: int) -> str:
        name = _STREAM_METHOD_NAMES[method]
        return self._model if name == "msquid" and self._model else name

    @property
    def decided_by(self) -> dict[str, int]:
        """How many samples each method decided. A model that you named goes by its own name."""
        counts: dict[str, int] = {}
        for frame in (frame for stream in self.streams for frame in stream.status):
            counts[frame.method] = counts.get(frame.method, 0) + frame.length
        return counts

    @property
    def doubtful_spans(self) -> list[tuple[int, int]]:
        """The start and the end, exclusive, of each run of unreliable samples."""
        self._require_one("doubtful_spans")
        return runs(~self.reliable)

    def _add_to(self, overview: Overview) -> None:
        folds, unfolded = (
            self.folds if self.folds.ndim == 1 else self.folds[:, 0],
            self.samples.real,
        )
        overview.add(unfolded - 2 * self._threshold * folds, unfolded, self.confidence)

    def plot(self, samp_rate: float | None = None) -> Figure:
        """Draw the input, the output and the confidence in a new pyplot figure, and return it."""
        from matplotlib import pyplot

        self._require_one("plot")
        if not self.samples.size:
            raise ValueError("there are no samples to plot")
        self._add_to(overview := Overview(samp_rate, self.samples.dtype.kind == "c"))
        figure = pyplot.figure(figsize=SIZE, layout="constrained")
        overview.draw(figure, "folded input", "recovered")
        return figure
