"""Synthetic signals. When the referee misjudges a kind of signal, that kind belongs here.

Each takes a generator, the sample numbers and the band's edge in cycles a sample, and has its zero
where such a signal has it. The caller sets the level.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import scipy.fft
import scipy.signal
from numpy.random import Generator

from ..._arrays import Array
from ..._bands import Band, inside

Kind = Callable[[Generator, Array, float], Array]
_Item = TypeVar("_Item")
# What people type into a signal source. Some are those of ghosts.
_ROUND_PERIODS = (3, 4, 5, 6, 6, 8, 10, 12, 16, 20, 24, 32, 48, 50, 64, 100, 250, 320, 1000, 2400)


def spread(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def pick(rng: Generator, items: Sequence[_Item]) -> _Item:
    """Draw one of the items."""
    return items[rng.integers(len(items))]


def in_bands(x: Array, bands: Sequence[Band]) -> Array:
    """Return what lies in the bands. Those of a real signal are symmetric."""
    size = scipy.fft.next_fast_len(len(x), True)
    if np.iscomplexobj(x):
        kept = scipy.fft.fft(x, size) * inside(tuple(bands), scipy.fft.fftfreq(size))
        return scipy.fft.ifft(kept)[: len(x)]
    kept = scipy.fft.rfft(x, size) * inside(tuple(bands), scipy.fft.rfftfreq(size))
    return scipy.fft.irfft(kept, size)[: len(x)]


def noise(rng: Generator, count: int, low: float, high: float, slope: float = 0) -> Array:
    """Return complex noise of rms 1 in a band, whose amplitude falls as frequency to `slope`."""
    size = scipy.fft.next_fast_len(max(count, min(int(8 / (high - low)), 2**17)))
    bins = np.arange(int(low * size), max(int(high * size), int(low * size) + 1) + 1)
    lines = rng.standard_normal(2 * len(bins)).view(complex) / (np.abs(bins) + 1.0) ** slope
    spectrum = np.zeros(size, np.complex64)
    spectrum[bins] = lines * size / np.linalg.norm(lines)
    return scipy.fft.ifft(spectrum)[:count]


def smoothed(x: Array, size: float) -> Array:
    """Return x under a Hann window of about that many samples."""
    window = np.hanning(int(size) + 3)
    return scipy.signal.convolve(x, window / window.sum(), "same")


def held(rng: Generator, count: int, levels: Array, shortest: float, longest: float) -> Array:
    """Return the levels in turn, each for a random time."""
    levels = np.resize(levels, int(count / shortest) + 2)
    ends = np.cumsum(rng.uniform(shortest, longest, len(levels)))
    return levels[np.searchsorted(ends, np.arange(count) + rng.uniform(0, shortest))]


def turning(rng: Generator, frequency: Array) -> Array:
    """Return a unit phasor with this frequency. Half of them start at phase 0."""
    return np.exp(2j * np.pi * (np.cumsum(frequency) - frequency[0] + pick(rng, [0, rng.random()])))


def gaussian(rng: Generator, time: Array, edge: float) -> Array:
    return noise(rng, len(time), -edge, edge)


def coloured(rng: Generator, time: Array, edge: float) -> Array:
    edge *= pick(rng, [1, spread(rng, 0.003, 1)])
    return noise(rng, len(time), -edge, edge, pick(rng, [0, rng.uniform(0, 1.3)]))


def blocker(rng: Generator, time: Array, edge: float) -> Array:
    width = edge * spread(rng, 0.005, 1.2)
    low = rng.uniform(-edge, edge - width)
    rest = spread(rng, 0.002, 0.3) * gaussian(rng, time, edge * pick(rng, [1, rng.uniform(0.1, 1)]))
    return noise(rng, len(time), low, low + width) + rest


def tone(rng: Generator, time: Array, edge: float) -> Array:
    period = pick(rng, [one for one in _ROUND_PERIODS if one * edge > 1] or [2 / edge])
    free = [spread(rng, 1 / edge, max(5000, 2 / edge)), 1 / rng.uniform(0.01 * edge, edge)]
    period = pick(rng, [period, period, period * (1 + spread(rng, 1e-5, 1e-2)), *free])
    phase = pick(rng, [0, 0.75, rng.random(), rng.random()])
    return np.exp(2j * np.pi * (pick(rng, [1, 1, -1]) * time / period + phase))


def tones(rng: Generator, time: Array, edge: float) -> Array:
    total = tone(rng, time, edge) + spread(rng, 0.003, 0.3) * gaussian(rng, time, edge)
    return total + sum(rng.random() * tone(rng, time, edge) for _ in range(rng.integers(3)))


def ghostly(rng: Generator, time: Array, edge: float) -> Array:
    """A tone at or near a frequency where whole numbers can be one too."""
    periods = [one for one in (3, 4, 4, 6, 6, 6) if one * edge > 1] or [np.ceil(1 / edge)]
    period = pick(rng, periods) * (1 + pick(rng, [0, spread(rng, 1e-5, 2e-3)]))
    x = turning(rng, np.full(len(time), 1 / period)) * np.exp(2j * np.pi * rng.random())
    x = x + pick(rng, [0, 1, 1]) * spread(rng, 0.005, 0.3) * gaussian(rng, time, edge)
    rising = (x + pick(rng, [0, 0, 0, rng.normal(0, 2)])) * fade(rng, time)
    return pick(rng, [x, rising, rising])


def fm(rng: Generator, time: Array, edge: float) -> Array:
    slow = edge * spread(rng, 0.01, 0.3)
    audio = pick(rng, [gaussian, gaussian, tone])(rng, time, slow).real
    audio = audio * np.clip(time / pick(rng, [1, spread(rng, 30, 3000)]), 0, 1)
    centre = pick(rng, [0, 0, rng.uniform(-0.5, 0.5) * edge])
    x = turning(rng, centre + edge * spread(rng, 0.01, 0.8) * audio)
    # Modulators that interpolate leave images.
    images = pick(rng, [0, 0, spread(rng, 0.005, 0.2)])
    return x * (1 + images * np.cos(2 * np.pi * rng.uniform(min(edge, 0.45), 0.5) * time))


def keyed(rng: Generator, time: Array, edge: float) -> Array:
    """Frequency shifts, from data to slow hops."""
    size, count = spread(rng, 2 / edge, 1000), pick(rng, [2, 2, 4, 50])
    steps = np.linspace(-1, 1, count)[rng.integers(count, size=999)] * edge * spread(rng, 0.05, 0.9)
    return turning(rng, smoothed(held(rng, len(time), steps, size, size), rng.random() / edge))


def sweep(rng: Generator, time: Array, edge: float) -> Array:
    phase = time / spread(rng, 100, 30_000) + rng.random()
    shape = pick(rng, [2 * (phase % 1) - 1, np.sin(2 * np.pi * phase)])
    return turning(rng, edge * rng.uniform(0.1, 0.95) * shape)


def symbols(rng: Generator, time: Array, edge: float) -> Array:
    """Levels of data, one-sided or balanced, on a carrier or not."""
    size, count = spread(rng, 0.7, 100) / edge, pick(rng, [2, 2, 2, 3, 4, 8])
    levels = rng.integers(count, size=(9999, 2)) - pick(rng, [0, (count - 1) / 2, (count - 1) / 2])
    x = held(rng, len(time), levels @ pick(rng, [[1, 0], [1, 1j]]), size, size)
    x = smoothed(x, pick(rng, [0, rng.uniform(1, 4) / edge, size]))
    return x * tone(rng, time, 0.7 * edge) if rng.random() < 0.35 else x


def waveform(rng: Generator, time: Array, edge: float) -> Array:
    """What a function generator makes."""
    phase = (time / spread(rng, 8 / edge, 6000) + pick(rng, [0, rng.random()])) % 1
    duty = pick(rng, [0.5, rng.uniform(0.05, 0.95)])
    triangle = np.minimum(phase / duty, (1 - phase) / (1 - duty))
    x = pick(rng, [triangle, triangle, phase, 1.0 * (phase < duty), np.abs(np.sin(np.pi * phase))])
    return smoothed(x - x.mean() * (rng.random() < 0.85), rng.uniform(0, 4) / edge)


def pulses(rng: Generator, time: Array, edge: float) -> Array:
    """Events on a baseline: heartbeats, particles, echoes, clicks."""
    period, hits = spread(rng, 60, 6000), np.zeros(len(time))
    jitter = pick(rng, [0, 0.1, 0.9])
    places = np.cumsum(period * (1 + jitter * rng.uniform(-1, 1, int(len(time) / period) + 9)))
    places = (places - rng.random() * period).astype(int) % len(time)
    hits[places] = pick(rng, [1, rng.uniform(0.7, 1, len(places)), rng.standard_t(3, len(places))])
    width = max(period * spread(rng, 0.005, 0.25), 0.5 / edge)
    lags = np.arange(-int(5 * width), int(5 * width) + 1) / width
    decay = (lags > 0) * np.exp(-np.abs(lags)) * (1 - np.exp(-np.abs(lags) * spread(rng, 1, 30)))
    beat = np.exp(-(lags**2)) + rng.uniform(-0.6, 0.6) * np.exp(-((lags - 2.5) ** 2))
    ringing = np.exp(2j * np.pi * lags * width * pick(rng, [0, 0, rng.uniform(0.1, 0.8) * edge]))
    return scipy.signal.fftconvolve(hits, pick(rng, [decay, beat]) * ringing, "same")


def power(rng: Generator, time: Array, edge: float) -> Array:
    """What a detector gives."""
    return np.abs(gaussian(rng, time, edge * spread(rng, 0.01, 0.5))) ** pick(rng, [1, 2])


def plateaus(rng: Generator, time: Array, edge: float) -> Array:
    """A slow instrument: steps among levels, each of which it settles on."""
    levels = rng.standard_normal(pick(rng, [2, 3, 99]))
    levels[:: pick(rng, [2, 99])] = 0
    longest = spread(rng, 300, 30_000)
    x = held(rng, len(time), np.roll(levels, rng.integers(2)), longest / 8, longest)
    pole = np.exp(-1 / spread(rng, 0.3, 300))
    x = scipy.signal.lfilter([1 - pole], [1, -pole], x - x[0]) + x[0]
    return x + spread(rng, 0.001, 0.2) * coloured(rng, time, edge).real


def wander(rng: Generator, time: Array, edge: float) -> Array:
    """A signal that is mostly slower than a frame."""
    slow = spread(rng, 2e-5, 3e-3)
    fast = pick(rng, [coloured, pulses, tone])(rng, time, edge)
    swing = pick(rng, [gaussian(rng, time, slow), turning(rng, np.full(len(time), slow))])
    return swing + spread(rng, 0.003, 2) * fast / (np.abs(fast).max() + 1e-9)


KINDS: list[Kind] = [
    gaussian, gaussian, gaussian, gaussian, coloured, coloured, blocker, blocker, tone, tone, tone,
    tones, tones, tones, ghostly, ghostly, fm, fm, fm, keyed, sweep, symbols, symbols, waveform,
    pulses, pulses, power, plateaus, wander,
]  # fmt: skip


def fade(rng: Generator, time: Array, falls: bool = False) -> Array:
    """Return a gain that rises from silence."""
    count = len(time)
    rise = (time - spread(rng, 10, 6000) * min(count / 12_000, 1)) / spread(rng, 3, 3000)
    rise = np.minimum(rise, (count - time) / spread(rng, 50, 1000)) if falls else rise
    return np.sin(np.pi / 2 * np.clip(rise, 0, 1)) ** 2


def envelope(rng: Generator, time: Array) -> Array:
    """Return a gain that changes: a fade-in, packets, fading, or a slider that is moved."""
    count, choice = len(time), rng.integers(6)
    if choice < 2:
        return fade(rng, time, choice == 1)
    if choice < 4:
        levels = 10 ** rng.uniform(-1, 0, 99) * ((np.arange(99) + rng.integers(2)) % 2)
        gain = held(rng, count, levels[:98], 80, spread(rng, 300, 6000))
        return smoothed(gain, pick(rng, [0, spread(rng, 2, 100)]))
    if choice == 4:
        return np.abs(gaussian(rng, time, spread(rng, 1e-4, 3e-3)) + rng.random())
    return held(rng, count, rng.uniform(0.2, 1, 9), count / 8, count)


def bench(rng: Generator, time: Array, edge: float) -> Array:
    """What a first test feeds in: a clean tone, whose level a slider may change."""
    period = pick(rng, [rng.integers(2, 65), spread(rng, 2, 50), spread(rng, 50, 4000)])
    free = turning(rng, np.full(len(time), min(1 / period, edge * rng.uniform(0.8, 0.99))))
    x = pick(rng, [tone(rng, time, edge), free, 1j * free])
    moved = np.where(time < rng.integers(len(time)), 1, spread(rng, 0.2, 3))
    if rng.random() < 0.1 and 6 * edge > 1:  # At a round level, it settles on a ghost exactly.
        x = np.exp(2j * np.pi * time / pick(rng, [4, 6] if 4 * edge > 1 else [6]))
        return (x + pick(rng, [0, rng.integers(-3, 4)])) * fade(rng, time)
    return pick(rng, [x, x, x, x, x * moved, x + rng.random() * tone(rng, time, edge)])


def unwrappable(rng: Generator, count: int) -> Array:
    """Return a phase or a counter in λ, whose steps are all smaller than λ."""
    most = spread(rng, 0.02, 0.95)
    walk = rng.uniform(-most, most, count) * pick(rng, [0, 0.05, 0.3, 1])
    ripple = np.diff(rng.standard_normal(count + 1)) * spread(rng, 0.001, 0.15)
    slow = gaussian(rng, np.arange(count), spread(rng, 1e-3, 0.05)).real * spread(rng, 0.01, 0.3)
    jumps = rng.uniform(-0.9, 0.9, count) * (rng.random(count) < spread(rng, 1e-4, 0.03))
    slope = pick(rng, [0, 0, rng.uniform(-0.9, 0.9)])
    if rng.random() < 0.25:
        return np.cumsum(rng.uniform(-0.9, 0.9) + walk * 1e-3 * rng.integers(2))
    steps = (
        walk + ripple * rng.integers(2) + slow * rng.integers(2) + jumps * rng.integers(2) + slope
    )
    return np.cumsum(np.clip(steps, -0.95, 0.95))
