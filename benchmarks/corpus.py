"""Scores `recover` on real recordings, entered at random, once clean and once with mishaps.

    python benchmarks/corpus.py FOLDER [--role test] [--count 2000] [--seed 1] [--plot PNG]

FOLDER holds the excerpts that recordings.csv lists. λ is 1.
"""

import argparse
import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

import msquid_gr as mq
from msquid_gr import signals
from msquid_gr.adc import Faults, Folder

LENGTH = 24_576
MISHAPS = "gap", "gap", "dropouts", "glitches", "nan", "noise"
EDGES = np.array([0, 0.5, 0.8, 0.9, 0.97, 0.99, 0.997, 0.999, 0.9997, 1.1])  # Of confidence.
Case = tuple[np.ndarray, np.ndarray, dict[str, Any]]


def load(folder: Path, role: str) -> list[np.ndarray]:
    """Return the recordings of a role that are long enough."""
    with Path(__file__).with_name("recordings.csv").open(newline="") as file:
        tables = [np.load(folder / r["file"]) for r in csv.DictReader(file) if r["role"] == role]
    return [x @ [1, 1j] if x.ndim == 2 else x.astype(float) for x in tables if len(x) > LENGTH / 2]


def draw(rng: np.random.Generator, recording: np.ndarray, mishap: str) -> Case:
    """Return a centred excerpt with a peak of 2 to 32, what a converter gives, and its settings."""
    factor, bits = int(rng.choice([2, 2, 3, 4])), int(rng.choice([4, 6, 6, 8]))
    part = recording[rng.integers(len(recording) - LENGTH // factor) :][: LENGTH // factor]
    x = scipy.fft.idct(scipy.fft.dct(part - part.mean()), n=LENGTH)
    x *= 2 ** rng.uniform(1, 5) / max(np.abs(x.view(float)).max(), 1e-30)
    place = int(LENGTH * rng.uniform(1 / 4, 2 / 3))
    if mishap == "gap":
        x = np.concatenate([x[:place], x[place + rng.integers(100, 1500) :]])
    elif mishap == "dropouts":
        x = x[np.arange(LENGTH) % rng.integers(250, 2000) > rng.integers(20, 100)]
    elif mishap == "noise":
        x = x + rng.normal(0, 0.02 * 5 ** rng.random(), LENGTH)
    faults = Faults(mid_fold=10 ** rng.uniform(-2.7, -1.7) if mishap == "glitches" else 0)
    y = mq.quantize(Folder(1, faults, int(rng.integers(2**30)))(x), 1, bits)
    if mishap == "nan":
        y[place : place + rng.integers(1, 200)] = np.nan
    return x, y, {"oversampling": factor, "bits": bits}


def cases(recordings: list[np.ndarray], seed: int, count: int, mishaps: bool) -> Iterator[Case]:
    """Go through the recordings in turn."""
    for index in range(count):
        rng = signals.generator("test", 3000, seed, index, mishaps)
        yield draw(rng, recordings[index % len(recordings)], rng.choice(MISHAPS) if mishaps else "")


def score(trial: Iterator[Case], latency: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the percentages that are right, reliable too, and silently wrong, and for each range
    of confidence its samples, and the wrong ones that it states and that it has."""
    totals, ranges = np.zeros(4), np.zeros((3, len(EDGES) - 1))
    for x, y, keywords in trial:
        result = mq.recover(y, 1, latency=latency, **keywords)
        right, reliable, stated = np.abs(result.samples - x) < 1, result.reliable, result.confidence
        totals += [len(x), right.sum(), (right & reliable).sum(), (reliable > right).sum()]
        weights = np.ones(len(x)), 1 - stated.astype(float), 1.0 - right
        ranges += [np.histogram(stated, EDGES, weights=one)[0] for one in weights]
    return 100 * totals[1:] / totals[0], ranges


def plot(curves: dict[str, np.ndarray], path: Path) -> None:
    """Draw the measured share of wrong samples against the stated one."""
    from matplotlib.figure import Figure

    axes = Figure((6, 4.2), layout="constrained").subplots()
    axes.loglog([1e-5, 1], [1e-5, 1], "k", linewidth=0.8, label="as stated")
    axes.loglog([1e-5, 0.5], [2e-5, 1], "k:", linewidth=0.8, label="twice as many")
    for name, (count, stated, wrong) in curves.items():
        axes.loglog(stated / count, np.maximum(wrong / count, 1e-5), "o-", label=name)
    axes.axvline(0.01, color="red", linewidth=0.8, label="reliable to the left")
    axes.set(xlabel="1 − confidence", ylabel="share of samples that are wrong (10⁻⁵ or less)")
    axes.legend(loc="lower right")
    axes.figure.savefig(path, dpi=100)


def main() -> None:
    """Print a row for each trial."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--role", default="test", choices=("train", "validation", "test"))
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    recordings, curves = load(options.folder, options.role), {}
    for latency in (4096, None):
        for name, mishaps in (("clean", False), ("with mishaps", True)):
            rates, ranges = score(cases(recordings, options.seed, options.count, mishaps), latency)
            curves[f"{name}, latency {latency}"] = ranges
            _, stated, wrong = np.add.reduceat(ranges, np.searchsorted(EDGES, [0.5, 0.9, 0.99]), 1)
            print(
                f"{name}, latency {latency}: {rates[0]:.1f}% right, {rates[1]:.1f}% reliable too, "
                f"{rates[2]:.3f}% silently wrong; wrong over stated {np.round(wrong / stated, 2)}",
                flush=True,
            )
    if options.plot:
        plot(curves, options.plot)


if __name__ == "__main__":
    main()
