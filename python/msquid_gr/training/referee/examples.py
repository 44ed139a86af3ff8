"""The decoder's own features for simulated cases, beside what was true of each block."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass

import numpy as np

from ... import signals
from ..._arrays import Array, values_of
from ..._doubt import Doubt
from ..._native import kernels
from ...decoding.decoder import open_stream
from ...decoding.result import CAUSES
from ...decoding.settings import DEFAULT_LATENCY, Settings
from . import simulator
from .kinds import pick
from .recordings import Corpus

FEATURES = 96
SHARD = 250  # Cases that share their bands.
EXPLORATION = 0.12  # The share of second opinions that is taken unseen, so that bad ones are met.
_USUAL_WORK = 40_000  # Steps of the beam for a case. One in n may take n times as many.
_DURATIONS: list[simulator.Duration] = ["short", "long", "long", "long"]
_DURATIONS += ["usual"] * 12
_CASES = {"short": 8, "usual": 1, "long": 1 / 4}  # Shares of a shard's size that cost about alike.
LABELS = np.dtype(
    [
        ("starts", "?"),  # The first row of one channel of a stream.
        ("ends", "?"),  # The last row of a frame.
        ("kept", "?"),  # It is output, and so has the labels below.
        ("length", "i2"),
        ("offset", "i2"),  # The folds by which most of its samples are too high.
        ("shape", "f2"),  # 1 if all of them are, down to 0 if a quarter are not.
        ("tied", "i1"),  # Whether the block before is off by the same; -1 if that means nothing.
        ("cause", "i1"),
    ]
)


@dataclass(frozen=True)
class Examples:
    """A row for each block. Streams, and the channels of each, follow one another."""

    features: Array
    labels: Array

    @classmethod
    def joined(cls, parts: list[Examples]) -> Examples:
        """Return them one after the other."""
        return cls(
            np.concatenate([part.features for part in parts]),
            np.concatenate([part.labels for part in parts]),
        )


def _decode(case: simulator.Case, training: kernels.Training, most_work: float) -> list[Array]:
    settings = Settings(1, **case.keywords)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That a network was not trained for this.
        models = settings.choose_models()
    stream, parts = open_stream(settings, models, np.iscomplexobj(case.folded), training), []
    edges = sorted({*range(0, len(case.folded), DEFAULT_LATENCY), *case.gaps, len(case.folded)})
    for start, end in itertools.pairwise(edges):
        if start in case.gaps:
            stream.announce_gap()
        parts.append(stream.push(values_of(case.folded[start:end]), end == edges[-1]))
        if training.work > most_work:
            break
    return [np.concatenate(fields) for fields in zip(*parts, strict=True)]


def _label(
    case: simulator.Case, errors: Array, usable: Array, verdicts: Array, revised: Array
) -> Array:
    """Judge one channel. `revised` is what was taken from the past just before each block."""
    starts, lengths = verdicts["start"], verdicts["length"]
    counts = np.maximum(np.add.reduceat(usable, starts, dtype=int), 1)
    offsets = np.round(np.add.reduceat(np.nan_to_num(errors) * usable, starts) / counts)
    strays = np.add.reduceat((errors != np.repeat(offsets, lengths)) & usable, starts, dtype=int)
    labels = np.zeros(len(starts), LABELS)
    labels["kept"], labels["length"], labels["offset"] = True, lengths, np.clip(offsets, -999, 999)
    labels["shape"] = shape = np.maximum(1 - 4 * strays / counts, 0) * (0.75 + 0.25 * (strays == 0))

    undisputed = np.flatnonzero(~verdicts["is_disputed"])
    taken = np.cumsum(np.nan_to_num(revised))
    same = (np.diff((offsets + taken)[undisputed]) == 0) & (shape[undisputed[:-1]] == 1)
    labels["tied"] = -1
    labels["tied"][undisputed[1:]] = same
    labels["tied"][(shape < 1) | np.isnan(revised)] = -1

    # A ghost's period divides 120, and a lost signal repeats with none.
    ends = np.minimum(starts + 120, len(errors) - 1)
    repeats = (errors[starts] == errors[ends]) & (
        errors[starts + lengths - 1] == errors[np.minimum(ends + lengths - 1, len(errors) - 1)]
    )
    repeats &= np.convolve(repeats, [1, 1, 1], "full")[1:-1] == 3
    ghosts = repeats & (np.abs(errors[starts] - offsets) < 4) & ~verdicts["is_disputed"]
    causes = np.where(
        shape > 0.5, CAUSES.index("offset"), np.where(ghosts, CAUSES.index("ghost"), 1)
    )
    if case.cause:
        # A long loss is the signal's doing, unless the mishap lasts too.
        blamed = (
            (shape > 0.5) | (lengths < 200)
            if case.cause in ("gaps", "glitches", "conflict")
            else shape <= 0.5
        )
        causes[(starts + lengths >= case.onset) & blamed] = CAUSES.index(case.cause)
    labels["cause"] = causes - 1
    return labels


def examples_of(case: simulator.Case, weights: Array, most_work: float = np.inf) -> Examples:
    """Run the decoder with this referee, and label each block of each channel.

    A case is cut off after `most_work`. That depends on nothing but the input, so it biases no
    probability.
    """
    training = kernels.Training(weights, EXPLORATION)
    values, _, _, reasons, _, verdicts, revisions = _decode(case, training, most_work)
    features, frames = training.take()
    channels, (sizes, kept) = len(values) // len(reasons), frames.reshape(-1, 2).T
    firsts = np.repeat(np.cumsum(sizes) - sizes, sizes)
    places = np.arange(len(firsts)) - firsts  # Within the frame.
    usable, parts = reasons & np.uint8(Doubt.SAMPLE) == 0, []
    for channel in range(channels):
        errors = np.round((values - values_of(case.truth)[: len(values)])[channel::channels] / 2)
        errors += np.repeat(verdicts["offset"][:, channel], verdicts["length"])
        revised = np.zeros(len(verdicts))
        for one in revisions[np.isin(revisions["to"], verdicts["start"])]:
            is_constant = one["period"] == 1 and not one["slope"].any()
            revised[verdicts["start"] == one["to"]] += (
                one["pattern"][channel] if is_constant else np.nan
            )
        labels = np.zeros(len(places), LABELS)
        labels[places < np.repeat(kept, sizes)] = _label(case, errors, usable, verdicts, revised)
        labels["starts"][0], labels["ends"][np.cumsum(sizes) - 1] = True, True
        rows = channels * firsts + channel * np.repeat(sizes, sizes) + places
        own = features.reshape(-1, FEATURES)[rows]
        parts.append(Examples(np.clip(own, -6e4, 6e4).astype(np.float16), labels))
    return Examples.joined(parts)


def shard(
    purpose: signals.Purpose, seed: tuple[int, ...], size: int, corpus: Corpus, weights: Array
) -> Examples:
    """Simulate and decode some cases."""
    rng = signals.generator(purpose, *seed)
    work = _USUAL_WORK
    if rng.random() < 0.1:
        oversampling = pick(rng, [1.5, 2.0, 2.5, 3.0])
        cases = [simulator.burst(rng, oversampling) for _ in range(4 * size)]
    else:
        setting, duration = simulator.Setting.draw(rng), pick(rng, _DURATIONS)
        count = int(size * _CASES[duration]) or 1
        cases = [simulator.stream(rng, corpus, setting, duration) for _ in range(count)]
        work *= max(size // count, 1)
        # Bands that are found would push the shared ones out of the decoder's memory.
        cases.sort(key=lambda case: "bands" not in case.keywords)
    return Examples.joined([examples_of(case, weights, work / rng.random()) for case in cases])
