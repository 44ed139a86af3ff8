"""Whole cases: a signal, what befalls it, a converter, and the user's settings. λ is 1."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy.signal
from numpy.random import Generator

from ... import _bands, signals
from ..._arrays import Array, values_of
from ...adc import Faults, Folder, fold, quantize
from . import kinds
from .kinds import pick, spread
from .recordings import Corpus, excerpt

Duration = Literal["short", "usual", "long"]

_BITS = (3, 4, 4, 4, 4, 5, 6, 6, 6, 6, 6, 8, 8, 8, 10, 12, 16, None, None)
_OVERSAMPLINGS = (1.5, 1.65, 1.8, 2, 2, 2, 2, 2, 2.5, 3, 3, 3, 3, 4, 4, 6, 8)
_MISHAPS = ("",) * 22 + (
    "gap", "gap", "gap", "gap", "gaps", "logger", "logger", "drift", "drift", "glitches",
    "glitches", "nan", "noise", "noise", "declared noise", "spur", "threshold", "narrow", "circuit",
)  # fmt: skip
_REAL_SHARE = 0.55  # Of the signals that could be a recording or be generated.
_CAUSES = {
    "gap": "gaps", "gaps": "gaps", "logger": "gaps", "nan": "gaps", "drift": "conflict",
    "glitches": "glitches", "noise": "bands", "spur": "bands", "narrow": "bands",
    "threshold": "threshold",
}  # fmt: skip


@dataclass
class Case:
    """`truth` is what `folded` would be with no folds; NaN if the threshold is wrong.

    cause: what is to blame for errors from sample `onset` on, if a mishap is.
    gaps: those that are announced.
    """

    truth: Array
    folded: Array
    keywords: dict[str, Any]
    cause: str = ""
    onset: int = 0
    gaps: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Setting:
    """The bands that many cases share, because preparing the decoder for new ones is slow."""

    bands: _bands.Bands
    is_complex: bool | None = None  # None if they serve both.

    @classmethod
    def draw(cls, rng: Generator) -> Setting:
        """Mostly one low-pass band."""
        edge = 0.5 / pick(rng, [*_OVERSAMPLINGS, spread(rng, 1.3, 32), spread(rng, 1.3, 8)])
        if rng.random() < 0.82:
            return cls(((-edge, edge),))
        is_complex = bool(rng.integers(2))
        width, inner = edge * (1 + is_complex), edge * pick(rng, [0, rng.uniform(0.1, 0.6)])
        width -= inner * (1 + is_complex)
        low = rng.uniform(
            -0.49 if is_complex and not inner else inner + 0.005, 0.49 - min(width, 0.45 - inner)
        )
        bands = [(low, min(low + width, 0.49))] + [(-inner, inner)] * (inner > 0)
        return cls(
            _bands.merged(bands) if is_complex else _bands.mirrored(tuple(bands)), is_complex
        )

    def keywords(self, is_complex: bool) -> dict[str, Any]:
        """Return how a user declares them."""
        bands = [
            (max(low, -0.5 * is_complex), high)
            for low, high in self.bands
            if is_complex or high > 0
        ]
        return {"samp_rate": 1, "bands": bands}


def _part(rng: Generator, corpus: Corpus, time: Array, band: _bands.Band, real: float) -> Array:
    """Return a signal in one band, with a peak of 1. A share `real` of them are recordings."""
    centre, edge = (band[0] + band[1]) / 2, (band[1] - band[0]) / 2
    if corpus and rng.random() < real:
        x = excerpt(rng, corpus, len(time), edge)
    else:
        x = pick(rng, kinds.KINDS)(rng, time, edge)
        if rng.random() < 0.3:
            x = x * kinds.envelope(rng, time)
            x = x + pick(rng, [0, 0.002 * np.abs(x).max()]) * kinds.gaussian(rng, time, edge)
        elif rng.random() < 0.25 and len(time) > 2000:
            x = x - x.mean()
    x = x * np.exp(2j * np.pi * centre * time) if centre else x
    return x / (np.abs(x).max() + 1e-12)


def _signal(rng: Generator, corpus: Corpus, setting: Setting, count: int, real: float) -> Array:
    margin = 200 * (rng.random() < 0.6)  # Otherwise its edges may reach beyond the bands.
    time = np.arange(count + 2 * margin)
    x = _part(rng, corpus, time, pick(rng, setting.bands), real)
    is_complex = rng.random() < 0.45 * np.iscomplexobj(x) + 0.05
    is_complex = is_complex if setting.is_complex is None else setting.is_complex
    if rng.random() < 0.1 * len(setting.bands) ** 2:
        x = x + spread(rng, 0.005, 1) * _part(rng, corpus, time, pick(rng, setting.bands), real)
    if is_complex and not np.iscomplexobj(x):
        other = _part(rng, corpus, time, pick(rng, setting.bands), real)
        turned = x * np.exp(2j * np.pi * rng.random())
        x = pick(rng, [turned, x + 1j * other.real, scipy.signal.hilbert(x)])
    x = x if is_complex else x.real
    if margin and (
        np.abs(kinds.in_bands(np.diff(x), setting.bands) - np.diff(x))[margin:-margin].max() > 0.01
    ):
        x = kinds.in_bands(x - x.mean(), setting.bands) + x.mean()
    return x[margin : margin + count].astype(complex if is_complex else float)


def _level(rng: Generator, x: Array, occupancy: float, bits: int | None) -> Array:
    """Scale it: mostly to peaks that are usual, and often to near the limit of a busy signal."""
    peak = spread(rng, *pick(rng, [(2, 32)] * 12 + [(0.2, 3), (20, 200), (100, 2000)]))
    x = x * (peak / (np.abs(values_of(x)).max() + 1e-12))
    noise = 2.0 ** -(bits or 12) / 3**0.5
    limit = noise * occupancy**0.5 * (0.484 / noise) ** (1 / occupancy)
    rms = values_of(x).std() + 1e-12
    return x * (limit * spread(rng, 0.1, 0.9) / rms) if limit < 100 and rng.random() < 0.1 else x


def _offset(rng: Generator, x: Array, coupling: str) -> Array:
    def each(values: Array) -> Any:
        return values.view(complex)[0] if np.iscomplexobj(x) else values[0]

    if coupling == "dc":
        starts_within = np.abs(values_of(x[:1])).max() < 0.95
        return x if starts_within else x - x[0] + each(rng.uniform(-0.95, 0.95, 2))
    if coupling == "ac":
        return x - x.mean() + each(rng.uniform(-0.8, 0.8, 2)) * (rng.random() < 0.25)
    # Steady signals away from zero are told to take "dc", so few of them come here.
    rests = np.mean(np.abs(x) < 0.05 * np.abs(x).max()) > 0.25
    if len(x) > 3000 and not (rests or np.iscomplexobj(x)) and rng.random() < 0.7:
        x = x - 2 * np.round(x.mean() / 2)
    size = rng.choice([0, 0.02, 0.15, max(np.abs(x).max() / 2, 2)], p=[0.88, 0.08, 0.038, 0.002])
    return x + size * each(rng.standard_normal(2))


def _disturb(rng: Generator, case: Case, mishap: str, edge: float) -> None:
    """Change the signal before the converter."""
    x, time = case.truth, np.arange(len(case.truth))
    turn = np.exp(2j * np.pi * rng.random()) if np.iscomplexobj(x) else 1
    if mishap == "drift":
        rise = np.clip((time - case.onset) / spread(rng, 500, 20_000), 0, 1)
        x = x + turn * pick(rng, [rng.uniform(-8, 8), 2 * rng.integers(-2, 3)]) * rise
    if mishap == "spur":
        x = x + turn * spread(rng, 0.01, 0.4) * np.cos(2 * np.pi * rng.uniform(edge, 0.5) * time)
    if "noise" in mishap or rng.random() < 0.1:
        rms = spread(rng, 0.015, 0.3) if "noise" in mishap else spread(rng, 0.001, 0.04)
        x = x + rms * rng.standard_normal(len(values_of(x))).view(x.dtype) * (turn != 0)
        case.keywords |= {"noise": rms * spread(rng, 0.6, 1.6)} if "declared" in mishap else {}
    kept = np.ones(len(x), bool)
    if mishap == "gap" or (mishap == "drift" and rng.random() < 0.15):
        kept[case.onset :][: int(spread(rng, 20, 3000) * min(len(x) / 12_000, 1)) + 1] = False
    if mishap in ("gaps", "logger"):
        every = spread(rng, 600, 5000) if mishap == "gaps" else spread(rng, 180, 700)
        jitter, lost = pick(rng, [1, 1.3]), int(rng.uniform(10, 110))
        ends = np.cumsum(rng.uniform(every, jitter * every, len(x) // 180 + 1))
        kept = time + lost < np.append(ends, np.inf)[np.searchsorted(ends, time)]
        kept[:32] = True
    case.truth = x[kept]
    if rng.random() < 0.12:
        case.gaps = (np.flatnonzero(np.diff(time[kept]) > 1) + 1).tolist()


def _convert(rng: Generator, case: Case, mishap: str, bits: int | None) -> None:
    threshold, faults = 1.0, Faults()
    if mishap == "threshold":
        threshold = spread(rng, 1.1, 2.2) ** pick(rng, [1, -1, -1])
    elif mishap == "glitches" or (mishap == "logger" and rng.random() < 0.4):
        spikes = pick(rng, [0, 0, spread(rng, 1e-4, 5e-3)])
        faults = Faults(mid_fold=spread(rng, 0.001, 0.08), spikes=spikes)
    elif mishap == "circuit":
        hysteresis, error = rng.uniform(0, 0.3) * rng.integers(2), rng.normal(0, 0.012)
        faults = Faults(hysteresis, error, rng.uniform(-0.3, 0.3) * rng.integers(2))
    y = Folder(threshold, faults, int(rng.integers(2**30)))(case.truth)
    if mishap == "circuit":  # The right fold counts then give another waveform.
        height = 2 * (1 + faults.height_error)
        case.truth = y + 2 * np.round((case.truth - y) / height)
    if bits:
        scale = 1.35 + faults.hysteresis if mishap == "circuit" else threshold
        y = quantize(y, scale, bits, mode=pick(rng, ["mid-rise"] * 7 + ["mid-tread"]))
    if mishap == "threshold" and np.abs(values_of(case.truth)).max() > threshold:
        case.truth = np.where(np.abs(case.truth - y) < threshold / 2, case.truth, np.nan)
    if mishap == "nan":
        y[case.onset :][: int(spread(rng, 1, 600))] = np.nan
    case.folded = y.astype(np.complex64 if np.iscomplexobj(y) else np.float32)


def _count(rng: Generator, duration: Duration) -> int:
    lengths = [(14_000, 30_000)] * 11 + [(3000, 14_000)] * 4 + [(30_000, 120_000)]
    lengths += [(300, 3000)] * 4 + [(48, 300)] * 2
    others = {"short": (48, 1500), "long": (50_000, 500_000)}
    return int(spread(rng, *others.get(duration, pick(rng, lengths))))


def stream(rng: Generator, corpus: Corpus, setting: Setting, duration: Duration = "usual") -> Case:
    """Draw anything that the manual allows.

    A long case is a receiver that runs on after an overflow. Without them the referee has never
    seen a slip grow old, and its confidence drifts.
    """
    count, is_long = _count(rng, duration), duration == "long"
    bits, mishap, real = pick(rng, _BITS), pick(rng, _MISHAPS), _REAL_SHARE
    if is_long:
        mishap, real = pick(rng, ["gap", "gap", mishap]), real / 2
    if is_plain := count < 3000 and rng.random() < 0.45:  # As in papers.
        bits, mishap, real = None, "", real / 4
    coupling = pick(rng, ["auto"] * 15 + ["ac", "dc", "dc"])
    method = pick(rng, ["trellis"] * 10 + ["auto"] * 9 + ["msquid"])
    latency = pick(rng, [4096] * 12 + [256, int(spread(rng, 256, 4096))])
    # These take far more time a sample, or give far more blocks.
    if mishap == "logger" or latency < 1000:
        count = count // 6 if is_long else min(count, 9000)
    mishap = "" if coupling == "ac" and mishap == "drift" else mishap
    occupancy = _bands.occupancy(setting.bands)
    wider = tuple(
        (np.clip(1.4 * low, -0.5, 0.49), np.clip(1.4 * high, -0.49, 0.5))
        for low, high in setting.bands
    )
    if coupling == "dc" and not setting.is_complex and rng.random() < 0.35:
        x, mishap = kinds.unwrappable(rng, min(count, 40_000 if rng.random() < 0.2 else 9000)), ""
    elif (
        setting.is_complex is None
        and (mishap == "logger" or coupling == "dc")
        and rng.random() < 0.4
    ):
        x = kinds.tone(rng, np.arange(count), setting.bands[-1][1] * spread(rng, 0.05, 1))
        x = x.imag * spread(rng, 2, 15 if mishap == "logger" else 2000)  # A bench test.
    elif setting.is_complex is None and rng.random() < 0.11:
        x = kinds.bench(rng, np.arange(count), setting.bands[-1][1])
        x = pick(rng, [x, x.real, x.real]) * pick(rng, [spread(rng, 1.2, 50), rng.integers(2, 13)])
    elif is_plain and setting.is_complex is None and rng.random() < 0.75:
        kind = pick(rng, [kinds.gaussian, kinds.gaussian, kinds.tones])
        x = kind(rng, np.arange(count), setting.bands[-1][1]).real.astype(float)
        x *= spread(rng, 1.5, 12) / np.abs(x).max()
    else:
        true = Setting(wider, setting.is_complex) if mishap == "narrow" else setting
        x = _level(rng, _signal(rng, corpus, true, count, real), occupancy, bits)
        x = x * spread(rng, 1, 10) / np.abs(x).max(initial=1e-9) if method == "msquid" else x
    keywords = setting.keywords(np.iscomplexobj(x))
    if method != "msquid" and rng.random() < (0.2 if coupling == "dc" else 0.035):
        keywords = {}
    keywords |= {"coupling": coupling, "method": method, "latency": latency}
    keywords |= {"bits": bits} if rng.random() < 0.7 else {}
    onset = int(rng.integers(len(x) // (1 + 4 * is_long))) * (mishap in ("gap", "drift", "nan"))
    x = _offset(rng, x, coupling)
    case = Case(x, x, keywords, _CAUSES.get(mishap, ""), max(onset, min(onset, 1) * 8))
    _disturb(rng, case, mishap, setting.bands[-1][1])
    _convert(rng, case, mishap, bits)
    return case


def burst(rng: Generator, oversampling: float) -> Case:
    """Draw one frame with quiet ends, as in the paper's experiments."""
    shift, keywords = rng.uniform(-330, 330), dict[str, Any](oversampling=oversampling)
    choice, snr = rng.integers(6), rng.uniform(-3, 28)
    if choice < 3:
        x = signals.burst(rng, oversampling, shift, rng.uniform(10, 22) if choice else 15)
    elif choice == 3:
        x = signals.dense_burst(rng, oversampling, shift)
    else:
        x = signals.weak_strong(rng, oversampling, *rng.permutation([1, rng.uniform(0.1, 0.5)]))
        rate = signals.WEAK_STRONG_NYQUIST_RATE * oversampling
        keywords = {"samp_rate": rate, "bands": signals.WEAK_STRONG_BANDS}
    x = x * rng.uniform(3, 5.5)
    y = fold(x, 1)
    if choice > 3:
        keywords["bits"] = pick(rng, [4, 4, 4, 6])
        folded = quantize(y, 1, keywords["bits"])
    else:
        keywords["noise"] = signals.noise_rms(y, snr)
        folded = y + signals.noise_rms(y, snr + rng.uniform(-5, 5)) * rng.standard_normal(len(y))
    return Case(x + folded - y, folded, keywords | {"method": pick(rng, ["auto", "msquid"])})
