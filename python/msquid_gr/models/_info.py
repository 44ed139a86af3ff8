"""What a model file says about itself."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass

from .. import _checks

FORMAT_VERSION = 2  # It adds the general model. The other forms are still written as version 1.
INFO_KEY = "msquid"
CHECKSUM_KEY = "msquid.graph_sha256"
ARCHITECTURES = ("conv", "conv-unwrap", "wide", "dense", "general")
INPUT_NAME, OUTPUT_NAME = "samples", "jumps"
CONDITION_NAMES = ("projector", "levels")

Range = tuple[float, float]


def _range(values: list[float]) -> Range:
    low, high = values
    return _checks.finite("a range", low), _checks.finite("a range", high)


@dataclass(frozen=True)
class ModelInfo:
    """A model's shape, the settings that it was trained for, and how it was made.

    `bands` are fractions of the highest signal frequency. `noise` is rms over λ.
    `reach` is how many samples to each side an output depends on.
    """

    architecture: str
    layers: int
    parameters: int
    reach: int
    quantizer_levels: int
    oversampling: Range
    bands: tuple[Range, ...]
    bits: Range | None
    noise: Range | None
    command: str
    seed: int
    validation_exact: float

    def fields(self) -> dict[str, object]:
        """Return what is stored, as JSON, in the model's metadata."""
        version = FORMAT_VERSION if self.architecture == "general" else 1
        return {"format_version": version, **dataclasses.asdict(self)}

    @classmethod
    def from_json(cls, text: str) -> ModelInfo:
        """Parse and check stored metadata."""
        try:
            stored = json.loads(text)
            if stored["format_version"] not in (1, FORMAT_VERSION):
                raise ValueError(
                    f"it has format version {stored['format_version']} and this release reads "
                    f"up to version {FORMAT_VERSION}; upgrade msquid_gr"
                )
            return cls(
                architecture=_checks.one_of("architecture", stored["architecture"], ARCHITECTURES),
                layers=_checks.whole("layers", stored["layers"], 1, 64),
                parameters=int(stored["parameters"]),
                reach=_checks.whole("reach", stored["reach"], 0, 1024),
                quantizer_levels=_checks.whole("levels", stored["quantizer_levels"], 0, 4),
                oversampling=_range(stored["oversampling"]),
                bands=tuple(map(_range, stored["bands"])),
                bits=stored["bits"] and _range(stored["bits"]),
                noise=stored["noise"] and _range(stored["noise"]),
                command=str(stored["command"]),
                seed=int(stored["seed"]),
                validation_exact=float(stored["validation_exact"]),
            )
        except (KeyError, TypeError, json.JSONDecodeError) as error:
            raise ValueError(f"its metadata is malformed ({error!r})") from error
