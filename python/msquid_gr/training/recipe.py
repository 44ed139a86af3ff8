"""Everything that decides a training run."""

from __future__ import annotations

import dataclasses
import shlex
from dataclasses import dataclass

from .. import _checks
from ..models._info import ARCHITECTURES, Range

FAMILIES = ("bursts", "centred-bursts", "dense-bursts", "strong-low", "strong-high", "streams")
BROAD = "broad"  # The general model's signals, which come with band plans of their own.


@dataclass(frozen=True)
class Recipe:
    """Data, network and optimizer settings. Each field is an option of `msquid train`.

    A range may be one number, and a list of signals or recordings one entry.
    """

    signals: tuple[str, ...] = ("streams",)
    recordings: tuple[str, ...] = ()
    resample: float | None = None
    oversampling: Range = (3.0, 3.0)
    peak: Range = (4.0, 4.0)
    rms: Range = (0.3, 1.6)
    weak: Range = (0.25, 0.25)
    bits: Range = (4.0, 4.0)
    snr: Range | None = None
    count: int = 5000
    initial: str | None = None
    architecture: str = "conv"
    layers: int = 10
    channels: int = 32
    soft_quantizer: str = "on"
    gamma: float = 0.03
    learning_rate: float = 3e-3
    epochs: int = 200
    batch: int = 16
    crop: int = 320
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("oversampling", "peak", "rms", "weak", "bits", "snr"):
            if (value := getattr(self, name)) is not None:
                ends = tuple(value) if isinstance(value, tuple | list) else (value,)
                if not 1 <= len(ends) <= 2:
                    raise ValueError(
                        f"{_checks.named(name)} takes one value, or the two ends of a range"
                    )
                object.__setattr__(self, name, (ends[0], ends[-1]))
        for name in ("signals", "recordings"):
            value = getattr(self, name)
            entries = value if isinstance(value, tuple | list) else (value,)
            object.__setattr__(self, name, tuple(map(str, entries)))
        for name, limit in (("oversampling", 1), ("peak", 0), ("rms", 0), ("weak", 0)):
            for value in getattr(self, name):
                _checks.above(name, value, limit)
        for value in self.bits:
            _checks.whole("bits", value, 1, 24)
        for name in ("oversampling", "peak", "rms", "weak", "bits", "snr"):
            low, high = getattr(self, name) or (0, 0)
            if _checks.finite(name, low) > _checks.finite(name, high):
                raise ValueError(f"the {name} range must run upward, not {low:g} to {high:g}")
        if self.count < 10 or not self.shares():
            raise ValueError(
                "the data set is empty or too small: name a kind of signal and a count of 10 or "
                "more"
            )
        _checks.whole("count", self.count, 10, 500_000)
        _checks.one_of("architecture", self.architecture, ARCHITECTURES)
        _checks.one_of("soft_quantizer", self.soft_quantizer, ("on", "off"))
        if self.architecture == "general" and (self.snr or self.soft_quantizer == "off"):
            raise ValueError(
                "the general architecture takes neither --snr nor --soft-quantizer off"
            )
        _checks.whole("layers", self.layers, 1, 16)
        _checks.whole("channels", self.channels, 2, 256)
        _checks.above("gamma", self.gamma)
        _checks.above("learning_rate", self.learning_rate)
        _checks.whole("epochs", self.epochs, 1, 10**6)
        _checks.whole("batch", self.batch, 1, 4096)
        _checks.whole("crop", self.crop, 128, 1024)
        _checks.whole("seed", self.seed, 0, 2**32)

    def shares(self) -> dict[str, float]:
        """Return each kind of signal with its weight, from entries such as `bursts:3`."""
        shares = {}
        for entry in self.signals:
            family, _, weight = entry.partition(":")
            general = self.architecture == "general"
            _checks.one_of("signals", family, (BROAD,) if general else FAMILIES)
            shares[family] = _checks.above(f"the weight of {family}", float(weight or 1))
        return shares

    def command(self) -> str:
        """Return the command line that repeats this run, but for its output path."""
        words = ["msquid", "train"]
        for name, value in dataclasses.asdict(self).items():
            if value is not None and value != ():
                values = value if isinstance(value, tuple) else (value,)
                words.append("--" + name.replace("_", "-"))
                words += [str(item).removesuffix(".0") for item in values]
        return shlex.join(words)
