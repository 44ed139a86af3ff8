"""A SigMF recording that grows for as long as a flowgraph runs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from .._arrays import Array
from .._atomic import replacing
from . import sigmf
from .types import Description


class LiveRecording:
    """Unlike a conversion, a live capture cannot be made again, so it is written in place and is a
    valid recording from its first sample. Files of the same name are replaced only then.
    """

    def __init__(self, path: Path, description: Description) -> None:
        if path.name.endswith((".sigmf", *sigmf.COMPRESSED)):
            raise ValueError(f"an archive cannot grow; name the recording {path.stem}.sigmf-meta")
        self._meta, self._data = sigmf.pair(path)
        if not self._data.parent.is_dir() or not os.access(self._data.parent, os.W_OK):
            raise FileNotFoundError(f"cannot record to {path}: {path.parent} is no writable folder")
        self._description = description
        self._length = 0

    def append(self, samples: Array, doubtful: Sequence[tuple[int, int, int]]) -> None:
        """Write more samples, with their doubtful spans."""
        with self._data.open("ab" if self._length else "wb") as file:
            file.write(samples.data)
        first = self._length == 0
        self._description.add_doubts(doubtful, self._length)
        self._length += len(samples)
        if first:
            self.describe()

    def describe(self) -> None:
        """Bring the metadata up to date."""
        if self._length:
            with replacing(self._meta) as scratch:
                scratch.write_text(sigmf.metadata(self._description), "utf-8")
