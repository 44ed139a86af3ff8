"""Seeded signals of the kinds that receivers and instruments see, with mishaps. λ is 1.

Each kind takes a generator and the band's edge in cycles a sample. They share no code with
the simulator that the referee is trained on.
"""

import numpy as np
import random_signals
from random_signals import Case, in_bands, log_uniform

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr.adc import Faults, Folder

LENGTH, MARGIN = 20_480, 500
TIME = np.arange(LENGTH)


def noise(rng, low, high):
    return random_signals.noise(rng, LENGTH, [(low, high)])


def steps(rng, levels, shortest, longest):
    return np.repeat(levels, rng.integers(shortest, longest, len(levels)))[:LENGTH]


def smoothed(x, size):
    return np.convolve(x, np.hanning(size) / np.hanning(size).sum(), "same")


def gaussian(rng, edge):
    return noise(rng, -edge, edge)


def slow_noise(rng, edge):
    return gaussian(rng, edge * log_uniform(rng, 0.01, 0.3))


def tone(rng, edge):
    period = rng.choice([8, 10, 12, 20, 32, 250, 1000, log_uniform(rng, 1.1 / edge, 3000)])
    return np.exp(2j * np.pi * (TIME / period + rng.choice([0, rng.random()])))


def fm(rng, edge):
    audio = noise(rng, -edge / 12, edge / 12).real
    return np.exp(2j * np.pi * edge * log_uniform(rng, 0.02, 0.3) * np.cumsum(audio))


def hops(rng, edge):
    return np.exp(2j * np.pi * edge * np.cumsum(steps(rng, rng.uniform(-0.9, 0.9, 99), 300, 900)))


def chirps(rng, edge):
    phase = TIME / log_uniform(rng, 256, 4000) + rng.random()
    return np.exp(2j * np.pi * edge * rng.uniform(0.3, 0.9) * np.cumsum(2 * (phase % 1) - 1))


def blocker(rng, edge):
    low = rng.uniform(0.3, 0.8) * edge
    return noise(rng, low, low + rng.uniform(0.01, 0.2) * edge) + 0.01 * gaussian(rng, edge / 4)


def packets(rng, edge):
    levels = 10 ** rng.uniform(-1, 0, 200) * ((np.arange(200) + rng.integers(2)) % 2)
    carrier = rng.choice([gaussian, slow_noise, tone])(rng, edge)
    return steps(rng, levels, 150, 2500) * carrier + 0.002 * gaussian(rng, edge)


def data(rng, edge):
    size, count = int(log_uniform(rng, 2, 40) / edge), rng.choice([2, 2, 4])
    levels = rng.integers(count, size=LENGTH // size + 1) - rng.choice([0, (count - 1) / 2])
    return smoothed(np.repeat(levels, size)[:LENGTH], int(rng.choice([3, 4 / edge])))


def pulses(rng, edge):
    period = log_uniform(rng, 150, 900)
    return np.exp(-((((TIME / period + rng.random()) % 1 - 0.5) / rng.uniform(0.02, 0.2)) ** 2))


def power(rng, edge):
    return np.abs(gaussian(rng, edge * rng.uniform(0.1, 0.5))) ** 2


def echoes(rng, edge):
    hits = rng.standard_t(3, LENGTH) * (rng.random(LENGTH) < log_uniform(rng, 5e-4, 1e-2))
    time = np.arange(-100, 100)
    return np.convolve(
        hits, np.exp(-((time * edge / 3) ** 2)) * np.cos(np.pi * edge * time), "same"
    )


KINDS = [gaussian] * 3 + [
    slow_noise, tone, tone, fm, hops, chirps, blocker, packets, packets, data, pulses, power, echoes
]  # fmt: skip
MISHAPS = ["no mishap"] * 4 + [
    "gap", "gap", "drift", "drift and gap", "level", "nan", "glitches", "glitches", "dropouts",
    "noise", "declared noise", "spur", "no bands", "threshold", "network", "ac",
]  # fmt: skip


def draw(seed):
    rng = signals.generator("test", 2001, seed)
    kind, mishap = rng.choice(KINDS), rng.choice(MISHAPS)
    oversampling, bits = rng.choice([1.6, 2, 2, 3, 3, 4, 8]), int(rng.choice([4, 4, 6, 6, 8, 12]))
    edge, peak, at = 0.5 / oversampling, log_uniform(rng, 2, 32), rng.integers(7000, 11_000)
    x = kind(rng, edge) * (np.where(at > TIME, 1, rng.uniform(0.2, 3)) if mishap == "level" else 1)
    x = in_bands(x, [(-edge, edge)])
    x = (x if rng.random() < 0.35 else x.real) * peak / np.abs(x).max()
    x -= x.mean() * (mishap == "ac")
    if "drift" in mishap:
        x += rng.uniform(-8, 8) * np.clip((TIME - at) / 3000 + rng.uniform(-0.7, 1.7), 0, 1)
    if "gap" in mishap:
        x = np.delete(x, np.s_[at : at + rng.integers(100, 1500)])
    if mishap == "dropouts":
        x = x[TIME % rng.integers(250, 900) > rng.integers(20, 100)]
    x, keywords = x[MARGIN:-MARGIN], {"oversampling": oversampling, "bits": bits}
    if "noise" in mishap:
        rms = log_uniform(rng, 0.02, 0.15)
        x = x + rms * rng.standard_normal(len(x))
        keywords |= {"noise": rms} if "declared" in mishap else {}
    if mishap == "spur":
        x = x + rng.uniform(0.02, 0.15) * np.cos(
            2 * np.pi * rng.uniform(edge, 0.5) * TIME[: len(x)]
        )
    faults = Faults(mid_fold=log_uniform(rng, 0.002, 0.04) * (mishap == "glitches"))
    threshold = rng.choice([0.5, 0.8, 0.98, 1.2]) if mishap == "threshold" else 1
    folded = mq.quantize(Folder(threshold, faults, seed)(x), threshold, bits)
    if mishap == "nan":
        folded[at : at + rng.integers(1, 200)] = np.nan
    keywords |= {
        "no bands": {"oversampling": None},
        "network": {"method": "msquid"},
        "ac": {"coupling": "ac"},
    }.get(mishap, {})
    name = f"{kind.__name__}, {mishap}, OF {oversampling}, {bits} bits, peak {peak:.3g}"
    return Case(name, x, folded, keywords)
