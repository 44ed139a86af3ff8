"""The native decoder, for one sample type."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array, values_of
from .._native import kernels
from ..models._model import Model
from .result import Result
from .settings import Settings

# Values that may wait for later samples to correct them. It bounds the memory that a file takes.
MOST_HELD = 2**22
_NATIVE_METHODS = {
    "auto": kernels.Method.automatic,
    "msquid": kernels.Method.network,
    "trellis": kernels.Method.search,
}


def _joined(parts: Sequence[Array]) -> Array:
    """NumPy would drop the padding of native records, which then could not change in place."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)


class Decoder:
    """Without a `latency`, it holds its output until a block comes that nothing can change."""

    def __init__(self, settings: Settings, models: Sequence[Model], dtype: DTypeLike) -> None:
        self.dtype, self._settings = np.dtype(dtype), settings
        self._stream = open_stream(settings, models, self.dtype.kind == "c")
        self._inputs: list[Array] = []
        self._outputs: list[tuple[Array, ...]] = []

    def push(self, samples: Array, last: bool) -> Result:
        """Decode more samples."""
        given = values_of(self._settings.corrected(samples))
        try:
            pushed = self._stream.push(given, last)
        except BaseException:
            self.reset()
            raise
        if self._settings.latency is None:
            pushed = self._looked_back(given if last else given.copy(), pushed, last)
        values, folds, reliable, reasons, frames, verdicts, _ = pushed
        folds = folds.reshape(-1, 2) if self.dtype.kind == "c" else folds
        samples, threshold = values.view(self.dtype), self._settings.threshold
        return Result(samples, folds, reliable, reasons, frames, verdicts, threshold)

    def _looked_back(
        self, given: Array, pushed: tuple[Array, ...], last: bool
    ) -> tuple[Array, ...]:
        self._inputs.append(given)
        self._outputs.append(pushed)
        is_final = last or np.any(pushed[5]["confidence"][-1:] >= kernels.FINAL_CONFIDENCE)
        if not is_final and sum(map(len, self._inputs)) < MOST_HELD:
            return tuple(part[:0] for part in pushed)
        given, pushed = _joined(self._inputs), tuple(map(_joined, zip(*self._outputs, strict=True)))
        self._inputs, self._outputs = [] if last else [given[len(pushed[0]) :]], []
        self._stream.look_back(given[: len(pushed[0])], *pushed)
        return pushed

    def announce_gap(self) -> None:
        """Say that samples are missing before the next push."""
        self._stream.announce_gap()

    def reset(self) -> None:
        """Forget the stream."""
        self._stream.reset()
        self._inputs, self._outputs = [], []


def open_stream(
    settings: Settings,
    models: Sequence[Model],
    is_complex: bool,
    training: kernels.Training | None = None,
) -> kernels.Stream:
    """Return a native stream that runs the settings' method with these models."""
    networks = [(settings.engine_for(model), model.context) for model in models]
    return settings.open_stream(is_complex, _NATIVE_METHODS[settings.method], networks, training)
