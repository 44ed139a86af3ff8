"""`recover` and `Recoverer`: the one way into every method."""

from __future__ import annotations

import inspect
import os
import re
import threading
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _codes
from .._arrays import Array, as_samples
from .._profile import Profile
from ..models._model import Model
from . import batch, whole_frame
from .corrected import Correction
from .decoder import Decoder
from .result import Result
from .settings import DEFAULT_LATENCY, STREAM_METHODS, Settings

_FOR_ARRAYS = "samples", "support", "order", "gamma", "axis"
_Class = TypeVar("_Class", bound=type)


def _scaling(codes: Array, settings: Settings) -> tuple[float, float]:
    """A profile was measured from the stored values, and holds their centre."""
    return (0, 1) if settings.profile else _codes.scaling(codes, settings.threshold)


def _scaled(codes: Array, scaling: tuple[float, float]) -> Array:
    return as_samples(codes) if scaling == (0, 1) else (as_samples(codes) - scaling[0]) / scaling[1]


def stream_models(settings: Settings) -> list[Model]:
    """Return the models for a stream, or raise if the settings cannot serve one."""
    models = settings.choose_models()
    if not settings.streams():
        culprit = f"the dense model {models[0].name}" if models else f"method {settings.method!r}"
        raise ValueError(
            f"{culprit} needs a whole frame and cannot stream; call recover() on the frame, or "
            f"use one of {', '.join(STREAM_METHODS)} with a convolutional model"
        )
    return models


def recover(
    samples: ArrayLike,
    threshold: float | None = None,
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
    latency: int | None = None,
    threads: int = 1,
    support: tuple[int, int] | None = None,
    order: int | None = None,
    gamma: float | None = None,
    axis: int = -1,
    coupling: str = "auto",
    repair: bool = False,
    realtime: bool = False,
    profile: Profile | str | os.PathLike[str] | None = None,
) -> Result:
    """Undo the folds of a modulo ADC.

    Args:
        samples: The folded samples, real or complex. Integers are codes if λ is above 1, and else
            fractions of full scale. Unsigned ones are centred: on λ if all are under 2λ, and else
            on the middle of their type.
        threshold: λ. The converter folds into [-λ, λ). It may be left to a `profile`.
        oversampling: The sample rate over the signal's Nyquist rate, above 1. With neither this
            nor `bands`, the search finds the bands itself, and `Result.status` reports them.
        samp_rate: In Hz. Needed with `bands`.
        bands: The occupied bands as (low_hz, high_hz), in place of `oversampling`. They may lie
            above the Nyquist frequency.
        bits: The converter's bits over ±λ.
        noise: The nominal rms of other noise after the fold, for I or Q alone.
        method: One of `METHODS`. "msquid" is the network alone.
        model: A shipped model's name or an .onnx file. By default the settings choose one.
        engine: "native" or "onnxruntime". "auto" takes the native one where the model allows.
        providers: ONNX Runtime execution providers.
        latency: The most samples that are held back, from 256 to 4096, which is a stream's default.
            With None, the default for an array, later samples also correct earlier ones.
        threads: How many cores share the streams of a batch. The output is the same.
        support: For "b2r2", the span (start, end) outside which nothing is folded.
            By default it is estimated.
        order: For "hod", the order of the differences. By default each is tried.
        gamma: For "lasso_b2r2", γ as a share of the largest first step. By default it tries five.
        axis: That of time. In an array of several dimensions, each line along it is a stream.
        coupling: What decides the offset of the fold counts. "ac": the long-run mean is within ±λ.
            "dc": the first sample is unfolded. "ignore": it does not matter, and never changes
            within a run. "auto": whatever the signal shows.
        repair: Whether to put its estimate in the place of each glitch.
        realtime: Whether to bound the work for each sample tightly, for a live stream. What needs
            more is marked. The output still depends on the samples alone.
        profile: A `Profile` from `calibrate`, or its file. The converter's centre, compression
            and filter are undone, and the output is about that centre.
    """
    settings = Settings.of(
        threshold, oversampling=oversampling, samp_rate=samp_rate, bands=bands, bits=bits,
        noise=noise, method=method, model=model, engine=engine, providers=providers,
        latency=latency, threads=threads, coupling=coupling, repair=repair, realtime=realtime,
        profile=profile,
    )  # fmt: skip
    options = whole_frame.options_for(method, support=support, order=order, gamma=gamma)
    chosen = settings.choose_models()

    def recover_stream(stream: Array) -> Result:
        if settings.streams():
            return Decoder(settings, chosen, stream.dtype).push(stream, last=True)
        model, correction = next(iter(chosen), None), Correction(settings, stream.dtype.kind == "c")
        return correction.around(
            lambda ideal: whole_frame.recover(ideal, settings, model, options), stream
        )

    array = np.asanyarray(samples)
    return batch.along(
        axis, _scaled(array, _scaling(array, settings)), recover_stream, settings.threads
    )


