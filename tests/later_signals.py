"""Five kinds of signal that were written after the decoder, to score it. λ is 1.

Each takes a generator and the band's edge in cycles a sample. As a program, it counts the cases
that are decoded:

    python tests/later_signals.py FIRST_SEED COUNT
"""

import itertools
import sys

import numpy as np
from field_signals import smoothed
from helpers import outcome, wrong
from random_signals import in_bands

from msquid_gr import signals

LENGTH, MARGIN, SETTLING = 42_000, 1000, 8192
TIME = np.arange(LENGTH)


def turning(frequency, rng):
    return np.exp(2j * np.pi * (np.cumsum(np.broadcast_to(frequency, LENGTH)) + rng.random()))


def noise(rng, low, high):
    x = in_bands(rng.standard_normal((LENGTH, 2)) @ [1, 1j], [(low, high)])
    return x / x.std()


def held(values, size):
    return np.repeat(values, size)[:LENGTH]


def ship_transponders(rng, edge):
    """AIS: slots of GMSK on two channels, from ships near and far. Some slots are empty."""
    size, total = int(2.5 / edge), 0.002 * noise(rng, -edge, edge)
    slots = LENGTH // (256 * size) + 1
    for side in (-0.5, 0.5):
        bits = smoothed(held(rng.choice([-1, 1], LENGTH), size), 2 * size)
        levels = held(10 ** rng.uniform(-1.5, 0, slots) * (rng.random(slots) < 0.7), 256 * size)
        keyed = smoothed(levels * (TIME // size % 256 < 232), 8 * size)
        total += keyed * turning(side * edge + bits / (4 * size), rng)
    return total


def interferogram(rng, edge):
    """An infrared spectrometer whose mirror goes to and fro: a loud centre and faint wings."""
    place, lines = np.linspace(0.1, 0.8, 300), rng.uniform(0.15, 0.75, (8, 1))
    spectrum = np.hanning(300) * np.prod(1 - 0.7 / (1 + ((place - lines) / 0.006) ** 2), axis=0)
    reach = rng.integers(600, 1200)
    path = np.abs((TIME + rng.integers(4 * reach)) % (4 * reach) - 2 * reach) - reach
    fringes = spectrum @ np.cos(2 * np.pi * edge * np.outer(place, np.arange(-reach, reach + 1)))
    return fringes[path + reach] + 0.05 * noise(rng, -edge, edge).real


def passing_siren(rng, edge):
    """A wail with its odd harmonics, which swells and drops in pitch as it passes, in traffic."""
    along = (TIME - rng.uniform(15_000, 30_000)) / 4000
    wail = 1 + 0.3 * turning(1 / rng.uniform(3000, 9000), rng).real
    tone = turning(edge / 8 * wail * (1 - 0.06 * along / np.hypot(along, 1)), rng)
    sound = sum((tone**k).imag / k for k in (1, 3, 5)) / np.hypot(along, 1)
    return sound + 0.03 * noise(rng, edge / 200, edge / 6).real


def telephone_modem(rng, edge):
    """A few tones of greeting, and then 64-QAM in the voice band over the far end's echo."""
    size = int(1.6 / edge) + 1

    def data():
        symbols = held((rng.integers(8, size=(LENGTH, 2)) - 3.5) @ [1, 1j] / 3, size)
        return in_bands(symbols, [(-0.6 / size, 0.6 / size)]) * turning(0.45 * edge, rng)

    greeting = turning(0.525 * edge, rng) * held(np.resize([1, -1], 20), 3600)
    talks = smoothed(rng.integers(10_000, 20_000) < TIME, 40)
    return ((1 - talks) * greeting + talks * (data() + 0.2 * data())).real


def ionosonde(rng, edge):
    """Pulses with a Barker code, their fading echoes from the sky, and a broadcast carrier."""
    size, period = int(1.5 / edge) + 1, rng.integers(1500, 3000)
    code = np.repeat([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], size)
    pulses = np.pad(code, (0, period - len(code)))[(TIME + rng.integers(period)) % period]
    hops = sum(
        0.3**hop * np.roll(pulses, hop * period // 5) * noise(rng, -2e-4, 2e-4) for hop in (1, 2)
    )
    heard = (pulses + hops) * turning(rng.uniform(-0.1, 0.1) * edge, rng)
    return heard + 0.05 * turning(0.7 * edge, rng) + 0.01 * noise(rng, -edge, edge)


def score(kind, seed, oversampling, bits, peak):
    """Return whether the case is decoded, and how many samples are wrong and reliable."""
    edge = 0.5 / oversampling
    x = kind(signals.generator("test", 2002, seed), edge)
    kept = in_bands(x, [(-edge, edge)])[MARGIN:-MARGIN]
    clean = (kept if np.iscomplexobj(x) else kept.real) * peak / np.abs(kept).max()
    result, silent = outcome(clean, bits, oversampling=oversampling)
    right = ~wrong(result.samples, clean)[SETTLING:]
    good = right & result.reliable[SETTLING:]
    return right.mean() >= 0.999 and good.mean() >= 0.95, silent.sum()


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    cases = list(
        itertools.product(range(first, first + count), [(2, 6), (3, 4), (4, 8)], [3, 6, 12, 20])
    )
    for kind in (ship_transponders, interferogram, passing_siren, telephone_modem, ionosonde):
        rows = np.array([score(kind, seed, *converter, peak) for seed, converter, peak in cases])
        decoded, silent = rows.sum(axis=0)
        print(f"{kind.__name__}: {decoded} of {len(cases)} decoded, {silent} wrong and reliable")
