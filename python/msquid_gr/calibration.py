"""Measuring a real converter from a capture of any signal that folds."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from . import _bands
from ._arrays import Array, as_samples, channels_of, values_of
from ._doubt import Doubt
from ._profile import Profile
from .decoding import Result, recover
from .decoding.settings import Settings

SHORTEST, LONGEST = 256, 32768
_GUESSING = 4096  # Samples on which each guess of the fold height is tried.
# The span of the samples is near the fold height: noise and hysteresis widen it, and compression, a
# coarse quantizer or few folds narrow it.
_HEIGHTS_OVER_SPAN = (1.0, 0.95, 1.06, 1.13, 0.9, 0.84, 1.22, 0.78, 0.71)
_WELL_DECODED = 0.85  # The share of sound samples at which no further height is tried.
_HALF_DECODED = 0.5  # The share at which an assumed band is taken to hold the signal.
_USUAL_OVERSAMPLING = 4  # Assumed if no band is given. It is the least without repeating ghosts.
_ORDER = 16  # Of the predictor that takes the signal away. It must fit between two glitches.
# In folds rms, from one round of a fit to the next. The distortion of a signal that repeats can be
# predicted too, and so would go unnoticed, unless it is hidden from the predictor until it is gone.
_VEILS = (0.1, 0.05, 0.02, 0, 0)
_KNOTS = 17
_SLOPE_CHANGE = 0.05  # Its usual size from one knot to the next.
_CURVE_GAIN = 0.8  # A curve is kept if it leaves less than this share of the error's power.
_CURVE_FOLDS = 4 * _KNOTS  # With fewer, a curve would fit the signal and not the converter.
_MOST_OVER_SPAN = 1.4  # A fold height this much above or below the samples' span is a false fit.
_AGREEMENT = 0.02  # The share by which the heights in a capture's two halves may differ.
_ROUNDS = 3  # Each decodes under a better profile, and so has more samples to fit the next.
_FEWEST_FOLDING = 60  # Windows that hold a fold. One fold is in 17.


class _NoFoldsError(ValueError):
    """The capture does not show the fold height."""


def _range(values: Array) -> tuple[float, float]:
    """Return the edges of the range, without the few samples that lie apart on a rail."""
    ordered = np.sort(values)
    tail = len(ordered) // 20
    gaps = np.flatnonzero(np.diff(ordered) > (ordered[-1 - tail] - ordered[tail]) / 14)
    first = gaps[gaps < tail].max(initial=-1) + 1
    last = gaps[gaps >= len(ordered) - 1 - tail].min(initial=len(ordered) - 1)
    low, high = np.quantile(ordered[first : last + 1], [0.002, 0.998])
    return float(low), float(high)


def decode(samples: Array, profile: Profile, signal: dict[str, Any]) -> Result:
    """Recover a capture under a profile that may still be rough."""
    # The noise is what we are about to measure, so the check is told to expect plenty.
    noise = 0.02 * profile.fold_height
    return recover(samples, profile=profile, noise=noise, method="trellis", **signal)


def sound_samples(result: Result) -> Array:
    """Return the samples that likely have the right shape. None is sure under a rough profile."""
    shape = np.repeat(result._verdicts["shape"], result._verdicts["length"])
    return (shape > 0.5) & (result.reasons & np.uint8(Doubt.SAMPLE) == 0)


def _solve(columns: Array, target: Array, prior: Array | None = None) -> tuple[Array, float]:
    """Return least-squares weights and the mean squared error, without the wildest rows.

    The rows of `prior`, whose last column is their target, always count.
    """
    kept, table = np.ones(len(target), bool), np.column_stack([columns, target])
    for _ in range(3):
        rows = table[kept] if prior is None else np.vstack([table[kept], prior])
        weights = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-9)[0]
        errors = np.abs(target - columns @ weights)
        kept = errors <= 5 * np.median(errors) + 1e-12 * np.abs(target).max()
    return weights, float(np.mean(errors[kept] ** 2))


class _Windows:
    """The stretches of a decoded capture that are long enough to predict, as first differences.

    Right fold counts times the right height make the readings predictable, so least squares on the
    prediction's error gives the height, and the curve in the same way.
    """

    def __init__(self, result: Result) -> None:
        self._starts = np.flatnonzero(
            sliding_window_view(sound_samples(result), _ORDER + 2).all(axis=1)
        )
        self.folds = self.of(result.folds.reshape(len(result.folds), -1).T)

    def of(self, channels: Array) -> Array:
        """Return one row for each window of each channel."""
        windows = sliding_window_view(np.diff(channels), _ORDER + 1, axis=1)
        return windows[:, self._starts].reshape(-1, _ORDER + 1)

    @staticmethod
    def error_filter(unfolded: Array, veil: float) -> Array:
        """Return the taps that predict best if white noise of rms `veil` is added."""
        noise = np.random.default_rng(0).normal(0, veil, (len(unfolded), _ORDER + 2))
        veiled = unfolded + np.diff(noise)
        return np.append(-_solve(veiled[:, :-1], veiled[:, -1])[0], 1)


def _curve_prior(knots: Array, bends: Array, counts: Array) -> Array:
    """Return rows, in standard deviations, that keep a curve smooth and its slopes up.

    A curve that is flat at each level of a repeating signal would take away the noise. The
    likelihood forbids that by the logarithm of each reading's slope, here to second order.
    """
    to_slopes = np.diff(np.eye(_KNOTS), axis=0)[:, 1:] / (knots[1] - knots[0])
    slopes = np.maximum(1 + to_slopes @ bends, 0.1)
    steep = np.column_stack([to_slopes, 2 * slopes - 1]) * (np.sqrt(counts) / slopes)[:, None]
    smooth = np.column_stack([np.diff(to_slopes, axis=0), np.zeros(_KNOTS - 2)]) / _SLOPE_CHANGE
    return np.vstack([steep, smooth])


def _fit(samples: Array, result: Result, profile: Profile) -> tuple[Profile, float] | None:
    """Return a better profile, and the evidence for it in nats."""
    windows, readings = _Windows(result), channels_of(samples).astype(float)
    sound = readings[:, sound_samples(result)]
    if len(windows.folds) < SHORTEST // 2 or np.count_nonzero(windows.folds[:, 0]) < 4:
        return None
    plain, height = windows.of(readings), profile.fold_height

    def straight_fit(taps: Array) -> tuple[float, float]:
        (found,), error = _solve((windows.folds @ taps)[:, None], -plain @ taps)
        return found, error

    for veil in _VEILS:
        height, _ = straight_fit(
            windows.error_filter(plain + height * windows.folds, veil * height)
        )
        if not 0.5 < height / profile.fold_height < 2:
            return None

    knots = np.linspace(*_range(sound.ravel()), _KNOTS)
    hats = [windows.of(np.interp(readings, knots, row)) for row in np.eye(_KNOTS)[1:]]
    bends = np.zeros(_KNOTS - 1)
    counts = np.histogram(sound, knots)[0] * (len(plain) / sound.size)
    for veil in _VEILS:
        unfolded = plain + height * windows.folds
        taps = windows.error_filter(unfolded + np.tensordot(bends, hats, 1), veil * height)
        columns, target = np.transpose([hat @ taps for hat in hats]), -unfolded @ taps
        rms = np.sqrt(_solve(columns, target)[1])
        bends, error = _solve(columns, target, rms * _curve_prior(knots, bends, counts))
    _, straight_error = straight_fit(taps)
    ideals = knots + np.append(0, bends)
    slopes = np.diff(ideals) / np.diff(knots)
    is_known = np.count_nonzero(windows.folds[:, 0]) >= _CURVE_FOLDS
    curved = is_known and error < _CURVE_GAIN * straight_error and slopes.min() > 0
    evidence = (
        len(plain) * np.log(height**2 / 12 / (error if curved else straight_error + 1e-30)) / 2
    )
    if not curved:
        return Profile(float(height), float(knots.mean())), evidence
    # Most of the range is taken as straight, with a slope of 1.
    slope = np.quantile(slopes, [0.3, 0.5]).mean()  # Compression only ever makes it steeper.
    ideals /= slope
    ideals -= np.median(ideals - knots)
    centre = float(ideals[0] + ideals[-1]) / 2
    curve = tuple(zip((knots - centre).tolist(), (ideals - centre).tolist(), strict=True))
    return Profile(float(height / slope), centre, curve=curve), evidence


def _first_fit(
    part: Array, low: float, high: float, signal: dict[str, Any]
) -> tuple[Profile, float] | None:
    """Return the best fit that any guess of the fold height leads to."""
    best = None
    for ratio in _HEIGHTS_OVER_SPAN if high > low else ():
        guess = Profile((high - low) * ratio, (low + high) / 2)
        result = decode(part, guess, signal)
        fit = _fit(part, result, guess)
        if fit and (best is None or fit[1] > best[1]):
            best = fit
        if fit and sound_samples(result).mean() > _WELL_DECODED:
            break
    return best


def _with_findings(profile: Profile, result: Result) -> Profile:
    frames, count = result.status, len(result.samples)
    decoded = int(result._verdicts["length"] @ (result._verdicts["shape"] > 0.5))
    bands, noise = (
        frames[-1].bands,
        float(np.median([one.noise for one in frames if one.noise] or [0])),
    )
    # Dropouts inflate the decoder's figure. The error of a prediction between them bounds it.
    if len(windows := _Windows(result).of(channels_of(result.samples))) >= SHORTEST:
        noise = min(noise, _solve(windows[:, :-1], windows[:, -1])[1] ** 0.5)
    return dataclasses.replace(
        profile,
        noise=noise,
        oversampling=1 / _bands.occupancy(bands) if bands else None,
        bands=bands,
        glitch_rate=sum(frame.glitches for frame in frames) / max(decoded, 1),
        dropouts=sum(frame.gaps for frame in frames),
        samples=count,
        decoded=decoded / count,
    )


def _is_supported(capture: Array, profile: Profile, signal: dict[str, Any]) -> bool:
    """Whether the height is near the samples' span, and each half of the folds gives it too."""
    values = values_of(capture)
    low, high = _range(values[np.isfinite(values)])
    windows = _Windows(decode(capture, profile, signal))
    if (
        abs(np.log(profile.fold_height / (high - low))) > np.log(_MOST_OVER_SPAN)
        or not windows.folds.any()
    ):
        return False
    plain = windows.of(channels_of(profile.apply(capture)).astype(float))
    taps = windows.error_filter(plain + profile.fold_height * windows.folds, 0)
    folding = np.flatnonzero(windows.folds.any(axis=1))
    heights = [
        _solve((windows.folds[half] @ taps)[:, None], -plain[half] @ taps)[0][0]
        for half in np.array_split(folding, 2)
        if len(half)
    ]
    return len(folding) >= _FEWEST_FOLDING and bool(
        np.abs(np.divide(heights, profile.fold_height) - 1).max() < _AGREEMENT
    )