def with_keywords_of_recover(taker: _Class) -> _Class:
    """Let `help` show, in place of `**keywords`, those that a stream shares with `recover`."""
    own, shared = inspect.signature(taker.__init__), inspect.signature(recover).parameters  # type: ignore[misc]
    parameters = [
        *(one for one in own.parameters.values() if one.kind != one.VAR_KEYWORD),
        *(
            one
            for one in shared.values()
            if one.kind == one.KEYWORD_ONLY and one.name not in _FOR_ARRAYS
        ),
    ]
    parameters = [
        one.replace(default=DEFAULT_LATENCY) if one.name == "latency" else one for one in parameters
    ]
    taker.__init__.__signature__ = own.replace(parameters=parameters)  # type: ignore[misc]
    if recover.__doc__ and taker.__doc__:  # They are gone under -OO.
        entries = re.split(r"\n(?=    \w+:)", inspect.cleandoc(recover.__doc__))[1:]
        kept = [entry for entry in entries if entry.split()[0][:-1] not in _FOR_ARRAYS]
        text = inspect.cleandoc(taker.__doc__)
        taker.__doc__ = "\n".join([text if "Args:" in text else f"{text}\n\nArgs:", *kept])
    return taker


@with_keywords_of_recover
class Recoverer:
    """Recovers a stream chunk by chunk.

    However the stream is cut, the results add up to what `recover` gives for the whole at the same
    `latency`. The first chunk decides whether the stream is real or complex, its
    precision, and the centre of unsigned codes.
    """

    def __init__(self, threshold: float | None = None, **keywords: Any) -> None:
        self._settings = Settings.of(threshold, **keywords)
        self._models = stream_models(self._settings)
        # Opening a decoder now brings out a bad engine or provider before any sample comes.
        self._decoder = Decoder(self._settings, self._models, np.complex64)
        self._started = False
        self._lock = threading.Lock()

    @property
    def latency(self) -> int | None:
        """A sample comes out before this many more have gone in, or with None once it is final."""
        return self._settings.latency and self._settings.latency + self._decoder.correction.delay

    @property
    def model(self) -> str | None:
        """The name of the model that was made for these settings, or None if no network is used.

        Unless `model` was given, others are tried before or after it.
        """
        special = [model for model in self._models if model.info.architecture != "general"]
        return (special or self._models)[-1].name if self._models else None

    def push(self, chunk: ArrayLike) -> Result:
        """Take more samples, and return those that are now decided, which may be none."""
        if (codes := np.asanyarray(chunk)).ndim != 1:
            raise ValueError(f"samples must be one-dimensional, not of shape {codes.shape}")
        with self._lock:
            if not self._started:
                self._scaling = _scaling(codes, self._settings)
            samples = _scaled(codes, self._scaling if codes.dtype.kind in "iu" else (0, 1))
            is_other = samples.dtype != self._decoder.dtype or self._settings.coupling == "dc"
            if not self._started and is_other:
                self._decoder = Decoder(self._settings, self._models, samples.dtype)
            dtype = self._decoder.dtype
            if len(samples) and samples.dtype.kind != dtype.kind:
                raise TypeError(
                    f"this stream is {dtype}; reset() it before pushing {samples.dtype}"
                )
            self._started |= len(samples) > 0
            samples = samples.astype(dtype, copy=False) if len(samples) else np.empty(0, dtype)
            return self._decoder.push(samples, last=False)

    def set_threshold(self, threshold: float) -> Result:
        """Say that the converter has another λ from the next sample on. Lock is kept.

        It returns the samples that were still held. The status then counts from here.
        """
        with self._lock:
            settings, before = self._settings.retuned(threshold=threshold), self._decoder
            if self._started and settings.coupling == "dc":  # That promise was for the start.
                decoder = Decoder(
                    settings.retuned(coupling="auto"), stream_models(settings), before.dtype
                )
            else:
                decoder = Decoder(settings, stream_models(settings), before.dtype)
            tail = before.push(np.empty(0, before.dtype), last=True)
            if self._started:
                decoder.follow(before)
            self._settings, self._decoder = settings, decoder
            return tail

    def announce_gap(self) -> None:
        """Say that samples are missing before the next push. What was learned is kept."""
        with self._lock:
            self._decoder.announce_gap()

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
