"""Sample rates and gaps, from a column of times or from a stored setting."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from .types import CHUNK, warn

_SUBMULTIPLES = {
    "": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9,
    "nano": 1e-9, "p": 1e-12, "pico": 1e-12, "f": 1e-15, "femto": 1e-15,
}  # fmt: skip
SECONDS = {
    prefix + word: scale
    for prefix, scale in _SUBMULTIPLES.items()
    for word in ("s", "sec", "secs", "second", "seconds")
} | {"min": 60.0, "h": 3600.0, "с": 1.0, "мс": 1e-3, "мкс": 1e-6, "нс": 1e-9}
_HERTZ = {
    prefix + word: scale
    for prefix, scale in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for word in ("hz", "s/s", "sa/s", "sps")
}
_INTERVAL = re.compile(
    r"sampl(e|ing)(interval|period)|(x|t|time)?(inc|increment|interval)|delta[xt]|dt|ts|hresolution"
)
_RATE = re.compile(r"samp(le|ling)?(rate|freq|frequency)|fs|srate")
TIME_NAMES = {
    "t", "time", "times", "timestamp", "x-axis", "x_value", "zeit", "temps", "tiempo", "tempo",
    "tijd", "tid", "aika", "czas", "čas", "idő", "timp", "zaman", "χρόνος", "время", "时间", "時間",
    "시간",
}  # fmt: skip

_JUDGED_STEPS = 2**16  # The usual step is the median of this many, spread over the file.
_LONGEST_RUN = 2  # More repeats of an odd step are a change of rate or unit, not gaps.
_MOST_JUMPS = 1 / 3  # Past this share of the steps, there is no usual one.
_COARSEST = 0.01  # Times rounded to more than this share of their span give no rate.


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def states_rate(name: str) -> bool:
    """Whether a setting of this name is a sample rate or interval."""
    return bool(_INTERVAL.fullmatch(_key(name)) or _RATE.fullmatch(_key(name)))


def stated_rate(settings: Iterable[tuple[str, float, str]]) -> float | None:
    """Return the rate that settings (name, value, unit) state. An interval wins over a rate,
    which may be that of the converter and not of the file.
    """
    rates, intervals = [], []
    for name, value, unit in settings:
        key, unit = _key(name), unit.lower()
        if 0 < value < math.inf:
            if _INTERVAL.fullmatch(key) and (unit or "s") in SECONDS:
                intervals.append(1 / value / SECONDS[unit or "s"])
            elif _RATE.fullmatch(key) and (unit or "hz") in _HERTZ:
                rates.append(value * _HERTZ[unit or "hz"])
    return next((_tidy(rate) for rate in intervals + rates), None)


def _tidy(rate: float) -> float:
    return float(f"{rate:.12g}")


@dataclass(frozen=True)
class Steps:
    """`usual` is None if the times do not advance evenly. `gaps` count samples from 0."""

    usual: float | None = None
    gaps: list[int] = field(default_factory=list)


def _last_digit(steps: Array) -> float:
    """Return the greatest power of ten that divides all steps, or 0."""
    if not (steps > 0).any():
        return 0.0
    top = math.floor(math.log10(steps[steps > 0].min() * 1.001))
    for unit in (10.0**top, 10.0 ** (top - 1)):
        if np.abs(steps / unit - np.round(steps / unit)).max() < 0.01:
            return unit
    return 0.0


def _rounding(steps: Array, usual: float) -> float:
    """Return by how much steps differ only because the times were written with few digits."""
    if np.mean(steps == 0) > 0.01 and (steps > 0).any():
        return float(np.quantile(steps[steps > 0], 0.99))
    unit = _last_digit(steps)
    # Rounding adds or drops a unit at even distances; a logger loses samples at random.
    distances = np.diff(np.flatnonzero(np.abs(np.abs(steps - usual) - unit) < unit / 2))
    even = len(distances) > 1 and np.mean(np.abs(distances - np.median(distances)) <= 1) > 0.8
    return unit if even else 0.0


def _changes_pace(steps: Array, usual: float, tolerance: float) -> bool:
    """Whether the rate changes, or the unit: Red Pitaya writes each time in the one that suits."""
    odd = np.abs(steps - usual) > tolerance
    repeated = odd[1:] & (np.abs(np.diff(steps)) <= 0.01 * np.abs(steps[1:]))
    places = np.flatnonzero(repeated)
    return bool((places[_LONGEST_RUN:] - places[:-_LONGEST_RUN] == _LONGEST_RUN).any())


def steps_of(times: Array) -> Steps:
    """Find the usual step, and take each step that is far from it as a gap."""
    with np.errstate(all="ignore"):
        stretch = 2**10
        starts = range(0, len(times), max(stretch, stretch * len(times) // _JUDGED_STEPS))
        some = np.concatenate([np.diff(times[start : start + stretch + 1]) for start in starts])
        if not len(some := some[np.isfinite(some)]):
            return Steps()
        usual = float(np.sort(some)[(len(some) - 1) // 2])
        rounding = _rounding(some, usual)
        # Jitter shortens some steps, which lost samples never do.
        jitter = usual - np.quantile(some[some >= 0], 0.05) if usual > 0 else 0
        tolerance = max(usual / 2, 1.5 * rounding)
        jumps, span, count = [], 0.0, 0
        for start in range(0, len(times), CHUNK):
            steps = np.diff(times[start : start + CHUNK + 1])
            if _changes_pace(steps, usual, tolerance):
                return Steps()
            odd = (np.abs(steps - usual) > max(tolerance, 3 * jitter)) | (steps < 0)
            jumps.append(start + 1 + np.flatnonzero(odd))
            plain = steps[~odd & np.isfinite(steps)]
            span, count = span + plain.sum(), count + len(plain)
    gaps = np.concatenate(jumps)
    if len(gaps) > _MOST_JUMPS * len(times) or not rounding < _COARSEST * span:
        return Steps()
    return Steps(span / count, gaps.tolist())


def rate_of(steps: Steps, unit: str | None, stated: float | None) -> float | None:
    """Return the rate of a column of times, or else the stated one, or warn that there is none.

    With no `unit`, fractions are seconds, as oscilloscopes write them. Whole steps could as well
    be milliseconds or counts.
    """
    if steps.usual is None:
        cause = "its times do not advance evenly"
    elif unit and unit not in SECONDS:
        cause = f"its unit of time, {unit!r}, is unknown"
    elif not unit and steps.usual >= 1:
        cause = "its times have no unit"
    else:
        rate = _tidy(1 / float(steps.usual) / SECONDS[unit or "s"])
        if stated is None or not 0 < rate < math.inf:
            return rate
        # The stated rate is exact where the times are rounded, and it tells their unit.
        thousands = math.log(stated / rate, 1000) if stated / rate > 0 else math.inf
        agrees = abs(thousands) < 9 and abs(thousands - (0 if unit else round(thousands))) < 1e-5
        return stated if agrees else rate
    if stated is None:
        warn(f"{cause}, so the file gives no sample rate; --samp-rate sets one")
    return stated


def report(gaps: list[int]) -> None:
    """Warn of gaps that a file shows but does not declare."""
    if gaps:
        more = f" and at {len(gaps) - 1:,} more places" if len(gaps) > 1 else ""
        warn(f"the recording jumps before sample {gaps[0]:,}{more}; a jump is taken as a gap")
