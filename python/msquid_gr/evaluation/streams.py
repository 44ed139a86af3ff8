"""Experiments on Gaussian streams: steady, disturbed, misdescribed, or folded with faults."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import signals
from .._arrays import Array
from ..adc import Faults, Folder, fold, quantize
from ..decoding import recover
from .cells import Row
from .quiet import recover_quietly

SETTLING = 4096


@dataclass(frozen=True)
class Stream:
    """A Gaussian stream and its converter, with λ = 1."""

    oversampling: float
    bits: int
    rms: float

    def draw(self, length: int, *seed: int) -> tuple[Array, Array]:
        """Return the clean and the converted samples."""
        rng = signals.generator("test", *seed)
        clean = signals.gaussian_stream(rng, length, self.oversampling, self.rms).astype(np.float32)
        return clean, quantize(fold(clean, 1), 1, self.bits)

    @property
    def keywords(self) -> dict[str, Any]:
        return {"oversampling": self.oversampling, "bits": self.bits}


LIGHT, EASY, HARD, HOPELESS = Stream(3, 4, 1), Stream(3, 6, 4), Stream(2, 4, 1.5), Stream(2, 4, 20)
TARGETS = (HARD, Stream(2, 6, 5), Stream(1.5, 8, 2), Stream(3, 4, 8))
NEAR_LIMIT = (Stream(2, 4, 2), Stream(2, 6, 7), Stream(3, 4, 15))
DISTURBANCES = ("gap", "outlier", "nan")
MISTAKES = {
    "threshold x 0.8": (0.8, 1),
    "threshold x 1.3": (1.3, 1),
    "threshold x 2": (2, 1),
    "band / 1.5": (1, 1.5),
}
FAULT_SIZES = {
    "hysteresis": (0.02, 0.05, 0.1, 0.2, 0.3, 0.5),
    "height_error": (0.002, 0.005, 0.01, 0.02, 0.05, 0.1),
    "offset": (0.05, 0.1, 0.2, 0.3, 0.5, 0.9),
    "mid_fold": (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1),
}


def _disturb(event: str, clean: Array, folded: Array, place: int) -> tuple[Array, Array, int]:
    """Return the signals after the event, and where it ends."""
    if event == "gap":
        lost = slice(place, place + 777)
        return np.delete(clean, lost), np.delete(folded, lost), place
    if event == "outlier":
        folded[place] = fold(folded[place] + 1, 1)
        return clean, folded, place + 1
    folded[place : place + 100] = np.nan
    return clean, folded, place + 100


def trial(stream: Stream, event: str, length: int, count: int, seed: int) -> Row:
    """Count wrong and flagged samples over `count` streams.

    `event` is "none", "fade in", a disturbance in mid-stream, or a mistake in the settings.
    """
    wrong = flagged = needless = late = settled = worst = 0
    for index in range(count):
        clean, folded = stream.draw(length, seed, index)
        start = 0
        if event == "fade in":  # From silence, so that it must be exact from its first sample.
            clean = clean * np.sin(np.pi / 2 * np.clip(np.arange(length) / 2000 - 0.1, 0, 1)) ** 2
            folded, start = quantize(fold(clean, 1), 1, stream.bits), -SETTLING
        if event in DISTURBANCES:
            clean, folded, start = _disturb(event, clean, folded, length // 3 + 131 * index % 3840)
        threshold, narrowing = MISTAKES.get(event, (1, 1))
        result = recover(
            folded, threshold, oversampling=stream.oversampling * narrowing, bits=stream.bits
        )
        errors = result.folds != np.round((clean - fold(clean, 1)) / 2)
        wrong += int(errors.sum())
        flagged += int((errors & ~result.reliable).sum())
        needless += int((~errors & ~result.reliable).sum())
        worst = max(worst, remaining := int(errors[start + SETTLING :].sum()))
        late += remaining
        settled += remaining == 0
    return {
        **vars(stream),
        "event": event,
        "streams": count,
        "length": length,
        "exact_after_settling": settled,
        "wrong_after_settling": late,
        "worst_stream": worst,
        "wrong": wrong,
        "wrong_flagged": round(100 * flagged / wrong, 2) if wrong else None,
        "right_flagged": round(100 * needless / max(count * length - wrong, 1), 4),
    }


def tolerance(stream: Stream, method: str, fault: str, length: int, seed: int) -> Row:
    """Find the largest size of a fault with under 1 sample in 10³ wrong.

    The quantizer's range covers the folder's. A sample caught in mid-fold is itself beyond repair,
    so only the others count.
    """
    clean, _ = stream.draw(length, seed)
    tolerated = 0.0
    for size in FAULT_SIZES[fault]:
        given: dict[str, Any] = {fault: size}
        faults = Faults(**given)
        full_scale = 1 + faults.hysteresis + faults.height_error
        analog = Folder(1, faults, seed)(clean)
        intact = np.abs(analog - Folder(1, replace(faults, mid_fold=0))(clean)) < 1e-3
        folded = quantize(analog - faults.offset, full_scale, stream.bits)
        result = recover_quietly(folded + faults.offset, 1, method=method, **stream.keywords)
        if np.mean(((np.abs(result.samples - clean) > 1) & intact)[SETTLING:]) > 1e-3:
            break
        tolerated = size
    return {**vars(stream), "method": method, "fault": fault, "tolerated": tolerated}
