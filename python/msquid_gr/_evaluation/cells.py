"""The frame experiments: what a cell is, the trials in it, and its scores."""

from __future__ import annotations

import math
import time
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import signals
from .._adc import fold, quantize
from .._arrays import Array
from .._filters import AlignedFilters, band_taps
from ..signals import Purpose, Signal
from .quiet import recover_quietly

BURST_FAMILIES = ("centred-bursts", "bursts", "dense-bursts")
WEAK_STRONG_FAMILIES = ("strong-low", "strong-high")
OVERSAMPLINGS = (1.5, 2.0, 2.5, 3.0)
SNRS = (0.0, 5.0, 10.0, 15.0, 20.0, 25.0)
THRESHOLDS = (0.25, 0.2)
BITS = 4
_SPACINGS = {"bursts-12": 12, "bursts-20": 20}
_LOOSE_BANDS = ((0.0, 21.0), (48.0, 90.0))
_Z95 = 1.96

Row = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """One setting. Bursts have an SNR; the weak-strong signals are quantized instead."""

    family: str
    oversampling: float
    threshold: float = 0.25
    snr: float | None = None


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


def score(
    cell: Cell,
    method: str,
    count: int,
    seed: int,
    model: str | None = None,
    purpose: Purpose = "test",
) -> Row:
    """Run a method on a cell. As in the paper, gains average over the signals that outperform."""
    filters = splitter(cell) if cell.snr is None else None
    exact = missed = wrong = needless = 0
    gains: dict[str, list[float]] = {"gain_db": [], "gain_low_db": [], "gain_high_db": []}
    seconds = []
    for index in (0, *range(count)):  # The first run only loads what the method needs.
        trial = draw(cell, index, seed, purpose)
        start = time.process_time()
        result = recover_quietly(
            trial.modulo, cell.threshold, method=method, model=model, **trial.keywords
        )
        seconds.append(time.process_time() - start)
        if len(seconds) == 1:
            continue
        errors = result.folds != trial.folds
        exact += not errors.any()
        wrong += int(errors.sum())
        missed += int((errors & result.reliable).sum())
        needless += 0 if errors.any() else int((~result.reliable).sum())
        ours, theirs = [result.samples - trial.clean], [trial.classical - trial.clean]
        if ours[0] @ ours[0] < theirs[0] @ theirs[0]:
            if filters:
                ours += filters.apply(ours[0])
                theirs += filters.apply(theirs[0])
            for values, mine, other in zip(gains.values(), ours, theirs, strict=False):
                values.append(10 * math.log10((other @ other) / (mine @ mine)))
    row = {**vars(cell), "method": method, "signals": count}
    row |= _share("exact", exact, count) | _share("outperforms", len(gains["gain_db"]), count)
    for name, values in gains.items():
        row |= _mean(name, values, 2)
    return (
        row
        | _mean("seconds", seconds[1:], 6)
        | {
            "wrong_flagged": round(100 * (1 - missed / wrong), 2) if wrong else None,
            "exact_flagged": round(100 * needless / exact / signals.FRAME, 2) if exact else None,
        }
    )
