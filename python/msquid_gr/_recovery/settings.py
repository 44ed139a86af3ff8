"""The settings of a recovery, checked once."""

from __future__ import annotations

import importlib.util
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from .. import _bands, _checks
from .._adc import MOST_BITS, quantizer_noise
from .._native import kernels
from ..models import _model, _select

STREAM_METHODS = ("auto", "msquid", "trellis")
METHODS = (*STREAM_METHODS, "lasso_b2r2", "b2r2", "hod")
# More would gain nothing, and could deadlock a parallel branch in GNU Radio's default buffers.
DEFAULT_LATENCY, LEAST_LATENCY = 4096, 256


@dataclass(frozen=True)
class Settings:
    """The keywords of `recover`, which documents them."""

    threshold: float
    oversampling: float | None = None
    samp_rate: float | None = None
    bands: Sequence[Sequence[float]] | None = None
    bits: int | None = None
    noise: float | None = None
    method: str = "auto"
    model: str | os.PathLike[str] | None = None
    engine: str = "auto"
    providers: Sequence[str] = ()
    latency: int = DEFAULT_LATENCY
    threads: int = 1

    def __post_init__(self) -> None:
        _checks.above("threshold", self.threshold)
        _checks.one_of("method", self.method, METHODS)
        _checks.one_of("engine", self.engine, _model.ENGINES)
        _checks.whole("latency", self.latency, LEAST_LATENCY, DEFAULT_LATENCY)
        _checks.whole("threads", self.threads, 1, 256)
        if isinstance(self.providers, str):
            raise ValueError(f"providers must be a list of names, such as [{self.providers!r}]")
        if self.oversampling is not None:
            _checks.above("oversampling", self.oversampling, 1)
        if self.samp_rate is not None:
            _checks.above("samp_rate", self.samp_rate)
        if self.bits is not None:
            _checks.whole("bits", self.bits, 1, MOST_BITS)
        if self.noise is not None:
            _checks.within("noise", self.noise, 0, 1000 * self.threshold)
        if self.model is not None and self.method not in ("auto", "msquid"):
            raise ValueError(f"method {self.method!r} takes no model; use 'msquid' or 'auto'")
        self.occupied(is_complex=True)

    def occupied(self, is_complex: bool) -> _bands.Bands:
        """Return the occupied bands in cycles a sample, negative frequencies included."""
        if self.bands is None:
            if self.oversampling is None:
                raise ValueError("describe the signal: give oversampling, or samp_rate and bands")
            return ((-0.5 / self.oversampling, 0.5 / self.oversampling),)
        bands = _bands.merged(_bands.from_hertz(self.samp_rate, self.bands))
        if not is_complex:
            _bands.require_real(bands)
            bands = _bands.mirrored(bands)
        share = _bands.occupancy(bands)
        if share > 0.999:
            raise ValueError(
                "the bands fill the whole spectrum, and recovery needs some of it empty; "
                "sample faster"
            )
        if self.oversampling is not None and share * self.oversampling > 1.01:
            raise ValueError(
                f"oversampling {self.oversampling:g} contradicts bands that fill {share:.0%} of "
                "the spectrum; give one of the two"
            )
        return bands

    def channel_bands(self) -> _bands.Bands:
        """Return what I or Q alone occupies, for the methods that take them one by one."""
        bands = _bands.mirrored(self.occupied(is_complex=True))
        if _bands.occupancy(bands) > 0.999 and self.method not in ("auto", "trellis"):
            raise ValueError(
                f"method {self.method!r} sees these bands with their mirror images, which fill "
                "the whole spectrum; for complex samples use 'auto' or 'trellis'"
            )
        return bands

    def streams(self) -> bool:
        """Return whether the method can work without a whole frame."""
        dense = self.model is not None and _model.load(self.model).info.architecture == "dense"
        return self.method in STREAM_METHODS and not dense

    def choose_model(self) -> _model.Model | None:
        """Return the network's model, if the method has a use for one."""
        if self.method not in ("auto", "msquid"):
            return None
        noise = self.noise / self.threshold if self.noise else None
        conditions = _select.Conditions(self.channel_bands(), self.bits, noise)
        has_runtime = importlib.util.find_spec("onnxruntime") is not None
        native_only = self.engine == "native" or (self.method == "auto" and not has_runtime)
        model = (
            _select.select(conditions, native_only)
            if self.model is None
            else _model.load(self.model)
        )
        if self.method == "auto" and self.model is None:
            return model if _select.covers(model.info, conditions) else None
        if problems := _select.mismatches(model.info, conditions):
            warnings.warn(
                f"the model {model.name} was not trained for this: {'; '.join(problems)}. "
                "Use method='auto', or train one with `msquid train`",
                _checks.ModelRangeWarning,
                stacklevel=4,
            )
        return model

    def open_stream(
        self,
        is_complex: bool,
        method: kernels.Method,
        network: _model.Engine | None = None,
        reach: int = 0,
    ) -> kernels.Stream:
        """Return a fresh native stream decoder."""
        return kernels.Stream(
            threshold=float(self.threshold),
            channels=2 if is_complex else 1,
            bands=self.occupied(is_complex),
            quantizer_noise=quantizer_noise(self.threshold, self.bits) if self.bits else 0.0,
            other_noise=float(self.noise or 0),
            method=method,
            network=network,
            reach=reach,
            latency=int(self.latency),
            threads=int(self.threads),
        )
