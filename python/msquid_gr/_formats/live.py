"""A SigMF recording that grows for as long as a flowgraph runs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._atomic import replacing
from . import sigmf
from .types import MOST_SPANS, Description

_OF_ONE_SAMPLE = {"core:datetime", "core:global_index", sigmf.GAP_KEY}


def _datetime(seconds: int, fraction: float) -> str | None:
    try:
        more, nanoseconds = divmod(round(fraction * 1e9), 10**9)
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds + more)
    except (OverflowError, ValueError):
        return None
    return f"{moment.isoformat()}.{nanoseconds:09d}Z"


class LiveRecording:
    """Unlike a conversion, a live capture cannot be made again, so it is written in place and is a
    valid recording from its first sample. Files of the same name are replaced only then.
    """

    def __init__(self, path: Path, description: Description) -> None:
        if sigmf.is_archive(path):
            raise ValueError(f"an archive cannot grow; name the recording {path.stem}.sigmf-meta")
        self._meta, self._data = sigmf.pair(path)
        if not self._data.parent.is_dir() or not os.access(self._data.parent, os.W_OK):
            raise FileNotFoundError(f"cannot record to {path}: {path.parent} is no writable folder")
        self._description = description
        self._captures: list[dict[str, Any]] = [{"core:sample_start": 0}]
        self._length = self._run_start = 0
        self._lost = 0  # The samples that are known to be missing so far.

    def resume(self) -> None:
        """Count from here: another run of the graph is appended, after a gap."""
        self._run_start = self._length
        if self._length:
            self._capture(0)[sigmf.GAP_KEY] = True

    def _capture(self, start: int) -> dict[str, Any]:
        """Return the capture that starts at this sample of the run. Past the limit it is lost."""
        start, last = self._run_start + start, self._captures[-1]
        if last["core:sample_start"] == start:
            return last
        capture = {key: last[key] for key in last.keys() - _OF_ONE_SAMPLE}
        capture["core:sample_start"] = start
        if self._lost:
            capture["core:global_index"] = start + self._lost
        if len(self._captures) < MOST_SPANS:
            self._captures.append(capture)
        return capture

    def begin(
        self,
        adc: dict[str, Any],
        *,
        start: int,
        follows_gap: bool,
        lost: int | None,
        time: tuple[int, float] | None,
        samp_rate: float | None,
        frequency: float | None,
    ) -> None:
        """Note what holds from sample `start` of the run on."""
        whole = self._description
        if self._run_start + start == 0:
            whole.samp_rate, whole.adc = samp_rate, adc
        elif lost == 0 and not follows_gap:
            return  # A time stamp that says nothing new.
        self._lost += lost or 0
        capture = self._capture(start)
        if follows_gap:
            capture[sigmf.GAP_KEY] = True
        if time and (text := _datetime(*time)):
            capture["core:datetime"] = text
        if frequency is not None:
            capture["core:frequency"] = frequency
        now = {key: adc[key] for key in sigmf.ADC_KEYS} | {"sample_rate": samp_rate}
        first = whole.adc | {"sample_rate": whole.samp_rate}
        for key, value in now.items():
            capture.pop(f"msquid:{key}", None)
            if value != first[key]:
                capture[f"msquid:{key}"] = np.asarray(value).tolist()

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
            self._description.inherited["captures"] = [
                one for one in self._captures if one["core:sample_start"] < self._length
            ]
            with replacing(self._meta) as scratch:
                scratch.write_text(sigmf.metadata(self._description), "utf-8")
