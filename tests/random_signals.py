"""Seeded signals of random band, content, envelope, level, start and converter. λ is 1."""

from dataclasses import dataclass

import numpy as np

import msquid_gr as mq
from msquid_gr import signals


@dataclass
class Case:
    name: str
    clean: np.ndarray
    folded: np.ndarray
    keywords: dict


def in_bands(x, bands):
    frequencies = np.fft.fftfreq(len(x))
    inside = np.any([(frequencies >= low) & (frequencies <= high) for low, high in bands], axis=0)
    return np.fft.ifft(np.fft.fft(x) * inside)


def noise(rng, length, bands):
    x = in_bands(rng.standard_normal(2 * length).view(complex), bands)
    return x / x.std()


def log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def draw_bands(rng, is_complex):
    width = 1 / log_uniform(rng, 1.5, 12) / (1 if is_complex else 2)
    kind = rng.choice(["low-pass", "low-pass", "band-pass", "two bands"])
    if kind == "low-pass":
        return [(-width / 2, width / 2) if is_complex else (0, width)]
    start = rng.uniform(-0.48 if is_complex else 0.01, 0.48 - width)
    if kind == "band-pass":
        return [(start, start + width)]
    width = min(width, 0.42)
    second = rng.uniform(width / 2 + 0.02, 0.48 - width / 2)
    return [(-width / 4, width / 4) if is_complex else (0, width / 2), (second, second + width / 2)]


def draw_content(rng, length, bands):
    time, (low, high) = np.arange(length), bands[rng.integers(len(bands))]
    kind = rng.choice(["noise", "part", "tones", "chirp", "fm", "symbols"])
    centre, room = (low + high) / 2, (high - low) / 2
    if kind == "noise":
        return kind, noise(rng, length, bands)
    if kind == "part":
        width = log_uniform(rng, 0.05, 0.7) * 2 * room
        start = rng.uniform(low, high - width)
        return kind, noise(rng, length, [(start, start + width)]) + 0.01 * noise(rng, length, bands)
    if kind == "tones":
        steps = rng.uniform(low, high, (rng.integers(1, 5), 1))
        return kind, rng.standard_normal(2 * len(steps)).view(complex) @ np.exp(
            2j * np.pi * steps * time
        )
    if kind == "symbols":
        size = int(2 / room) + 1
        values = np.exp(0.5j * np.pi * (rng.integers(4, size=length // size + 1) + 0.5))
        return kind, np.repeat(values, size)[:length] * np.exp(2j * np.pi * centre * time)
    if kind == "chirp":
        sweep = np.sin(2 * np.pi * (time / log_uniform(rng, 300, 30_000) + rng.random()))
    else:
        sweep = np.clip(noise(rng, length, [(-room / 8, room / 8)]).real / 2, -1, 1)
    return kind, np.exp(2j * np.pi * (np.cumsum(centre + 0.8 * room * sweep) + rng.random()))


def draw_envelope(rng, length):
    kind = rng.choice(["steady", "steady", "from silence", "packets", "fading"])
    if kind == "from silence":
        rise = (np.arange(length) - rng.uniform(2500, 6000)) / log_uniform(rng, 10, 3000)
        return kind, np.sin(np.pi / 2 * np.clip(rise, 0, 1)) ** 2
    if kind == "packets":
        levels = 10 ** rng.uniform(-1, 0, 400) * ((np.arange(400) + rng.integers(2)) % 2)
        steps = np.repeat(levels, rng.integers(100, 3000, 400))[:length]
        edge = np.hanning(rng.integers(5, 100))
        return kind, np.convolve(steps, edge / edge.sum(), "same")
    if kind == "fading":
        return kind, np.abs(noise(rng, length, [(-0.001, 0.001)]))
    return kind, 1.0


def draw(seed, purpose="test", length=24_000):
    rng = signals.generator(purpose, 2000, seed)
    is_complex, margin = rng.random() < 0.5, 2000
    bands, bits = draw_bands(rng, is_complex), int(rng.choice([3, 4, 4, 5, 6, 6, 8, 8, 12]))
    content, x = draw_content(rng, length + 2 * margin, bands)
    envelope, gain = draw_envelope(rng, length + 2 * margin)
    x = in_bands(x * gain, bands)[margin:-margin]
    x = x if is_complex else x.real
    peak = log_uniform(rng, 0.7, 80)
    x = x * peak / np.abs(x).max()
    folded = mq.quantize(mq.fold(x, 1), 1, bits).astype("c8" if is_complex else "f4")
    keywords = {"samp_rate": 1, "bands": bands, "bits": bits if rng.random() < 0.7 else None}
    keywords["latency"] = int(rng.choice([4096, 4096, 4096, 1024, 256]))
    edges = ", ".join(f"{low:.3f}:{high:.3f}" for low, high in bands)
    name = f"{content}, {envelope}, {x.dtype}, {edges}, {bits} bits, peak {peak:.3g}"
    name += f", latency {keywords['latency']}"
    return Case(name, x, folded, keywords)
