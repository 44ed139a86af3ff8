"""MATLAB files up to version 7.2."""

from __future__ import annotations

import math
import zlib
from pathlib import Path

import numpy as np
import scipy.io

from .types import ReadOptions, Recording, in_memory, require_size

MOST_MEGABYTES = 256
_NUMERIC = ("double", "single", "int", "uint")


def read(path: Path, options: ReadOptions) -> Recording:
    """Load the chosen variables; or, from a file with one matrix, its chosen columns."""
    require_size(path, MOST_MEGABYTES, "MAT files")
    try:
        return _read(path, options)
    except NotImplementedError as error:
        raise ValueError("it is a version 7.3 file; save it again with save(..., '-v7')") from error
    except (scipy.io.matlab.MatReadError, OSError, zlib.error, IndexError, TypeError) as error:
        raise ValueError(f"it is damaged or truncated ({error})") from error


def _read(path: Path, options: ReadOptions) -> Recording:
    shapes = {
        name: shape
        for name, shape, kind in scipy.io.whosmat(str(path))
        if kind.startswith(_NUMERIC) and math.prod(shape) > 1
    }
    by_lower_case = {name.lower(): name for name in shapes}
    names = [
        name if name in shapes else by_lower_case.get(name.lower()) for name in options.wanted()
    ]
    if not names or None in names:
        if len(shapes) != 1 or not all(name.isdecimal() for name in options.wanted()):
            raise ValueError(
                f"choose a variable with --column; it has {', '.join(shapes) or 'no numeric array'}"
            )
        names = list(shapes)
    else:
        options = ReadOptions(",".join("12"[: len(names)]) if len(names) == 2 else None)
    if 8 * sum(math.prod(shapes[str(name)]) for name in names) > MOST_MEGABYTES * 2**20:
        raise ValueError(f"it unpacks to more than the {MOST_MEGABYTES} MB limit for MAT files")
    loaded = scipy.io.loadmat(str(path), variable_names=names)
    tables = [
        loaded[name].T if len(loaded[name]) < loaded[name].shape[1] else loaded[name]
        for name in names
    ]
    if len(tables) == 2 and (tables[0].shape != tables[1].shape or tables[0].shape[1] > 1):
        raise ValueError("I and Q must be vectors of one length")
    if tables[0].ndim != 2:
        raise ValueError(f"{names[0]} has {tables[0].ndim} dimensions; save a vector")
    table = np.hstack(tables)
    return in_memory(table[:, options.channels(table.shape[1])])
