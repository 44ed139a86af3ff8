"""What a recovery returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _bands
from .._arrays import Array, runs

# Both are in the order of their native enumerations.
_STREAM_METHOD_NAMES = ("auto", "msquid", "trellis")
CAUSES = ("", "level", "threshold", "bands", "gaps", "glitches", "ghost", "offset", "conflict")
_CELLS = 64


@dataclass(frozen=True)
class Status:
    """The decoder's view of `length` samples from sample `start` of the stream.

    method: which method decided them.
    doubtful: how many are not reliable.
    locked: whether the last one is reliable, or no more than a glitch.
    fold_rate: the share of samples at which the fold count changes.
    noise: the measured rms noise of one channel.
    headroom_db: how much the signal may grow before no decoder can recover it; 0 without lock.
    reasons: the `Doubt` flags of all the samples together.
    glitches, gaps: how many samples were decoded through, and how many jumps or gaps were met.
    bits: the converter's bits over ±λ, as the samples' grid shows them; 0 if it shows none.
    bands: those found, in cycles a sample, if none were declared.
    cause: the likeliest cause of the doubt, or "".
    """

    start: int
    length: int
    method: str
    doubtful: int
    locked: bool
    fold_rate: float
    noise: float
    headroom_db: float
    reasons: int = 0
    glitches: int = 0
    gaps: int = 0
    bits: int = 0
    bands: _bands.Bands = ()
    cause: str = ""


def _cell_bands(cells: int) -> _bands.Bands:
    lows = (cell / _CELLS - 0.5 for cell in range(cells.bit_length()) if cells >> cell & 1)
    return _bands.merged((low, low + 1 / _CELLS) for low in lows)


@dataclass(frozen=True, eq=False)
class Result:
    """Recovered samples.

    samples: the input plus 2λ times `folds`, but for glitches under `repair`. Input that is NaN or
        infinite counts as 0.
    folds: integers, of shape (n,) for real samples and (n, 2) for complex ones.
    reliable: one flag a sample, true where there is no reason for doubt.
    """

    samples: Array
    folds: NDArray[np.int32]
    reliable: NDArray[np.bool_]
    _frames: Array
    _method: str | None = None
    _reasons: NDArray[np.uint8] | None = None

    @property
    def reasons(self) -> NDArray[np.uint8]:
        """One set of `Doubt` flags a sample; 0 where it is reliable."""
        return (~self.reliable).astype(np.uint8) if self._reasons is None else self._reasons

    @property
    def status(self) -> list[Status]:
        """One entry for each frame of the stream that this result covers."""
        return self._statuses(slice(None))

    def _statuses(self, which: slice) -> list[Status]:
        rows: list[list[Any]] = [
            [
                start,
                length,
                self._method or _STREAM_METHOD_NAMES[method],
                *rest,
                _cell_bands(cells),
                CAUSES[cause],
            ]
            for start, length, method, *rest, cells, cause in self._frames[which].tolist()
        ]
        return [Status(*row) for row in rows]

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
