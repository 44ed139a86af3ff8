"""From a seed and a list of recordings to a referee."""

from __future__ import annotations

import functools
import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from ..._arrays import Array
from ..._atomic import replacing
from ...signals import Purpose
from . import recordings
from .examples import SHARD, Examples, shard
from .export import export
from .fit import fit, standardize
from .network import Referee

_HELD_OUT_SHARE = 12  # One case for this many.


@dataclass(frozen=True)
class Course:
    """`rounds` are the cases that each round simulates, and its epochs.

    The referee chooses among answers, and so shapes its own examples. Each round therefore decodes
    with the referee of the one before, and goes on training it.
    """

    listing: Path | None
    recordings: Path
    rounds: Sequence[tuple[int, int]]
    seed: int
    work: Path
    jobs: int


@functools.cache
def _corpus(listing: Path | None, folder: Path, role: str) -> recordings.Corpus:
    return recordings.load(listing, folder, role) if listing else []


def _shard_file(
    course: Course, weights: Array, purpose: Purpose, round_: int, size: int, index: int
) -> Path:
    path = course.work / f"{purpose}-{course.seed}-{round_}-{index}.npz"
    if not path.exists():
        corpus = _corpus(course.listing, course.recordings, purpose)
        found = shard(purpose, (course.seed, round_, index), size, corpus, weights)
        with replacing(path, sync=False) as scratch, scratch.open("wb") as file:
            np.savez(file, features=found.features, labels=found.labels)
    return path


def _examples(
    course: Course, weights: Array, purpose: Purpose, round_: int, cases: int
) -> Examples:
    make = functools.partial(_shard_file, course, weights, purpose, round_, min(cases, SHARD))
    with ProcessPoolExecutor(course.jobs, multiprocessing.get_context("spawn")) as pool:
        paths = list(pool.map(make, range(-(-cases // SHARD))))
    return Examples.joined([Examples(**np.load(path)) for path in paths])


def train(course: Course, output: Path, command: str, say: Callable[[str], None]) -> None:
    """Write the referee's files into `output`. What `course.work` holds is not made again."""
    for role in ("train", "validation"):  # A bad list is refused before any work is done.
        _corpus(course.listing, course.recordings, role)
    for folder in (course.work, output):
        folder.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(course.seed)
    torch.set_num_threads(1)  # Its batches are too small to gain from more.
    referee = Referee()
    for round_, (cases, epochs) in enumerate(course.rounds):
        if (done := course.work / f"referee-{course.seed}-{round_}.pt").exists():
            referee.load_state_dict(torch.load(done, weights_only=True))
            continue
        weights = referee.flat_weights() * (round_ > 0)
        examples = _examples(course, weights, "train", round_, cases)
        held_out = _examples(course, weights, "validation", round_, cases // _HELD_OUT_SHARE + 1)
        say(f"round {round_ + 1}: {len(examples.labels):,} blocks")
        if round_ == 0:
            standardize(referee, examples)
        is_last = round_ == len(course.rounds) - 1
        fit(referee, examples, held_out, epochs, course.seed + round_, is_last, say)
        with replacing(done) as scratch:
            torch.save(referee.state_dict(), scratch)
    export(referee, output, command)
