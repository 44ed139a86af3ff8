"""MAT files of version 7.3, which are HDF5, streamed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._arrays import Array
from .variable import CLASSES, DEEPEST, Variable

_MOST_PACKING = 1100  # Deflate shrinks nothing by more than this factor.


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError, TypeError, OverflowError, MemoryError) as error:
        raise ValueError(f"it is damaged or truncated ({error})") from error


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", b"")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _numeric(path: Path, name: str, dataset: Any) -> Variable:
    where, shape = dataset.name, tuple(reversed(dataset.shape))
    is_complex = dataset.dtype.names == ("real", "imag")
    stored = dataset.dtype["real"] if is_complex else dataset.dtype
    size = math.prod(shape) * stored.itemsize
    if stored.kind not in "iuf" or size > _MOST_PACKING * path.stat().st_size:
        raise ValueError(f"it is damaged at {name}")

    def values(start: int, count: int, step: int) -> Iterator[Array]:
        # HDF5 has the sides reversed, so its rows are MATLAB's columns.
        axes = [axis for axis, side in enumerate(reversed(shape)) if side != 1]
        run = shape[::-1][axes[-1]] if len(axes) == 2 else 1
        with _opened(path) as file:
            for first in range(start, start + count, step):
                last = min(first + step, start + count)
                index: list[int | slice] = [0] * len(shape)
                if len(axes) == 2 and first // run == (last - 1) // run:
                    index[axes[0]] = first // run
                    index[axes[1]] = slice(first % run, (last - 1) % run + 1)
                elif axes:
                    index[axes[-1]] = slice(None)
                    index[axes[0]] = slice(first // run, last // run)
                piece = np.ravel(file[where][tuple(index)])
                yield piece["real"] + 1j * piece["imag"] if is_complex else piece

    return Variable(name, shape, stored, values, is_complex)


def _walk(path: Path, group: Any, prefix: str, depth: int) -> Iterator[Variable]:
    for key in group:
        # Links and external storage would lead to other files.
        if str(key).startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node, name = group[key], prefix + str(key)
        if isinstance(node, h5py.Group):
            if _class(node) == "struct" and depth < DEEPEST:
                yield from _walk(path, node, name + ".", depth + 1)
        elif isinstance(node, h5py.Dataset) and _class(node) in CLASSES:
            elsewhere = node.external or node.is_virtual
            if node.shape is not None and not elsewhere and not node.attrs.get("MATLAB_empty"):
                yield _numeric(path, name, node)


def variables(path: Path) -> Iterator[Variable]:
    """Yield the numeric arrays."""
    with _opened(path) as file:
        yield from _walk(path, file, "", 0)
