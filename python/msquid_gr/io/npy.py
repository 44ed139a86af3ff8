"""NumPy's .npy, streamed. Object arrays, which need unpickling, are refused."""

from __future__ import annotations

import math
import tokenize
from collections.abc import Iterator
from pathlib import Path

from numpy.lib import format as npy_format

from .._arrays import Array
from . import spans
from .types import Description, ReadOptions, Recording, coded, warn


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a vector, or a table whose longer side is time."""
    with path.open("rb") as file:
        old = npy_format.read_magic(file) == (1, 0)
        header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        try:
            shape, by_column, dtype = header(file)
        except (tokenize.TokenError, SyntaxError, TypeError, IndexError, MemoryError) as error:
            raise ValueError("its header is damaged") from error
        offset = file.tell()
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are never unpickled; save a numeric array")
    if not 1 <= len(shape) <= 2 or min(shape) < 0:
        raise ValueError(f"it has shape {shape}; save a vector, or one column for each channel")
    if (rest := path.stat().st_size - offset - math.prod(shape) * dtype.itemsize) < 0:
        raise ValueError(f"it is truncated: its header promises shape {shape}")
    if rest:
        warn(f"{rest:,} bytes follow its array of shape {shape}, and were left out")
    length, width = (math.prod(shape), 1) if len(shape) == 1 or shape[0] == 1 else shape
    if width > length:
        length, width, by_column = width, length, not by_column
    columns = options.channels(width)
    if dtype.kind == "c" and len(columns) > 1:
        raise ValueError("its columns are complex already; choose one")

    def part(start: int, row: int, chosen: list[int]) -> Iterator[Array]:
        span = offset + start * dtype.itemsize, length * row * dtype.itemsize
        return spans.rows(spans.opener(path), [span], dtype, row, chosen)

    def chunks() -> Iterator[Array]:
        if not by_column:
            return part(0, width, columns)
        parts = [part(column * length, 1, [0]) for column in columns]
        return parts[0] if len(parts) == 1 else (i + 1j * q for i, q in zip(*parts, strict=True))

    return coded(Description(dtype.kind == "c" or len(columns) == 2, length=length), chunks, dtype)
