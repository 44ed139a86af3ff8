"""Reading a recording into an array."""

from __future__ import annotations

import os
from pathlib import Path

from . import _checks
from ._arrays import Array


def read(
    path: str | os.PathLike[str], *, column: str | None = None, count: int | None = None
) -> tuple[Array, float | None]:
    """Return a file's samples, and its sample rate if it states one.

    It reads whatever `msquid recover` does. Integers keep their stored values.

    Args:
        path: The file. Its name's ending tells the format.
        column: A name or a number from 1, or two with a comma between for I and Q.
        count: The most samples to read.
    """
    from ._formats import ReadOptions, open_recording

    most = None if count is None else _checks.whole("count", count, 1, 2**53)
    recording = open_recording(Path(path), None, ReadOptions(column and str(column)))
    return recording.load(most), recording.description.samp_rate
