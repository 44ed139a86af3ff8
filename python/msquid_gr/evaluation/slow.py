"""The kinds of input on which recovery is slowest."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.signal

from .._arrays import Array
from ..adc import Faults, Folder, fold, quantize
from ..signals import FRAME
from .streams import EASY, HOPELESS, NEAR_LIMIT, Stream

# A name, a row of clean samples for each call, those converted, and the keywords of `recover`.
Input = tuple[str, Array, Array, dict[str, Any]]


def _input(name: str, stream: Stream, clean: Array, glitched: float = 0, **keywords: Any) -> Input:
    folded = Folder(1, Faults(mid_fold=glitched))(clean) if glitched else fold(clean, 1)
    samples = quantize(folded, 1, stream.bits).astype("c8" if clean.dtype.kind == "c" else "f4")
    return name, np.atleast_2d(clean), np.atleast_2d(samples), stream.keywords | keywords


def inputs(length: int) -> Iterator[Input]:
    """Yield one of each kind, of about that many samples."""
    for stream in NEAR_LIMIT[::2]:
        faded = stream.draw(length, 0)[0] * scipy.signal.windows.tukey(length, 4000 / length)
        yield _input(
            f"near the limit: OF {stream.oversampling:g}, rms {stream.rms:g} λ", stream, faded
        )
    plain, easy = Stream(3, 6, 2), EASY.draw(length, 0)[0]
    clean = plain.draw(length, 0)[0]
    for share in (0.01, 0.06):
        yield _input(f"{share:.0%} of folds glitched", plain, clean, share)
    yield _input("a dropout every 300 samples", plain, clean[np.arange(length) % 350 < 300])
    audio = Stream(20, 6, 1).draw(length // 2, 0)[0].astype(float)
    yield _input("FM beyond its band", plain, 4 * np.exp(0.12j * np.pi * np.cumsum(audio)))
    yield _input("beyond the limit", HOPELESS, HOPELESS.draw(length, 0)[0])
    comb = [(low, low + 0.5) for low in range(300)]
    yield _input("300 bands", plain, clean, oversampling=None, samp_rate=1800, bands=comb)
    yield _input("easy, from a cold start", EASY, easy)
    yield _input("easy, at latency 256", EASY, easy, latency=256)
    bursts = np.resize(clean, (length // FRAME + 1, FRAME)) * scipy.signal.windows.tukey(FRAME)
    yield _input(f"{FRAME:,} samples a call", plain, bursts)
