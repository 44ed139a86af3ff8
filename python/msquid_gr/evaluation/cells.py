"""The frame experiments: what a cell is, the trials in it, and its scores."""

from __future__ import annotations

import math
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks, signals
from .._arrays import Array
from ..adc import fold, quantize
from ..filters import AlignedFilters, band_taps
from ..signals import Purpose, Signal
from .quiet import recover_quietly

WEAK_STRONG_FAMILIES = ("strong-low", "strong-high")
OVERSAMPLINGS = (1.5, 2.0, 2.5, 3.0)
SNRS = (0.0, 5.0, 10.0, 15.0, 20.0, 25.0)
THRESHOLDS = (0.25, 0.2)
BITS = 4
_SPACINGS = {"bursts-12": 12, "bursts-20": 20}
_LOOSE_BANDS = ((0.0, 21.0), (48.0, 90.0))
_Z95 = 1.96

FAMILIES = (
    "centred-bursts",
    "bursts",
    "dense-bursts",
    *_SPACINGS,
    *WEAK_STRONG_FAMILIES,
    "strong-high-loose",
)

Row = dict[str, Any]
Method = str | Mapping[str, Any] | Callable[..., Any]


@dataclass(frozen=True)
class Cell:
    """One setting. Bursts have an SNR; the weak-strong signals are quantized instead.

    family: "bursts", "centred-bursts", "dense-bursts", "strong-low" or "strong-high".
    threshold: λ. Every signal has a peak of 1.
    snr: the nominal one in dB, which varies by ±5 dB from signal to signal.
    """

    family: str
    oversampling: float
    threshold: float = 0.25
    snr: float | None = None

    def __post_init__(self) -> None:
        is_quantized = _checks.one_of("family", self.family, FAMILIES).startswith("strong")
        if is_quantized != (self.snr is None):
            raise ValueError(f"{self.family} {'takes no' if is_quantized else 'needs an'} snr")
        # The signals follow from how a cell prints, so 2 and 2.0 must print alike.
        object.__setattr__(
            self, "oversampling", _checks.above("oversampling", self.oversampling, 1)
        )
        object.__setattr__(self, "threshold", _checks.above("threshold", self.threshold))
        object.__setattr__(self, "snr", None if is_quantized else _checks.finite("snr", self.snr))


# Signals that no model's training singles out.
UNFAMILIAR = (
    *(Cell("bursts-12", factor, snr=15.0) for factor in (2.0, 3.0)),
    *(Cell("bursts-20", factor, snr=15.0) for factor in (1.5, 2.0)),
    *(Cell("bursts", factor, 0.2, 15.0) for factor in (2.0, 3.0)),
    Cell("dense-bursts", 3.0, snr=15.0),
    Cell("strong-high-loose", 3.0),
)


@dataclass(frozen=True)
class Trial:
    """One signal as both converters see it, and what the decoder is told about it."""

    clean: Signal
    folds: Array
    modulo: Signal
    classical: Signal
    keywords: dict[str, Any]


def draw(cell: Cell, index: int, seed: int, purpose: Purpose = "test") -> Trial:
    """Return a cell's trial number `index`. Every method gets the same trials."""
    rng = signals.generator(purpose, seed, zlib.crc32(repr(cell).encode()), index)
    keywords: dict[str, Any]
    if cell.snr is None:
        weights = (1.0, 0.25) if cell.family == "strong-low" else (0.25, 1.0)
        clean = signals.weak_strong(rng, cell.oversampling, *weights)
        folded = fold(clean, cell.threshold)
        modulo, classical = quantize(folded, cell.threshold, BITS), quantize(clean, 1, BITS)
        samp_rate = signals.WEAK_STRONG_NYQUIST_RATE * cell.oversampling
        bands = _LOOSE_BANDS if cell.family.endswith("loose") else signals.WEAK_STRONG_BANDS
        keywords = {"samp_rate": samp_rate, "bands": bands, "bits": BITS}
    else:
        shift = 0.0 if cell.family == "centred-bursts" else rng.uniform(-300, 300)
        if cell.family == "dense-bursts":
            clean = signals.dense_burst(rng, cell.oversampling, shift)
        else:
            clean = signals.burst(rng, cell.oversampling, shift, _SPACINGS.get(cell.family, 15))
        folded = fold(clean, cell.threshold)
        snr = cell.snr + rng.uniform(-signals.SNR_SPREAD_DB, signals.SNR_SPREAD_DB)
        modulo = folded + signals.noise_rms(folded, snr) * rng.standard_normal(len(clean))
        classical = clean + signals.noise_rms(clean, snr) * rng.standard_normal(len(clean))
        keywords = {"oversampling": cell.oversampling, "noise": signals.noise_rms(folded, cell.snr)}
    return Trial(
        clean, np.round((clean - folded) / (2 * cell.threshold)), modulo, classical, keywords
    )


