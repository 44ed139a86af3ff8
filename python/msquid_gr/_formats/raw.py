"""Headerless samples, in files and pipes."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays import Array, values_of
from .._atomic import replacing
from .types import CHUNK, Description, Recording, Write, coded, from_columns

PIPE = Path("-")
TYPES = {
    "f32": ("<f4", 1),
    "cf32": ("<f4", 2),
    "ci16": ("<i2", 2),
    "ci8": ("i1", 2),
    "cu8": ("u1", 2),
}


def _truncated(size: int, row: int) -> ValueError:
    return ValueError(
        f"the input is truncated: it ends {size % row} bytes into a sample of {row} bytes. "
        "Check its format, or cut those bytes off"
    )


def read_rows(
    file: IO[bytes], dtype: np.dtype[Any], width: int, columns: list[int], count: int | None
) -> Iterator[Array]:
    """Yield the chosen columns of `count` rows of `width` values, or of all rows."""
    row, done = dtype.itemsize * width, 0
    step = max(1, 2 * CHUNK // max(width, 2))
    while count is None or done < count:
        data = file.read(row * (step if count is None else min(step, count - done)))
        if len(data) % row:
            raise _truncated(len(data), row)
        if not data:
            if count is None:
                return
            raise ValueError(f"the input is truncated: it ends after {done:,} of {count:,} samples")
        table = np.frombuffer(data, dtype).reshape(-1, width)
        done += len(table)
        yield from_columns(table if columns == list(range(width)) else table[:, columns])


def read(path: Path, name: str) -> Recording:
    """Open a raw file, a named pipe or standard input."""
    dtype, width = np.dtype(TYPES[name][0]), TYPES[name][1]
    length = None
    if path != PIPE and path.is_file():
        length, rest = divmod(path.stat().st_size, dtype.itemsize * width)
        if rest:
            raise _truncated(rest, dtype.itemsize * width)

    def chunks() -> Iterator[Array]:
        with nullcontext(sys.stdin.buffer) if path == PIPE else path.open("rb") as file:
            yield from read_rows(file, dtype, width, list(range(width)), length)

    return coded(Description(width == 2, length=length), chunks, dtype)


@contextmanager
def writing(path: Path, name: str, description: Description, in_codes: bool) -> Iterator[Write]:
    """Write raw samples. For an integer type, 1 is full scale unless the values are codes."""
    dtype, width = np.dtype(TYPES[name][0]), TYPES[name][1]
    if description.is_complex != (width == 2):
        kind, fitting = ("complex", "cf32") if description.is_complex else ("real", "f32")
        raise ValueError(
            f"the samples are {kind}, so they cannot be written as {name}; use {fitting}"
        )

    def encode(values: Array) -> Array:
        if dtype.kind == "f":
            return values.astype(dtype, copy=False)
        half = 2 ** (8 * dtype.itemsize - 1)
        codes = values * (1.0 if in_codes else half) + (half - 0.5 if dtype.kind == "u" else 0)
        limits = np.iinfo(dtype)
        if not np.all((codes >= limits.min - 0.5) & (codes <= limits.max + 1)):
            raise ValueError(
                f"the samples would clip as {name}; write cf32, or scale them with --gain"
            )
        return np.asarray(np.clip(np.round(codes), limits.min, limits.max), dtype)

    target: AbstractContextManager[Path] = nullcontext(path) if path == PIPE else replacing(path)
    with (
        target as scratch,
        nullcontext(sys.stdout.buffer) if path == PIPE else scratch.open("wb") as file,
    ):

        def write(samples: Array) -> None:
            file.write(encode(values_of(samples)).data)
            file.flush()
            if hasattr(os, "posix_fadvise") and file.seekable():
                # Starts the write to disk now, instead of making the final sync wait for all of it.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

        yield write
