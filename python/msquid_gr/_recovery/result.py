"""What a recovery returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arrays import Array, runs

_STREAM_METHOD_NAMES = ("auto", "msquid", "trellis")  # In the order of the native enumeration.


@dataclass(frozen=True)
class Status:
    """The decoder's view of `length` samples from sample `start` of the stream.

    method: which method decided them.
    doubtful: how many are not reliable.
    locked: whether the last one is reliable.
    fold_rate: the share of samples at which the fold count changes.
    noise: the measured rms noise of one channel.
    headroom_db: how much the signal may grow before no decoder can recover it; 0 without lock.
    """

    start: int
    length: int
    method: str
    doubtful: int
    locked: bool
    fold_rate: float
    noise: float
    headroom_db: float


@dataclass(frozen=True, eq=False)
class Result:
    """Recovered samples.

    samples: the input plus 2λ times `folds`. Input that is NaN or infinite counts as 0.
    folds: integers, of shape (n,) for real samples and (n, 2) for complex ones.
    reliable: one flag a sample, false where the check doubts it.
    """

    samples: Array
    folds: NDArray[np.int32]
    reliable: NDArray[np.bool_]
    _frames: Array
    _method: str | None = None

    @property
    def status(self) -> list[Status]:
        """One entry for each frame of the stream that this result covers."""
        return [
            Status(start, length, self._method or _STREAM_METHOD_NAMES[method], *rest)
            for start, length, method, *rest in self._frames.tolist()
        ]

    @property
    def decided_by(self) -> dict[str, int]:
        """How many samples each method decided."""
        counts: dict[str, int] = {}
        for frame in self.status:
            counts[frame.method] = counts.get(frame.method, 0) + frame.length
        return counts

    @property
    def doubtful_spans(self) -> list[tuple[int, int]]:
        """The start and the end, exclusive, of each run of unreliable samples."""
        return runs(~self.reliable)