def splitter(cell: Cell) -> AlignedFilters:
    """Return the filters for the low and the high band of a weak-strong cell."""
    samp_rate = signals.WEAK_STRONG_NYQUIST_RATE * cell.oversampling
    return AlignedFilters(band_taps(samp_rate, signals.WEAK_STRONG_BANDS, False, None))


def _share(name: str, hits: int, count: int) -> Row:
    """Return a percentage with its 95% Wilson interval."""
    centre = (hits + _Z95**2 / 2) / (count + _Z95**2)
    spread = _Z95 * math.sqrt(hits * (count - hits) / count + _Z95**2 / 4) / (count + _Z95**2)
    shares = hits / count, max(centre - spread, 0), min(centre + spread, 1)
    return {
        name + suffix: round(100 * share, 2)
        for suffix, share in zip(("", "_low", "_high"), shares, strict=True)
    }


def _mean(name: str, values: list[float], digits: int) -> Row:
    """Return a mean with the half-width of its 95% interval."""
    spread = _Z95 * np.std(values, ddof=1) / math.sqrt(len(values)) if len(values) > 1 else None
    return {
        name: round(float(np.mean(values)), digits) if values else None,
        name + "_ci": None if spread is None else round(float(spread), digits),
    }


def _run(method: Method, trial: Trial, threshold: float) -> tuple[Array, Array | None]:
    """Return the samples, and which are reliable if the method says so."""
    if callable(method):
        answer = method(trial.modulo.copy(), threshold, **trial.keywords)
    else:
        keywords = {"method": method} if isinstance(method, str) else method
        answer = recover_quietly(trial.modulo, threshold, **{**trial.keywords, **keywords})
    samples = np.asarray(getattr(answer, "samples", answer), float)
    if samples.shape != trial.modulo.shape:
        raise ValueError(f"a method must return {len(trial.modulo)} samples, not {samples.shape}")
    return samples, getattr(answer, "reliable", None)


def score(
    cell: Cell, name: str, method: Method, count: int, seed: int, purpose: Purpose = "test"
) -> Row:
    """Run a method on a cell. As in the paper, gains average over the signals that outperform."""
    filters = splitter(cell) if cell.snr is None else None
    exact = missed = wrong = needless = judged = 0
    gains: dict[str, list[float]] = {"gain_db": [], "gain_low_db": [], "gain_high_db": []}
    seconds = []
    for index in range(count):
        trial = draw(cell, index, seed, purpose)
        for _ in range(1 + (index == 0)):
            start = time.process_time()
            samples, reliable = _run(method, trial, cell.threshold)
            # A first run loads what the method needs, which matters only if it is quick.
            if (taken := time.process_time() - start) > 1:
                break
        seconds.append(taken)
        errors = ~(
            np.abs(samples - trial.modulo - 2 * cell.threshold * trial.folds) < cell.threshold
        )
        exact += not errors.any()
        if reliable is not None:
            wrong, missed = wrong + int(errors.sum()), missed + int((errors & reliable).sum())
            judged += 0 if errors.any() else len(errors)
            needless += 0 if errors.any() else int((~reliable).sum())
        ours, theirs = [samples - trial.clean], [trial.classical - trial.clean]
        if ours[0] @ ours[0] < theirs[0] @ theirs[0]:
            if filters:
                ours += filters.apply(ours[0])
                theirs += filters.apply(theirs[0])
            for values, mine, other in zip(gains.values(), ours, theirs, strict=False):
                values.append(10 * math.log10((other @ other) / (mine @ mine + 1e-300)))
    row = {**vars(cell), "method": name, "signals": count}
    row |= _share("exact", exact, count) | _share("outperforms", len(gains["gain_db"]), count)
    for name, values in gains.items():
        row |= _mean(name, values, 2)
    return (
        row
        | _mean("seconds", seconds, 6)
        | {
            "wrong_flagged": round(100 * (1 - missed / wrong), 2) if wrong else None,
            "exact_flagged": round(100 * needless / judged, 2) if judged else None,
        }
    )