def _measure(capture: Array, signal: dict[str, Any]) -> Profile:
    """Measure one folder from any signal that can be decoded."""
    low, high = _range(values_of(capture)[np.isfinite(values_of(capture))])
    # The part that folds most is the best to guess on.
    parts = np.array_split(capture, max(len(capture) // _GUESSING, 1))
    part = max(parts, key=lambda one: np.count_nonzero(np.abs(np.diff(one)) > (high - low) / 2))
    # Under a wrong profile, a tone's harmonics can be taken for bands of their own. So a low-pass
    # band is assumed first, and kept until the profile is right.
    best, assumed = None, signal
    usual: dict[str, Any] = {"oversampling": _USUAL_OVERSAMPLING}
    is_declared = signal["oversampling"] is not None or signal["bands"] is not None
    for keywords in [signal] if is_declared else [usual, signal]:
        fit = _first_fit(part, low, high, keywords)
        if fit and (best is None or fit[1] > best[1]):
            best, assumed = fit, keywords
        if best and sound_samples(decode(part, best[0], assumed)).mean() > _HALF_DECODED:
            break
    for _ in range(_ROUNDS - 1):
        best = best and (_fit(capture, decode(capture, best[0], assumed), best[0]) or best)
    if best is None or not _is_supported(capture, best[0], assumed):
        raise _NoFoldsError(
            "no fold height could be measured from the capture. Sample faster, and capture a "
            "sine that folds often but not deeply, with a peak of 2 to 8 λ"
        )
    return best[0]


def _measure_apart(capture: Array, signal: dict[str, Any]) -> Profile:
    """Measure each channel's own folder, and any filter after them."""
    from ._sine_capture import measure_filter  # It brings in SciPy.

    if capture.dtype.kind == "c" and signal["bands"] is not None:  # What I or Q alone occupies.
        occupied = Settings(1, **signal).channel_bands()
        bands = [(max(low, 0), high) for low, high in occupied if high > 0]
        signal = {"oversampling": None, "samp_rate": 1, "bands": bands}
        if _bands.occupancy(occupied) > 0.9:
            raise _NoFoldsError
    first, *others = (
        measure_filter(one) or _measure(one, signal) for one in channels_of(capture).copy()
    )
    second = others and Profile(others[0].fold_height, others[0].centre, curve=others[0].curve)
    return dataclasses.replace(first, q=second or None)


def calibrate(
    samples: ArrayLike,
    *,
    oversampling: float | None = None,
    samp_rate: float | None = None,
    bands: Sequence[Sequence[float]] | None = None,
) -> Profile:
    """Measure a modulo ADC from the first 32,768 samples of a capture, in the capture's units.

    The signal should fold often but not deeply. Its bands are found, unless they are given as for
    `recover`. Glitches, spikes to the rail and lost samples do no harm. I and Q, which may be two
    converters that see one signal, are measured apart. A filter after the fold is measured from a
    sine alone. If the capture does not show the fold height, that is a ValueError.
    """
    capture = as_samples(samples)[:LONGEST]
    signal: dict[str, Any] = {"oversampling": oversampling, "samp_rate": samp_rate, "bands": bands}
    values = values_of(capture)[np.isfinite(values_of(capture))]
    if capture.ndim != 1 or len(capture) < SHORTEST or len(values) < SHORTEST:
        raise ValueError(f"calibration needs a vector of at least {SHORTEST} finite samples")
    # In units of its own size, no square of a value overflows.
    unit = 2.0 ** np.clip(np.frexp(np.quantile(np.abs(values), 0.9))[1], -1000, 1000)
    with np.errstate(over="ignore"):
        scaled = values_of(capture).astype(float) / unit
    capture = np.where(np.abs(scaled) < 1e9, scaled, np.nan).view(np.result_type(capture, float))
    try:
        profile = _measure_apart(capture, signal)
    except _NoFoldsError:
        if capture.dtype.kind != "c":
            raise
        profile = _measure(capture, signal)  # Together, I and Q can use a band on one side.
    if not profile.response:
        profile = _with_findings(profile, decode(capture, profile, signal))
    return profile.scaled(float(unit))
