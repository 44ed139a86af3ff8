"""The settings of a recovery, checked once."""

from __future__ import annotations

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .. import _bands, _checks
from .._checks import named
from .._native import kernels
from .._profile import Profile
from ..adc import MOST_BITS, quantizer_noise
from ..models import _model, _select
from ..models._conditions import Conditions

STREAM_METHODS = ("auto", "msquid", "trellis")
METHODS = (*STREAM_METHODS, "lasso_b2r2", "b2r2", "hod")
COUPLINGS = ("auto", "ac", "dc", "ignore")
_RETUNABLE = (
    "threshold", "oversampling", "bands", "samp_rate", "bits", "noise", "coupling", "method"
)  # fmt: skip
# More would gain nothing, and could deadlock a parallel branch in GNU Radio's default buffers.
DEFAULT_LATENCY, LEAST_LATENCY = 4096, 256
_DESMEARING_ERROR = 0.015  # In λ rms: what undoing a filter leaves where folds are dense.
_Value = TypeVar("_Value")


def _once(method: Callable[..., _Value]) -> Callable[..., _Value]:
    """Remember what a method of the settings has returned."""

    @functools.wraps(method)
    def remembering(self: Settings, *arguments: Any, **keywords: Any) -> _Value:
        if (key := (method, *arguments, *keywords.values())) not in self._known:
            self._known[key] = method(self, *arguments, **keywords)
        return self._known[key]

    return remembering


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
    latency: int | None = DEFAULT_LATENCY
    threads: int = 1
    coupling: str = "auto"
    repair: bool = False
    realtime: bool = False
    profile: Profile | None = None

    @classmethod
    def of(cls, threshold: float | None, **keywords: Any) -> Settings:
        """Return the settings with their profile loaded. That has a threshold of its own."""
        profile = keywords.pop("profile", None)
        if profile is not None and not isinstance(profile, Profile):
            profile = Profile.load(profile)
        if threshold is None:
            if profile is None:
                raise ValueError("give the threshold, or a profile from `calibrate`")
            threshold = profile.threshold
        try:  # Checking them, and all that follows from them, takes as long as a short frame.
            hash((threshold, *keywords.values()))
        except TypeError:
            return cls(threshold, profile=profile, **keywords)
        return (
            cls(threshold, profile=profile, **keywords)
            if profile
            else _shared(threshold, **keywords)
        )

    def __post_init__(self) -> None:
        _checks.above("threshold", self.threshold)
        _checks.one_of("method", self.method, METHODS)
        _checks.one_of("engine", self.engine, _model.ENGINES)
        _checks.one_of("coupling", self.coupling, COUPLINGS)
        if self.latency is not None:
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
            raise ValueError(f"{self._method} takes no {named('model')}; use 'msquid' or 'auto'")
        for name in ("repair", "realtime"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {value!r}")
        self.occupied(is_complex=True)
        if self.bands is not None:  # A copy, which compares plainly and which nobody else changes.
            object.__setattr__(
                self, "bands", [(float(low), float(high)) for low, high in self.bands]
            )

    @property
    def frame(self) -> int:
        """The samples that are decoded together."""
        return int(self.latency or DEFAULT_LATENCY)

    @property
    def _method(self) -> str:
        return f"{named('method')} {self.method!r}"

    def retuned(self, **changes: Any) -> Settings:
        """Return changed settings. Either of `oversampling` and `bands` replaces the other."""
        for key in changes:
            _checks.one_of("a setting that may change", key, _RETUNABLE)
        if changes.keys() & {"oversampling", "bands"}:
            changes = {"oversampling": None, "bands": None} | changes
        return dataclasses.replace(self, **changes)

    @functools.cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def fields(self) -> dict[str, Any]:
        """Return them as keywords."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @_once
    def occupied(self, is_complex: bool) -> _bands.Bands:
        """Return the occupied bands in cycles a sample, negative frequencies included.

        There are none if the search is to find them.
        """
        if self.bands is None:
            if self.oversampling is not None:
                return ((-0.5 / self.oversampling, 0.5 / self.oversampling),)
            if self.method in ("auto", "trellis") and self.model is None:
                return ()
            raise ValueError(
                "only the search can find the bands itself; "
                f"give {named('oversampling')}, or {named('samp_rate')} and {named('bands')}"
            )
        declared = _bands.merged(_bands.from_hertz(self.samp_rate, self.bands, aliases=True))
        if not is_complex:
            _bands.require_real(declared)
            declared = _bands.mirrored(declared)
        bands = _bands.aliased(declared)
        share = _bands.occupancy(bands)
        if share > 0.999 and bands != declared:
            raise ValueError(
                "past the Nyquist frequency these bands alias on to the whole spectrum, and "
                "recovery needs some of it empty; narrow them, or choose another sample rate"
            )
        if share > 0.999:
            raise ValueError(
                "the bands fill the whole spectrum, and recovery needs some of it empty; "
                "sample faster"
            )
        if self.oversampling is not None and share * self.oversampling > 1.01:
            raise ValueError(
                f"{named('oversampling')} {self.oversampling:g} contradicts {named('bands')} that "
                f"fill {share:.0%} of the spectrum; give one of the two"
            )
        return bands

    @_once
    def channel_bands(self) -> _bands.Bands:
        """Return what I or Q alone occupies, for the methods that take them one by one."""
        bands = _bands.mirrored(self.occupied(is_complex=True))
        if _bands.occupancy(bands) > 0.999 and self.method not in ("auto", "trellis"):
            raise ValueError(
                f"{self._method} sees these bands with their mirror images, which fill "
                "the whole spectrum; for complex samples use 'auto' or 'trellis'"
            )
        return bands

    def streams(self) -> bool:
        """Return whether the method can work without a whole frame."""
        dense = self.model is not None and _model.load(self.model).info.architecture == "dense"
        return self.method in STREAM_METHODS and not dense

    @_once
    def _conditions(self) -> Conditions:
        noise = self.noise / self.threshold if self.noise else None
        return Conditions(self.channel_bands(), self.bits, noise)

    def engine_for(self, model: _model.Model) -> _model.Engine:
        """Return the function that runs a model under these settings."""
        return model.engine(self.engine, tuple(self.providers), self._conditions())

    @_once
    def engines_for(self, models: tuple[_model.Model, ...]) -> list[tuple[_model.Engine, int]]:
        """Return each model's function, and the context that it needs."""
        return [(self.engine_for(model), model.context) for model in models]

    def choose_models(self) -> list[_model.Model]:
        """Return the models that the method has a use for, in the order in which it tries them."""
        if self.method not in ("auto", "msquid") or not self.channel_bands():
            return []
        conditions = self._conditions()
        if self.model is None and self.method == "auto":
            return _select.second_opinions(conditions)
        if self.method == "auto" and self.streams():
            warnings.warn(
                f"under {self._method} the search decides, and the model {self.model} is asked "
                f"only in doubt. Set {named('method')} to msquid to use the model alone",
                stacklevel=4,
            )
        models = _select.cascade(conditions) if self.model is None else [_model.load(self.model)]
        model = min(models, key=lambda one: len(_select.mismatches(one.info, conditions)))
        if problems := _select.mismatches(model.info, conditions):
            warnings.warn(
                f"the model {model.name} was not trained for this: {'; '.join(problems)}. "
                f"Set {named('method')} to auto, or train one with `msquid train`",
                _checks.ModelRangeWarning,
                stacklevel=4,
            )
        return models

    def open_stream(
        self,
        is_complex: bool,
        method: kernels.Method,
        networks: Sequence[tuple[_model.Engine, int]] = (),
        training: kernels.Training | None = None,
    ) -> kernels.Stream:
        """Return a fresh native stream decoder."""
        rounding = quantizer_noise(self.threshold, self.bits) if self.bits else 0.0
        is_desmeared = bool(self.profile and self.profile.response)
        return kernels.Stream(
            threshold=float(self.threshold),
            channels=2 if is_complex else 1,
            bands=self.occupied(is_complex),
            quantizer_noise=max(rounding, _DESMEARING_ERROR * self.threshold * is_desmeared),
            other_noise=float(self.noise or 0),
            method=method,
            networks=networks,
            latency=self.frame,
            coupling=getattr(kernels.Coupling, self.coupling),
            # A filter to the bands would spread a glitch.
            repair=bool(self.repair) or is_desmeared,
            realtime=bool(self.realtime),
            training=training,
        )


_shared = functools.lru_cache(maxsize=16, typed=True)(Settings)
