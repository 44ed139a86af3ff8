"""A converter as `calibrate` measured it, and the file that keeps that."""

from __future__ import annotations

import dataclasses
import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import _checks
from ._arrays import Array, values_of
from ._atomic import replacing

FORMAT_VERSION = 1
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

    @property
    def threshold(self) -> float:
        """λ."""
        return self.fold_height / 2

    @property
    def compression(self) -> float:
        """The most by which the curve departs from a straight line of slope 1."""
        return max((abs(ideal - reading) for reading, ideal in self.curve), default=0.0)

    def apply(self, samples: Array) -> Array:
        """Return what an ideal converter, centred on zero, would have read."""
        values = values_of(samples) - self.centre
        if self.curve:
            readings, ideals = np.transpose(self.curve)
            values += np.interp(values, readings, ideals - readings)
        return values.view(samples.dtype)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the profile as JSON."""
        fields = {"format": "msquid profile", "format_version": FORMAT_VERSION}
        with replacing(Path(path)) as scratch:
            scratch.write_text(json.dumps(fields | dataclasses.asdict(self), indent=1) + "\n")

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
            if (version := fields["format_version"]) != FORMAT_VERSION:
                raise ValueError(f"it has format version {version}; upgrade msquid_gr")
            known = (field.name for field in dataclasses.fields(cls))
            return cls(**{name: fields[name] for name in known if name in fields})
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a usable profile: {error}") from error
