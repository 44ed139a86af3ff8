"""Real recordings, which teach what generators do not."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
from numpy.random import Generator

from ..._arrays import Array
from ...io import read
from .kinds import pick, spread

ROLES = ("train", "validation", "test")
Corpus = list[list[Array]]  # The recordings of each kind.


def load(listing: Path, folder: Path, role: str) -> Corpus:
    """Read the recordings of one role from a table with the columns file, kind and role."""
    with listing.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    roles: dict[str, str] = {}
    kinds: dict[str, list[Array]] = {}
    for line, row in enumerate(rows, 2):
        if not (row.get("file") and row.get("kind") and row.get("role") in ROLES):
            raise ValueError(
                f"line {line} of {listing} needs a file, a kind, and one of the roles "
                f"{', '.join(ROLES)}"
            )
        if roles.setdefault(row["kind"], row["role"]) != row["role"]:
            raise ValueError(f"the kind {row['kind']} has two roles; whole kinds are held out")
        if row["role"] == role:
            column = "1,2" if row["kind"].startswith("iq_") else None
            kinds.setdefault(row["kind"], []).append(read(folder / row["file"], column=column)[0])
    return list(kinds.values())


def excerpt(rng: Generator, corpus: Corpus, count: int, edge: float) -> Array:
    """Return a random part of a recording, resampled to fit under `edge`, and centred somehow."""
    clip = pick(rng, pick(rng, corpus))
    factor = 0.5 / edge * pick(rng, [1, 1, 1, spread(rng, 1, 6)])
    thinning = pick(rng, [1, 1, 1, 2, 4])
    thinning = thinning if len(clip) * factor > thinning * count else 1
    size = scipy.fft.next_fast_len(int(count * thinning / factor) + 65 * thinning, True)
    whole = np.pad(clip, (0, max(size - len(clip), 0)), "reflect")
    start = rng.integers(len(whole) - size + 1)
    part = whole[start : start + size]
    around = whole[max(start - size, 0) : start + 2 * size].mean()
    # An even extension has no jump at its ends.
    length = scipy.fft.next_fast_len(int(np.ceil(size * factor / thinning)), True)
    spectrum = scipy.fft.dct(part - around)[: int(2 * length * edge)]
    x = scipy.fft.idct(spectrum, n=length)[:count][:: pick(rng, [1, 1, -1])]
    if rng.random() < 0.15:  # Another sensor, or another coupling.
        pole = 1 - spread(rng, 1e-3, 0.5)
        x = scipy.signal.lfilter(pick(rng, [[1], [1, -1]]), [1, -pole], x)
    zero = pick(rng, [x.mean()] * 13 + [0, 0, np.median(x[::16].real)])
    return (x - zero) * pick(rng, [1, -1])
