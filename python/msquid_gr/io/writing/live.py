"""A SigMF recording that grows for as long as a flowgraph runs."""

from __future__ import annotations

import fcntl
import io
import itertools
import math
import os
import threading
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._atomic import replacing, write_whole
from ..sigmf.fields import ADC_KEYS, GAP_KEY
from ..types import MOST_SPANS, Description
from . import sigmf

_OF_ONE_SAMPLE = {"core:datetime", "core:global_index", GAP_KEY}
# Many receivers count time from their start. Only one in these years is taken for UTC.
_UTC_YEARS = range(2000, 2200)
_DESCRIBE_SECONDS = 1.0  # A recording that is cut off has about this much marked for want of news.
_opening = threading.Lock()  # Two sinks of one graph may have been given one name.


def _datetime(seconds: int, fraction: float) -> str | None:
    try:
        more, nanoseconds = divmod(round(fraction * 1e9), 10**9)
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds + more)
    except (OverflowError, ValueError):
        return None
    return f"{moment.isoformat()}.{nanoseconds:09d}Z" if moment.year in _UTC_YEARS else None


def _free_pair(data: Path) -> tuple[Path, Path]:
    """Return the first of NAME.1, NAME.2 and so on that no recording has."""
    pairs = (sigmf.pair(data.with_suffix(f".{n}{data.suffix}")) for n in itertools.count(1))
    return next(pair for pair in pairs if not any(map(os.path.lexists, pair)))


def _is_being_recorded(data: Path) -> bool:
    if not data.is_file():
        return False
    with data.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


class LiveRecording:
    """Unlike a conversion, a live capture cannot be made again, so it is written in place.

    What is on disk is true at every moment: until `close`, the metadata calls all samples doubtful
    that it does not cover yet. Files of the same name make way when the first sample comes. They
    are renamed, or deleted under `overwrite`, so a program that is reading them can go on.
    `say` is told of a new name.
    """

    def __init__(
        self, path: Path, description: Description, overwrite: bool, say: Callable[[str], None]
    ) -> None:
        if sigmf.is_archive(path):
            raise ValueError(f"an archive cannot grow; name the recording {path.stem}.sigmf-meta")
        self._meta, self._data = sigmf.pair(path)
        if not self._data.parent.is_dir() or not os.access(self._data.parent, os.W_OK):
            raise FileNotFoundError(f"cannot record to {path}: {path.parent} is no writable folder")
        self._description, self._overwrite, self._say = description, overwrite, say
        self._file: io.FileIO | None = None
        self._next_description = -math.inf
        self._left: tuple[int, ...] = ()
        self._captures: list[dict[str, Any]] = [{"core:sample_start": 0}]
        self._length = self._run_start = 0
        self._lost = 0  # The samples that are known to be missing so far.

    def resume(self) -> None:
        """Count from here: another run of the graph is appended, after a gap."""
        if self._length and not self._is_as_left():
            self._captures, self._length, self._lost = [{"core:sample_start": 0}], 0, 0
            self._description.doubtful = []
        self._run_start = self._length
        if self._length:
            self._capture(0)[GAP_KEY] = True

    def _is_as_left(self) -> bool:
        """Whether nothing else has taken the recording's place since it was closed."""
        return self._data.is_file() and _identity(self._data.stat()) == self._left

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
            capture[GAP_KEY] = True
        if time and (text := _datetime(*time)):
            capture["core:datetime"] = text
        if frequency is not None:
            capture["core:frequency"] = frequency
        now = {key: adc[key] for key in ADC_KEYS} | {"sample_rate": samp_rate}
        first = whole.adc | {"sample_rate": whole.samp_rate}
        for key, value in now.items():
            capture.pop(f"msquid:{key}", None)
            if value != first[key]:
                capture[f"msquid:{key}"] = np.asarray(value).tolist()

    def _make_way(self) -> None:
        ours = self._meta, self._data
        if _is_being_recorded(self._data):
            self._meta, self._data = _free_pair(self._data)
            self._say(f"another sink is recording to {ours[0]}, so this one takes {self._meta}")
        elif self._overwrite:
            for path in ours:
                path.unlink(missing_ok=True)
        elif any(map(os.path.lexists, ours)):
            others = _free_pair(self._data)
            for path, other in zip(ours, others, strict=True):
                if os.path.lexists(path):
                    path.rename(other)
            self._say(f"{self._meta} was there already, and is now {others[0]}")

    def _open(self) -> io.FileIO:
        with _opening:
            if not self._length:
                self._make_way()
            file = self._data.open("ab", buffering=0)
            fcntl.flock(file, fcntl.LOCK_EX)
        self._next_description = -math.inf
        return file

    def append(self, samples: Array, doubtful: Sequence[tuple[int, int, int]]) -> None:
        """Write more samples, with their doubtful spans."""
        self._file = self._file or self._open()
        if monotonic() >= self._next_description:
            self._describe(finished=False)
            self._next_description = monotonic() + _DESCRIBE_SECONDS
        try:
            write_whole(self._file, samples)
        except OSError:
            self._lost += len(samples)
            self._capture(self._length - self._run_start)[GAP_KEY] = True
            self._run_start -= len(samples)
            raise
        self._description.add_doubts(doubtful, self._length)
        self._length += len(samples)

    def close(self) -> None:
        """Complete the metadata. Samples may still be appended later."""
        file, self._file = self._file, None
        if file:
            with file:
                os.fsync(file.fileno())
                self._left = _identity(os.fstat(file.fileno()))
                self._describe(finished=True)

    def _describe(self, finished: bool) -> None:
        self._description.inherited["captures"] = [
            one for one in self._captures if one["core:sample_start"] < max(self._length, 1)
        ]
        text = sigmf.metadata(self._description, None if finished else self._length)
        # Waiting for the disk in mid-run could make a receiver overflow.
        with replacing(self._meta, sync=finished) as scratch:
            scratch.write_text(text, "utf-8")
