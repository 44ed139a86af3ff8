"""The native decoder, for one sample type."""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array, joined, values_of
from .._native import kernels
from ..adc import fold
from ..models._model import Model
from .corrected import Correction
from .result import Result
from .settings import Settings

# Values that may wait for later samples to correct them. It bounds the memory that a file takes.
MOST_HELD = 2**22
_PAST = 3584  # Samples that a decoder hands to the next, so that it need not search.
_LEAST_PAST = 128  # Fewer could not fade in.
_NATIVE_METHODS = {
    "auto": kernels.Method.automatic,
    "msquid": kernels.Method.network,
    "trellis": kernels.Method.search,
}


def _from(first: int, spans: Array) -> Array:
    """Return what lies from a sample on, counted from there, of records with a start and length."""
    spans = spans[spans["start"] + spans["length"] > first]
    before = np.maximum(first - spans["start"].astype(np.int64), 0)
    spans["start"], spans["length"] = spans["start"] + before - first, spans["length"] - before
    return spans


class Decoder:
    """Without a `latency`, it holds its output until a block comes that nothing can change."""

    def __init__(self, settings: Settings, models: Sequence[Model], dtype: DTypeLike) -> None:
        self.dtype, self._settings = np.dtype(dtype), settings
        self._stream = open_stream(settings, models, self.dtype.kind == "c")
        self.correction = Correction(settings, self.dtype.kind == "c")
        self._model = models[0].name if settings.model is not None else None
        self._inputs: list[Array] = []
        self._outputs: list[tuple[Array, ...]] = []
        self._gaps: deque[int] = deque()  # Counted from the next sample that is decoded.
        self._waiting = 0  # Samples that the correction holds back.
        self._has_ended = False
        self._primed = 0  # Samples before the stream that were only there to learn from.
        self._past = np.empty(0, self.dtype)  # The latest output, as far back as it is reliable.

    def push(self, samples: Array, last: bool) -> Result:
        """Decode more samples."""
        ideal, parts = self.correction.before(samples, last), []
        self._waiting += len(samples) - len(ideal)
        while self._gaps and (place := self._gaps[0]) <= len(ideal):
            parts.append(self._decode(ideal[:place], False))
            self._stream.announce_gap()
            ideal, self._gaps = (
                ideal[place:],
                deque(gap - place for gap in self._gaps if gap > place),
            )
        if self._gaps:
            self._gaps = deque(gap - len(ideal) for gap in self._gaps)
        result = Result.joined([*parts, self._decode(ideal, last)])
        return self.correction.after(result, last)

    def _decode(self, samples: Array, last: bool) -> Result:
        given = values_of(samples)
        try:
            pushed = self._stream.push(given, last)
        except BaseException:
            self.reset()
            raise
        if self._settings.latency is None:
            pushed = self._looked_back(given, pushed, last)
        values, folds, reliable, reasons, frames, verdicts, _ = pushed
        folds = folds.reshape(-1, 2) if self.dtype.kind == "c" else folds
        samples, threshold = values.view(self.dtype), self._settings.threshold
        result = Result(samples, folds, reliable, reasons, frames, verdicts, threshold, self._model)
        if self._has_ended and len(given):
            self._past = self._past[:0]
        self._has_ended = last or (self._has_ended and not len(given))
        if self._primed:
            result, self._primed = self._without_primer(result), 0 if last else self._primed
        if len(result.samples):
            sound = result.reliable[-_PAST:]
            count = len(sound) if sound.all() else int(sound[::-1].argmin())
            latest = result.samples[len(result.samples) - count :]
            self._past = (
                np.concatenate([self._past[count - _PAST :], latest])
                if count == len(result.samples) < _PAST
                else latest.copy()
            )
        return result

    def _without_primer(self, result: Result) -> Result:
        """The stream's last frame may begin in the primer, and so may a block of it."""
        frames, verdicts = (_from(self._primed, one) for one in (result._frames, result._verdicts))
        ours = result._cut(slice(len(result.samples) - frames["length"].sum(), None))
        frames["doubtful"] = np.minimum(frames["doubtful"], frames["length"])
        return dataclasses.replace(ours, _frames=frames, _verdicts=verdicts)

    def _looked_back(
        self, given: Array, pushed: tuple[Array, ...], last: bool
    ) -> tuple[Array, ...]:
        self._inputs.append(given)
        self._outputs.append(pushed)
        is_final = last or np.any(pushed[5]["confidence"][-1:] >= kernels.FINAL_CONFIDENCE)
        if not is_final and sum(map(len, self._inputs)) < MOST_HELD:
            self._inputs[-1] = given.copy()  # The caller may use its array again.
            return tuple(part[:0] for part in pushed)
        if len(self._inputs) > 1:
            given, pushed = (
                joined(self._inputs),
                tuple(map(joined, zip(*self._outputs, strict=True))),
            )
        self._inputs, self._outputs = [] if last else [given[len(pushed[0]) :].copy()], []
        self._stream.look_back(given[: len(pushed[0])], *pushed)
        return pushed

    def follow(self, before: Decoder) -> None:
        """Go on from a decoder with another threshold, whose stream has just been ended.

        Its last samples fade in from silence and are folded anew. That hands on both the signal's
        spectrum and its offset.
        """
        if len(past := before._past) < _LEAST_PAST:
            return
        settings, hop = self._settings, self._stream.output_size(self._settings.frame)
        rise = np.sin(np.pi / 2 * np.minimum(np.arange(len(past)) / (0.4 * len(past)), 1)) ** 2
        primer = np.pad(past * rise, (-(len(past) + 1) % hop + 1, 0))
        folded = fold(primer.astype(self.dtype), settings.threshold)
        self._primed = len(primer)
        self._decode(folded, False)
        self._past = past

    def announce_gap(self) -> None:
        """Say that samples are missing before the next push."""
        self._gaps.append(self._waiting)

    def reset(self) -> None:
        """Forget the stream."""
        self._stream.reset()
        self.correction.reset()
        self._inputs, self._outputs, self._gaps = [], [], deque()
        self._waiting, self._primed, self._past = 0, 0, self._past[:0]


def open_stream(
    settings: Settings,
    models: Sequence[Model],
    is_complex: bool,
    training: kernels.Training | None = None,
) -> kernels.Stream:
    """Return a native stream that runs the settings' method with these models."""
    networks = settings.engines_for(tuple(models))
    return settings.open_stream(is_complex, _NATIVE_METHODS[settings.method], networks, training)
