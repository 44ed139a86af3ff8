"""Five kinds of signal that were written after the decoder, to score it. λ is 1.

Each takes a generator and the band's edge in cycles a sample. As a program, it counts the cases
that are decoded:

    python tests/later_signals.py FIRST_SEED COUNT
"""

import itertools
import sys

import numpy as np
from helpers import outcome, wrong
from random_signals import in_bands

from msquid_gr import signals

LENGTH, MARGIN, SETTLING = 42_000, 1000, 8192
TIME = np.arange(LENGTH)


def turning(frequency, rng):
    return np.exp(2j * np.pi * (np.cumsum(np.broadcast_to(frequency, LENGTH)) + rng.random()))


def vor(rng, edge):
    """A beacon off the centre: its carrier has a slow tone and an FM subcarrier as AM."""
    slow = edge / 600
    subcarrier = turning(slow * (332 + 16 * turning(slow, rng).real), rng).real
    envelope = 1 + 0.3 * turning(slow, rng).real + 0.3 * subcarrier
    return envelope * turning(rng.uniform(0.05, 0.35) * edge, rng)


def weather_picture(rng, edge):
    """Lines of an image, each after a burst of sync, as AM on an audio subcarrier."""
    size = int(1.2 / edge) + 1
    rows = LENGTH // size // 520 + 1
    image = np.abs(np.cumsum(rng.standard_normal(520)) / 15 + rng.normal(0, 0.1, (rows, 520)))
    image[:, :28] = np.tile([1, 1, 0, 0], 7)
    pixels = np.repeat(0.1 + 0.9 * np.minimum(image, 1).ravel(), size)[:LENGTH]
    return pixels * turning(edge / 2, rng).real


def induction_decays(rng, edge):
    """Magnetic resonance: a few lines that are struck together again and again, and die away."""
    since = (TIME + rng.integers(5000)) % rng.integers(2500, 5000)
    rates = 2j * np.pi * edge * rng.uniform(-0.7, 0.7, (6, 1)) - 1 / rng.uniform(200, 900, (6, 1))
    return rng.uniform(0.1, 1, 6) @ np.exp(rates * since) * np.minimum(since * edge / 4, 1)


def crowded_channel(rng, edge):
    """Audio with twenty stations of slow 8-FSK, spread over 30 dB."""
    symbols = np.repeat(rng.integers(8, size=(20, LENGTH // 1920 + 1)), 1920, axis=1)[:, :LENGTH]
    return sum(
        10 ** rng.uniform(-1.5, 0) * turning(rng.uniform(0.1, 0.9) * edge + row / 1920, rng).real
        for row in symbols
    )


def mains_current(rng, edge):
    """A motor whose load changes, and a rectifier that draws only at the crests."""
    voltage = turning(edge / rng.uniform(30, 60), rng)
    load = np.interp(TIME, np.linspace(0, LENGTH, 15), rng.uniform(0.2, 1, 15))
    crests = np.sign(voltage.real) * np.maximum(np.abs(voltage.real) - 0.85, 0) / 0.15
    return load * (voltage * np.exp(-0.6j)).real + 0.7 * crests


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
    for kind in (vor, weather_picture, induction_decays, crowded_channel, mains_current):
        rows = np.array([score(kind, seed, *converter, peak) for seed, converter, peak in cases])
        decoded, silent = rows.sum(axis=0)
        print(f"{kind.__name__}: {decoded} of {len(cases)} decoded, {silent} wrong and reliable")
