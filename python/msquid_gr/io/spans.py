"""Samples that lie in stretches of a file, between headers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays import Array
from .types import CHUNK, from_columns

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Span = tuple[int, int]  # The first byte, and the number of bytes.


def opener(path: Path) -> Opener:
    """Return what opens a file."""
    return lambda: path.open("rb")


def whole_rows(size: int, row: int) -> int:
    """Return how many rows fill `size` bytes, or raise if some bytes are left over."""
    if size % row:
        raise ValueError(
            f"it is truncated: it ends {size % row} bytes into a sample of {row} bytes. "
            "Check its format, or cut those bytes off"
        )
    return size // row


def chunk_bytes(itemsize: int, width: int) -> int:
    """Return how many bytes to read at once."""
    return itemsize * width * max(1, 2 * CHUNK // max(width, 2))


def pieces(opener: Opener, spans: Sequence[Span], size: int) -> Iterator[bytes]:
    """Yield the spans' bytes, joined, in pieces of `size` but for the last."""
    with opener() as file:
        parts, room = [], size
        for start, left in spans:
            file.seek(start)
            while left:
                if not (part := file.read(min(left, room))):
                    raise ValueError(f"it is truncated: {left:,} bytes of samples are missing")
                parts.append(part)
                left, room = left - len(part), room - len(part)
                if not room:
                    yield b"".join(parts)
                    parts, room = [], size
        if parts:
            yield b"".join(parts)


def decoded(data: bytes, dtype: np.dtype[Any], width: int, columns: list[int]) -> Array:
    """Return the chosen columns of rows of `width` values."""
    table = np.frombuffer(data, dtype, width * whole_rows(len(data), width * dtype.itemsize))
    table = table.reshape(-1, width)
    return from_columns(table if columns == list(range(width)) else table[:, columns])


def rows(
    opener: Opener, spans: Sequence[Span], dtype: np.dtype[Any], width: int, columns: list[int]
) -> Iterator[Array]:
    """Yield the chosen columns of the rows in these spans."""
    for data in pieces(opener, spans, chunk_bytes(dtype.itemsize, width)):
        yield decoded(data, dtype, width, columns)
