"""A numeric array in a MAT file, of whichever version."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array
from ..types import CHUNK

DEEPEST = 8  # Structs within structs.
MOST_VARIABLES = 10_000
CLASSES = {
    "double": "f8", "single": "f4", "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2",
    "int32": "i4", "uint32": "u4", "int64": "i8", "uint64": "u8",
}  # fmt: skip


@dataclass(frozen=True)
class Variable:
    """`name` has points between the fields of structs. `dtype` is the class of its parts.

    values: given a start, a count and a step, yields that many values in pieces of the step,
        column after column.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    values: Callable[[int, int, int], Iterator[Array]]
    is_complex: bool

    @property
    def sides(self) -> list[int]:
        """The dimensions that are not 1."""
        return [side for side in self.shape if side != 1]

    def channel(self, index: int) -> Iterator[Array]:
        """Yield one channel. Time runs along the longer side."""
        rows, columns = [*self.sides, 1, 1][:2]
        if rows >= columns:
            return self.values(index * rows, rows, CHUNK // 2)
        pieces = self.values(0, rows * columns, rows * max(1, CHUNK // rows))
        return (piece[index::rows] for piece in pieces)


def loaded(name: str, array: Array) -> Variable:
    """Return the variable for an array in memory."""
    flat = array.ravel("F")

    def values(start: int, count: int, step: int) -> Iterator[Array]:
        for first in range(start, start + count, step):
            yield flat[first : min(first + step, start + count)]

    return Variable(name, array.shape, array.real.dtype, values, array.dtype.kind == "c")
