"""Why a sample is not reliable."""

from __future__ import annotations

import enum

import numpy as np
from numpy.typing import NDArray

RELIABLE_CONFIDENCE = np.float32(0.99)


class Doubt(enum.IntFlag):
    """Why a sample is not reliable.

    SHAPE: the waveform may be wrong here.
    OFFSET: the waveform is right up to a constant multiple of 2λ.
    SAMPLE: this input sample was unusable or a glitch.
    """

    SHAPE = 1
    OFFSET = 2
    SAMPLE = 4


def reason_names(reasons: int) -> list[str]:
    """Return the names of the flags that are set, in lower case."""
    return [name.lower() for name, flag in Doubt.__members__.items() if reasons & flag]


def reason_spans(reasons: NDArray[np.uint8]) -> list[tuple[int, int, int]]:
    """Return the start, the exclusive end and the reasons of each run of equal doubt."""
    edges = np.flatnonzero(np.diff(reasons, prepend=0, append=0)).tolist()
    spans = zip(edges, edges[1:], reasons[edges[:-1]].tolist(), strict=False)
    return [span for span in spans if span[2]]
