"""A converter as `calibrate` measured it, and the file that keeps that."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _checks
from ._arrays import Array, values_of
from ._atomic import replacing
from ._step_response import TIMES

FORMAT_VERSION = 2  # A profile that needs nothing of it is still written as version 1.
_SECOND_FIELDS = "q", "response", "highpass"
_TABLE_SIZE = 2**16  # Points of the curve. They keep its error under 10⁻⁵ λ.
_MOST_BYTES = 2**20


@dataclass(frozen=True)
class Profile:
    """A converter, in the units of the capture that it was measured from.

    fold_height: 2λ.
    centre: the middle of the range.
    noise: the rms of one channel.
    bands, oversampling: of the capture's signal, in cycles a sample, unless they were declared.
    glitch_rate: the share of samples that were glitches.
    dropouts: how many gaps there were in `samples` samples, of which the share `decoded` was.
    curve: pairs of a reading and what an ideal converter would have read, both less the centre.
        It is empty if the converter is linear.
    q: the fold height, centre and curve of Q, or of a second converter, if it has its own.
    response: the step response of a filter after the fold, at 16 points a sample, from 48 samples
        before its middle to 48 after. It is empty if there is no filter.
    highpass: the corner of AC coupling after the fold, in cycles a sample.
    """

    fold_height: float
    centre: float = 0.0
    noise: float = 0.0
    oversampling: float | None = None
    bands: tuple[tuple[float, float], ...] = ()
    glitch_rate: float = 0.0
    dropouts: int = 0
    samples: int = 0
    decoded: float = 0.0
    curve: tuple[tuple[float, float], ...] = ()
    q: Profile | None = None
    response: tuple[float, ...] = dataclasses.field(default=(), repr=False)
    highpass: float = 0.0

    def __post_init__(self) -> None:
        _checks.above("fold_height", self.fold_height)
        _checks.finite("centre", self.centre)
        _checks.within("noise", self.noise, 0, np.inf)
        curve = tuple(
            (_checks.finite("the curve", reading), _checks.finite("the curve", ideal))
            for reading, ideal in self.curve
        )
        if curve and (np.diff(curve, axis=0) <= 0).any():
            raise ValueError("the curve must rise")
        object.__setattr__(self, "curve", curve)
        object.__setattr__(self, "bands", tuple(map(tuple, self.bands)))
        response = tuple(_checks.within("the response", value, -4, 4) for value in self.response)
        if len(response) not in (0, len(TIMES)):
            raise ValueError(f"the response must have {len(TIMES)} points, not {len(response)}")
        object.__setattr__(self, "response", response)
        _checks.within("highpass", self.highpass, 0, 0.02 if response else 0)

    @property
    def threshold(self) -> float:
        """λ."""
        return self.fold_height / 2

    @property
    def compression(self) -> float:
        """The most by which the curve departs from a straight line of slope 1."""
        return max((abs(ideal - reading) for reading, ideal in self.curve), default=0.0)

    @property
    def ratio(self) -> float:
        """The second channel's threshold over the first one's."""
        return self.q.fold_height / self.fold_height if self.q else 1.0

    def scaled(self, factor: float) -> Profile:
        """Return the same converter behind a gain."""
        sizes = {name: factor * getattr(self, name) for name in ("fold_height", "centre", "noise")}
        curve = tuple((factor * reading, factor * ideal) for reading, ideal in self.curve)
        return dataclasses.replace(self, **sizes, curve=curve, q=self.q and self.q.scaled(factor))

    @functools.cached_property
    def _bends(self) -> Array:
        readings, ideals = np.transpose(self.curve)
        return np.interp(
            np.linspace(readings[0], readings[-1], _TABLE_SIZE), readings, ideals - readings
        )

    def straighten(self, values: Array) -> Array:
        """Return one channel's readings less the centre, and with the curve undone."""
        values = values - self.centre
        if self.curve:
            low, high = self.curve[0][0], self.curve[-1][0]
            with np.errstate(invalid="ignore", over="ignore"):  # What is not finite stays so.
                places = ((values - low) * ((_TABLE_SIZE - 1) / (high - low)) + 0.5).astype(np.intp)
            values += self._bends.take(places, mode="clip")
        return values

    def apply(self, samples: Array) -> Array:
        """Return what a linear converter, centred on zero, would have read. Q gets I's λ."""
        if not self.q or samples.dtype.kind != "c":
            return self.straighten(values_of(samples)).view(samples.dtype)
        result = np.empty_like(samples)
        result.real, result.imag = (
            self.straighten(samples.real),
            self.q.straighten(samples.imag) / self.ratio,
        )
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the profile as JSON."""
        fields = dataclasses.asdict(self)
        if self.q:
            fields["q"] = {name: fields["q"][name] for name in ("fold_height", "centre", "curve")}
        fields = {key: value for key, value in fields.items() if value or key not in _SECOND_FIELDS}
        version = FORMAT_VERSION if fields.keys() & _SECOND_FIELDS else 1
        with replacing(Path(path)) as scratch:
            heading = {"format": "msquid profile", "format_version": version}
            scratch.write_text(json.dumps(heading | fields, indent=1) + "\n")

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Profile:
        known = {
            one.name: fields[one.name] for one in dataclasses.fields(cls) if one.name in fields
        }
        known["q"] = known.get("q") and cls._of(known["q"])
        return cls(**known)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Profile:
        """Read a file that `save` wrote."""
        path = Path(path)
        if not path.is_file():
            raise FileNotFoundError(
                f"there is no profile {path}; `msquid calibrate --save` makes one"
            )
        try:
            if path.stat().st_size > _MOST_BYTES:
                raise ValueError("it is far too large")
            fields = json.loads(path.read_bytes())
            if (version := fields["format_version"]) not in (1, FORMAT_VERSION):
                raise ValueError(f"it has format version {version}; upgrade msquid_gr")
            return cls._of(fields)
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a usable profile: {error}") from error
