"""Occupied bands, in cycles a sample."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._checks import named

Band = tuple[float, float]
Bands = tuple[Band, ...]


def from_hertz(
    samp_rate: float | None, bands: Iterable[Sequence[float]], aliases: bool = False
) -> Bands:
    """Check bands in Hz and normalize them, keeping their order.

    They must lie below the Nyquist frequency, unless they may have `aliases`.
    """
    if samp_rate is None:
        raise ValueError(f"{named('bands')} are in Hz, so they need {named('samp_rate')}")
    samp_rate = _checks.above("samp_rate", samp_rate)
    try:
        pairs = [(low, high) for low, high in bands]
    except (TypeError, ValueError):
        raise ValueError(f"bands must be a list of (low_hz, high_hz), not {bands!r}") from None
    if not pairs:
        raise ValueError("bands must hold at least one (low_hz, high_hz)")
    for low, high in pairs:
        if _checks.finite("a band edge", low) >= _checks.finite("a band edge", high):
            raise ValueError(f"the band ({low:g}, {high:g}) must run from low to high")
        if max(-low, high) > samp_rate / 2 and not aliases:
            raise ValueError(
                f"the band ({low:g}, {high:g}) goes past the Nyquist frequency, "
                f"{samp_rate / 2:g} Hz; narrow it or correct {named('samp_rate')}"
            )
    return tuple((float(low / samp_rate), float(high / samp_rate)) for low, high in pairs)


def aliased(bands: Iterable[Band]) -> Bands:
    """Return where sampling puts these frequencies, between -1/2 and 1/2."""
    parts = []
    for low, high in bands:
        turns = math.floor(low + 0.5)
        parts.append((low - turns, min(high - turns, 0.5)))
        if high - turns > 0.5:
            parts.append((-0.5, min(high - turns - 1, 0.5)))
    return merged(parts)


def require_real(bands: Bands) -> None:
    """Raise unless the bands can describe a real signal."""
    if any(low < 0 for low, _ in bands):
        raise ValueError(
            "a real signal's bands start at 0 Hz or above; negative ones need complex samples"
        )


def merged(bands: Iterable[Band]) -> Bands:
    """Return the same frequencies as sorted, disjoint bands."""
    result: list[Band] = []
    for low, high in sorted(bands):
        if result and low <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], high))
        else:
            result.append((low, high))
    return tuple(result)


def mirrored(bands: Bands) -> Bands:
    """Return the bands with their negatives: what I or Q alone, or a real signal, occupies."""
    return merged([*bands, *((-high, -low) for low, high in bands)])


def occupancy(bands: Bands) -> float:
    """Return the share of the spectrum that disjoint bands fill."""
    return sum(high - low for low, high in bands)


def inside(bands: Bands, frequencies: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return which frequencies lie in a band."""
    return np.any([(frequencies >= low) & (frequencies <= high) for low, high in bands], axis=0)
