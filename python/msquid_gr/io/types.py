"""What every format reads into and writes from."""

from __future__ import annotations

import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays import Array

PIPE = Path("-")
CHUNK = 2**19
MOST_SPANS = 10_000

Write = Callable[[Array], None]


def warn(message: str) -> None:
    """Tell the user of something odd in a file."""
    warnings.warn(message, stacklevel=2)


def standard(which: str) -> IO[bytes]:
    """Return standard "input" or "output"."""
    if (stream := sys.stdin if which == "input" else sys.stdout) is None:
        raise OSError(f"standard {which} is closed")
    return stream.buffer


def listing(names: Iterable[str]) -> str:
    """Return names from a file for a message, printable and not too many."""
    some = [name if name.isprintable() else repr(name) for name in itertools.islice(names, 41)]
    return ", ".join(name[:80] for name in some[:40]) + " and more" * (len(some) > 40)


@dataclass(frozen=True)
class ReadOptions:
    """`column` is a name or a number from 1, or two of them with a comma between, for I and Q."""

    column: str | None = None
    decimal: str | None = None
    samp_rate: float | None = None
    signed: bool = False

    def wanted(self) -> list[str]:
        """Return the chosen columns."""
        names = [name.strip() for name in self.column.split(",")] if self.column else []
        if len(names) > 2:
            raise ValueError(f"--column takes one column, or two for I and Q, not {self.column!r}")
        return names

    def channels(self, count: int, two_are_iq: bool = False) -> list[int]:
        """Return the chosen ones among `count` unnamed channels, counted from 0."""
        names = self.wanted()
        if not names and count > (2 if two_are_iq else 1):
            raise ValueError(
                f"it has {count} channels; choose one with --column 1, or I and Q with --column 1,2"
            )
        if not all(name.isdecimal() and 1 <= int(name) <= count for name in names):
            raise ValueError(
                f"--column must be a number from 1 to {count} here, not {self.column!r}"
            )
        return [int(name) - 1 for name in names] or list(range(count))

    def values(self, channels: int, is_complex: bool) -> list[int]:
        """Return the places in a row of the chosen values, where a complex channel has two."""
        chosen = self.channels(channels)
        if is_complex and len(chosen) > 1:
            raise ValueError("its channels are complex already; choose one")
        return [2 * chosen[0], 2 * chosen[0] + 1] if is_complex else chosen


@dataclass
class Description:
    """What is known about samples, apart from their values.

    adc: keywords of `recover` that describe the converter and the signal.
    doubtful: spans (start, end, reasons) of unreliable samples.
    gaps: the samples before which others are known to be missing, in order.
    inherited: SigMF metadata to carry over.
    live: whether they come from a pipe or a device, and so can be read only once.
    is_double: whether they need double precision.
    """

    is_complex: bool
    samp_rate: float | None = None
    length: int | None = None
    adc: dict[str, Any] = field(default_factory=dict)
    recovered: bool = False
    doubtful: list[tuple[int, int, int]] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)
    inherited: dict[str, Any] = field(default_factory=dict)
    live: bool = False
    is_double: bool = False

    def add_doubts(self, spans: Sequence[tuple[int, int, int]], offset: int) -> None:
        """Append spans that count from `offset`. Past the limit, the last span grows instead."""
        for start, end, reasons in spans:
            first, last, before = self.doubtful[-1] if self.doubtful else (0, -1, 0)
            if len(self.doubtful) >= MOST_SPANS or (last, before) == (offset + start, reasons):
                self.doubtful[-1] = (first, offset + end, before | reasons)
            else:
                self.doubtful.append((offset + start, offset + end, reasons))


@dataclass(frozen=True)
class Recording:
    """An open recording. `chunks` yields floats with the stored values, codes for an integer type.

    full_scale: the code that stands for 1, if the type is an integer.
    """

    description: Description
    chunks: Callable[[], Iterator[Array]]
    full_scale: float | None = None
    unsigned: bool = False
    files: tuple[Path, ...] = ()

    def load(self, most: int | None = None) -> Array:
        """Return all the samples, or only the first `most`."""
        parts: list[Array] = []
        for chunk in self.chunks():
            parts.append(chunk[:most])
            if most is not None and not (most := most - len(parts[-1])):
                break
        return np.concatenate(parts) if parts else np.empty(0)


def from_columns(table: Array) -> Array:
    """Return one column as floats, or two as complex samples."""
    table = np.ascontiguousarray(table, np.result_type(table.dtype, np.float32).newbyteorder("="))
    return (table.view(f"c{2 * table.itemsize}") if table.shape[1] == 2 else table)[:, 0]


def coded(
    description: Description,
    chunks: Callable[[], Iterator[Array]],
    dtype: np.dtype[Any],
    files: tuple[Path, ...] = (),
) -> Recording:
    """Return a recording whose values were stored as `dtype`."""
    if dtype.kind not in "iufc":
        raise ValueError(f"it holds values of type {dtype}, not numbers")
    # Nobody's converter has 64 bits: such integers are plain numbers.
    full_scale = (
        2.0 ** (8 * dtype.itemsize - 1) if dtype.kind in "iu" and dtype.itemsize < 8 else None
    )
    return Recording(description, chunks, full_scale, dtype.kind == "u", files)


def at_frequency(hertz: float | None) -> dict[str, Any]:
    """Return the SigMF metadata for a centre frequency."""
    return {"captures": [{"core:sample_start": 0, "core:frequency": float(hertz)}]} if hertz else {}


def in_memory(table: Array, samp_rate: float | None = None, gaps: Sequence[int] = ()) -> Recording:
    """Return a recording of one or two columns that are loaded already."""
    description = Description(table.shape[1] == 2, samp_rate, len(table), gaps=list(gaps))
    starts = range(0, len(table), CHUNK)
    return Recording(description, lambda: (from_columns(table[at : at + CHUNK]) for at in starts))


def require_size(path: Path, most_megabytes: int, kind: str) -> None:
    """Refuse a file that is too large to load whole."""
    if path.stat().st_size > most_megabytes * 2**20:
        raise ValueError(
            f"it is larger than the {most_megabytes} MB limit for {kind}, which must be loaded "
            "whole; save it as SigMF, WAV or raw samples"
        )
