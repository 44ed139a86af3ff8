"""`recover` and `Recoverer`: the one way into every method."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Array, as_samples, values_of
from .._native import kernels
from ..models._model import Model
from . import whole_frame
from .result import Result
from .settings import DEFAULT_LATENCY, STREAM_METHODS, Settings

_NATIVE_METHODS = {
    "auto": kernels.Method.automatic,
    "msquid": kernels.Method.network,
    "trellis": kernels.Method.search,
}


def _vector(samples: ArrayLike) -> Array:
    array = as_samples(samples)
    if array.ndim != 1:
        raise ValueError(f"samples must be one-dimensional, not of shape {array.shape}")
    return array


class Decoder:
    """A native stream decoder for one sample type."""

    def __init__(self, settings: Settings, model: Model | None, dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self._stream = settings.open_stream(
            self.dtype.kind == "c",
            _NATIVE_METHODS[settings.method],
            model.engine(settings.engine, tuple(settings.providers)) if model else None,
            model.info.reach if model else 0,
        )

    def push(self, samples: Array, last: bool, destination: Array | None = None) -> Result:
        """Decode more samples. The recovered ones are put in `destination` if they fit."""
        values, folds, reliable, frames = self._stream.push(
            values_of(samples), last, None if destination is None else values_of(destination)
        )
        folds = folds.reshape(-1, 2) if self.dtype.kind == "c" else folds
        return Result(values.view(self.dtype), folds, reliable, frames)

    def reset(self) -> None:
        """Forget the stream."""
        self._stream.reset()


def stream_model(settings: Settings) -> Model | None:
    """Return the model for a stream, or raise if the settings cannot serve one."""
    model = settings.choose_model()
    if not settings.streams():
        culprit = f"the dense model {model.name}" if model else f"method {settings.method!r}"
        raise ValueError(
            f"{culprit} needs a whole frame and cannot stream; call recover() on the frame, or "
            f"use one of {', '.join(STREAM_METHODS)} with a convolutional model"
        )
    return model


class Recoverer:
    """Recovers a stream chunk by chunk. It takes the keywords of `recover`.

    However the stream is cut, the results add up to what `recover` gives for the whole.
    The first chunk decides whether the stream is real or complex, and its precision.
    """

    def __init__(self, threshold: float, **keywords: Any) -> None:
        self._settings = Settings(threshold, **keywords)
        self._model = stream_model(self._settings)
        # Opening a decoder now brings out a bad engine or provider before any sample comes.
        self._decoder = Decoder(self._settings, self._model, np.complex64)
        self._started = False
        self._lock = threading.Lock()

    @property
    def latency(self) -> int:
        """A sample comes out before this many more have gone in."""
        return int(self._settings.latency)

    @property
    def model(self) -> str | None:
        """The name of the network's model, or None if no network is used."""
        return self._model.name if self._model else None

    def push(self, chunk: ArrayLike) -> Result:
        """Take more samples, and return those that are now decided, which may be none."""
        samples = _vector(chunk)
        with self._lock:
            if not self._started and samples.dtype != self._decoder.dtype:
                self._decoder = Decoder(self._settings, self._model, samples.dtype)
            dtype = self._decoder.dtype
            if len(samples) and samples.dtype.kind != dtype.kind:
                raise TypeError(
                    f"this stream is {dtype}; reset() it before pushing {samples.dtype}"
                )
            self._started |= len(samples) > 0
            samples = samples.astype(dtype, copy=False) if len(samples) else np.empty(0, dtype)
            return self._decoder.push(samples, last=False)

    def flush(self) -> Result:
        """End the stream and return its tail. The next push starts a new one."""
        with self._lock:
            self._started = False
            return self._decoder.push(np.empty(0, self._decoder.dtype), last=True)

    def reset(self) -> None:
        """Drop the stream, held samples included."""
        with self._lock:
            self._started = False
            self._decoder.reset()


def recover(
    samples: ArrayLike,
    threshold: float,
    *,
    oversampling: float | None = None,
    samp_rate: float | None = None,
    bands: Sequence[Sequence[float]] | None = None,
    bits: int | None = None,
    noise: float | None = None,
    method: str = "auto",
    model: str | os.PathLike[str] | None = None,
    engine: str = "auto",
    providers: Sequence[str] = (),
    latency: int = DEFAULT_LATENCY,
    threads: int = 1,
    support: tuple[int, int] | None = None,
) -> Result:
    """Undo the folds of a modulo ADC.

    Args:
        samples: The folded samples, real or complex.
        threshold: λ. The converter folds into [-λ, λ).
        oversampling: The sample rate over the signal's Nyquist rate, above 1.
        samp_rate: In Hz. Needed with `bands`.
        bands: The occupied bands as (low_hz, high_hz), in place of `oversampling`.
        bits: The converter's bits over ±λ.
        noise: The nominal rms of other noise after the fold, for I or Q alone.
        method: One of `METHODS`. "msquid" is the network alone.
        model: A shipped model's name or an .onnx file. By default the settings choose one.
        engine: "native" or "onnxruntime". "auto" takes the native one where the model allows.
        providers: ONNX Runtime execution providers.
        latency: The most samples that are held back, from 256 to 4096.
        threads: How many cores to use on long input. The output is the same.
        support: For "b2r2", the span (start, end) outside which nothing is folded.
            By default it is estimated.
    """
    settings = Settings(
        threshold, oversampling, samp_rate, bands, bits, noise, method, model,
        engine, providers, latency, threads,
    )  # fmt: skip
    array = _vector(samples)
    if support is not None and method != "b2r2":
        raise ValueError(f"only method 'b2r2' takes a support, not {method!r}")
    chosen = settings.choose_model()
    if settings.streams():
        return Decoder(settings, chosen, array.dtype).push(array, last=True)
    return whole_frame.recover(array, settings, chosen, support)
