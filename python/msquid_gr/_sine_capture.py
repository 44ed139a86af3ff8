"""Measuring a filter after the fold from a sine, whose crossings of the thresholds are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.interpolate
import scipy.optimize
import scipy.signal
import scipy.sparse
from numpy.lib.stride_tricks import sliding_window_view

from ._arrays import Array
from ._profile import Profile
from ._step_response import EQUALIZER_REACH, HALF_LENGTH, TIMES

_FEWEST_EDGES, _SHORTEST_PERIOD = 60, 40  # The second is in samples.
_MOST_TIMING_ERROR = 0.5  # In samples, between the edges and a sine's crossings.
_GAIN = 0.6  # A response is kept if it leaves less than this share of the rms error.
_WIDEST_HOLE = 0.2  # In samples, among the places between two samples at which edges fall.
_SIGNIFICANT = 3  # Standard errors.
_TAIL = 4  # Samples over which a tail is expected to fall to a third.
# The response changes fastest near the edge, so the spline's knots are closest there.
_SIDE = np.concatenate(
    [np.arange(0, 2, 1 / 16), np.arange(2, 8, 1 / 4), np.arange(8, HALF_LENGTH + 0.1, 1 / 3)]
)


@dataclass(frozen=True)
class _Sine:
    """Its `numbers` are the peak, the mean and the hysteresis in λ, and its turn and phase."""

    numbers: Array
    length: int

    def crossings(self, like: _Sine | None = None) -> tuple[Array, Array]:
        """Return the times of the folds and their signs, at the levels that `like` crosses."""
        peak, mean, hysteresis, turn, phase = self.numbers
        usual = (like or self).numbers
        levels = np.arange(-2 * int(usual[0]) - 3, 2 * int(usual[0]) + 4, 2)
        levels = levels[np.abs(levels - usual[1]) < usual[0] - abs(usual[2])]
        up, down = (
            np.arcsin(np.clip((levels + side * hysteresis - mean) / peak, -1, 1))
            for side in (1, -1)
        )
        turns = 2 * np.pi * np.arange(-3, usual[3] * self.length / (2 * np.pi) + 3)[:, None]
        times = (np.append(up, np.pi - down) + turns - phase) / turn
        return times.ravel(), np.tile(np.repeat([1.0, -1.0], len(levels)), len(turns))

    def folds(self, delay: float = 0) -> Array:
        """Return the fold count of each sample, that many samples earlier."""
        times, signs = self.crossings()
        order = np.argsort(times)
        lowest = np.floor((self.numbers[1] - self.numbers[0] + abs(self.numbers[2]) + 1) / 2)
        counts = lowest + np.append(0, np.cumsum(signs[order]))
        return counts[np.searchsorted(times[order], np.arange(self.length) - delay)]

    def columns(self) -> Array:
        """Return a constant, and the sine in both phases."""
        angles = self.numbers[3] * np.arange(self.length) + self.numbers[4]
        return np.stack([np.ones(self.length), np.sin(angles), np.cos(angles)], 1)


def _first_sine(capture: Array) -> _Sine | None:
    """Find the steepest edges, and the sine whose crossings they are, if there is one."""
    slopes = np.convolve(np.diff(capture), [1, 2, 1], "same")
    places = scipy.signal.find_peaks(np.abs(slopes), 0.5 * np.quantile(np.abs(slopes), 0.995))[0]
    if len(places) < _FEWEST_EDGES:
        return None
    before, at, after = (np.abs(slopes[places + step]) for step in (-1, 0, 1))
    times = places + 0.5 + (after - before) / (2 * (2 * at - before - after) + 1e-30)
    signs = -np.sign(slopes[places])
    # The folds follow the sine's slope, so their strongest line gives its turn, phase and peak.
    size = 64 * len(capture)
    lines = np.fft.rfft(np.bincount(places, signs), size)[: size // _SHORTEST_PERIOD]
    # That of the fold count, which is their sum: among the folds alone, a harmonic may be stronger.
    strengths = np.abs(lines) / np.maximum(np.arange(len(lines)), 1)
    line = 128 + int(strengths[128:].argmax())
    turn, phase = 2 * np.pi * line / size, np.angle(lines[line])
    rough = 4 * np.abs(lines[line]) / len(capture) / turn
    peaks = np.arange(max(rough - 0.8, 1), max(rough, 1) + 0.8, 0.02)
    sums = np.exp(1j * np.pi * (np.outer(peaks, np.sin(turn * times + phase)) - 1)).sum(1)
    best = np.abs(sums).argmax()

    def timing_errors(numbers: Array) -> Array:
        angles = numbers[3] * times + numbers[4]
        levels = numbers[1] + numbers[0] * np.sin(angles) - signs * numbers[2]
        return (levels % 2 - 1) / (turn * peaks[best] * (np.abs(np.cos(angles)) + 0.05))

    start = peaks[best], -np.angle(sums[best]) / np.pi, 0, turn, phase
    fit = scipy.optimize.least_squares(
        timing_errors, start, loss="cauchy", f_scale=0.3, x_scale="jac"
    )
    if not (fit.x[0] > 1 + abs(fit.x[2]) and 0.9 < fit.x[3] / turn < 1.1 and fit.x[0] < 1e3):
        return None
    sine = _Sine(fit.x, len(capture))
    missing = np.count_nonzero(np.diff(sine.folds())) / len(places)
    return sine if np.median(np.abs(fit.fun)) < _MOST_TIMING_ERROR and 0.7 < missing < 1.4 else None


def _error_without_filter(capture: Array, sine: _Sine) -> float:
    """Return the rms that an ideal fold leaves unexplained, given any curve over its range."""
    folds, columns = sine.folds(), sine.columns()
    ideal = sine.numbers[1] + sine.numbers[0] * columns[:, 1] - 2 * folds
    hats = [np.interp(ideal, np.linspace(-1.3, 1.3, 17), row) for row in np.eye(17)]
    table = np.column_stack([columns, folds, *hats])
    height, kept = np.ptp(np.quantile(capture, [0.01, 0.99])), np.ones(len(capture), bool)
    for _ in range(2):  # A fold that came a sample early or late is no error.
        errors = capture - table @ np.linalg.lstsq(table[kept], capture[kept], rcond=None)[0]
        kept = np.abs(errors) < 0.8 * height
    return float(errors[kept].std())


class _Fit:
    """The capture as a sine, less a step response at each crossing, by least squares."""

    def __init__(self, capture: Array, sine: _Sine) -> None:
        self._capture, self.sine = capture, sine
        side = _SIDE[max(np.pi / 2 / sine.numbers[3], 8) >= _SIDE]
        self._reach, self._knots = (
            side[-1],
            np.concatenate([[-side[-1]] * 3, -side[:0:-1], side, [side[-1]] * 3]),
        )
        self.step = scipy.interpolate.BSpline(self._knots, np.zeros(len(self._knots) - 4), 3)
        self._weights = np.ones(len(capture))
        # A slow tail can hardly be told from the sine, so none is expected far from the edge.
        places, far = self._knots[3:-2], np.arange(6, self._reach + 2, 1.5)
        far = np.append(-far, far)[:, None]
        means = np.cos(np.pi / 2 * np.clip((places - far) / 3, -1, 1)) ** 2 * np.gradient(places)
        means /= means.sum(1, keepdims=True)
        means[:, -1] -= far[:, 0] > 0
        self._settling = means * np.minimum(np.exp(np.abs(far) / _TAIL) / 30, 100)

    def _edges(self) -> tuple[Array, Array, Array]:
        """Return each pair of a sample and a nearby fold, and the time between the two."""
        times = self.sine.crossings()[0]
        samples = np.floor(times)[:, None] + np.arange(-int(self._reach) - 1, self._reach + 2)
        ages = samples - times[:, None]
        near = (np.abs(ages) <= self._reach) & (samples >= 0) & (samples < len(self._capture))
        return samples[near].astype(int), np.nonzero(near)[0], ages[near]

    def improve(self, moves: bool) -> None:
        """Solve for the response. If it `moves`, the sine takes a step of Gauss and Newton."""
        sine, length = self.sine, len(self._capture)
        (times, signs), (samples, folds, ages) = sine.crossings(), self._edges()
        gather = scipy.sparse.csr_matrix(
            (-signs[folds], (samples, np.arange(len(ages)))), (length, len(ages))
        )
        splines = gather @ scipy.interpolate.BSpline.design_matrix(ages, self._knots, 3)
        charge = np.cumsum(self._capture - self._capture.mean()) / 100
        dense = [-sine.folds(self._reach), *sine.columns().T, charge, np.linspace(-1, 1, length)]
        nudges = np.diag([1e-6, 1e-6, 1e-6, 1e-6 / length, 1e-6])[: 5 * moves]
        for nudge in nudges:
            delays = (_Sine(sine.numbers + nudge, length).crossings(sine)[0] - times) * 1e6
            dense.append(gather @ (-self.step(ages, 1) * delays[folds]))
        # The response starts at 0, and its last coefficient is the fold height.
        dense[0] = dense[0] + splines[:, [-1]].toarray()[:, 0]
        table = scipy.sparse.hstack([splines[:, 1:-1], np.transpose(dense)], "csr")
        weighted, count = table.T.multiply(self._weights).tocsr(), splines.shape[1] - 1
        normal, bends = (weighted @ table).toarray(), np.diff(np.eye(count), 2, axis=0)
        normal[:count, :count] += 0.01 * bends.T @ bends + self._settling.T @ self._settling
        # A delay of the sine is one of the response too, so that step is held back.
        normal += np.diag(
            np.where(np.arange(len(normal)) > count + 4, 1e-3, 1e-10) * (np.diag(normal) + 1e-9)
        )
        found = np.linalg.solve(normal, weighted @ self._capture)
        self.errors = self._capture - table @ found
        self._weights = 1 / (1 + (self.errors / (6 * np.median(np.abs(self.errors)) + 1e-12)) ** 4)
        self.step.c = np.append(0, found[:count])
        self.height, self.level = found[count - 1 : count + 1]
        # AC coupling counts only if the fit can tell it from none.
        self.noise = float(np.sqrt(np.average(self.errors**2, weights=self._weights)))
        deviation = self.noise * np.sqrt(np.linalg.inv(normal)[count + 3, count + 3])
        is_coupled = -found[count + 3] > _SIGNIFICANT * deviation
        self.highpass = float(-found[count + 3] / 100 / (2 * np.pi)) if is_coupled else 0.0
        self.sine = _Sine(sine.numbers + 1e6 * found[count + 5 :] @ nudges, length)

    def response(self) -> tuple[float, ...]:
        """Return the step from 0 to 1, with time counted from its middle."""
        middle = TIMES[
            np.argmax(self.step(np.clip(TIMES, -self._reach, self._reach)) > self.height / 2)
        ]
        values = self.step(np.clip(TIMES + middle, -self._reach, self._reach)) / self.height
        return tuple(np.round(values, 6).tolist())


def _sharp_with_tail(capture: Array, sine: _Sine) -> Profile:
    """Fit a response that jumps at once, and then settles from one sample to the next."""
    folds, columns = sine.folds(), sine.columns()
    table = np.column_stack([columns, folds])
    found = np.linalg.lstsq(table, capture, rcond=None)[0]
    folds = folds + np.rint((capture - table @ found) / found[-1])  # Some came early or late.
    lagged = sliding_window_view(-folds, EQUALIZER_REACH)[:, ::-1]
    table, target = np.column_stack([columns[-len(lagged) :], lagged]), capture[-len(lagged) :]
    found = np.linalg.lstsq(table, target, rcond=None)[0]
    step = np.append(0, np.cumsum(found[3:]))
    response = step[np.clip(np.ceil(TIMES), 0, EQUALIZER_REACH).astype(int)] / step[-1]
    return Profile(
        abs(float(step[-1])),
        float(found[0] - sine.numbers[1] * step[-1] / 2),
        float((target - table @ found).std()),
        samples=len(capture),
        decoded=1.0,
        response=tuple(np.round(response, 6).tolist()),
    )


def measure_filter(capture: Array) -> Profile | None:
    """Return the converter with its filter, if one channel holds a sine and shows such a filter."""
    if not np.isfinite(capture).all() or not (sine := _first_sine(capture)):
        return None
    tail, fit = _sharp_with_tail(capture, sine), _Fit(capture, sine)
    for round_ in range(7):
        fit.improve(moves=0 < round_ < 6)
        if not (fit.height > 0 and np.allclose(fit.sine.numbers, sine.numbers, 0.1, 0.3)):
            return None
    noise = float(fit.errors.std())
    if not min(noise, tail.noise) < _GAIN * _error_without_filter(capture, fit.sine):
        return None
    if tail.noise < noise:
        return tail
    places = np.sort(fit.sine.crossings()[0] % 1)
    if np.diff(places, append=places[0] + 1).max() > _WIDEST_HOLE:
        raise ValueError(
            "a filter smears the folds, and this sine cannot show how: its period is a whole "
            "number of samples. Move its frequency a little"
        )
    centre = capture.mean() if fit.highpass else fit.level - fit.sine.numbers[1] * fit.height / 2
    return Profile(
        float(fit.height),
        float(centre),
        fit.noise,
        samples=len(capture),
        decoded=1.0,
        response=fit.response(),
        highpass=fit.highpass,
    )
