"""A program that pickles the numeric arrays of a MAT file of version 4 to 7, and their classes.

It runs apart, because one damaged tag makes SciPy's reader crash the interpreter.
"""

import pickle
import signal
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if type(value) is np.ndarray and value.dtype.kind in "iufc":
        yield name, value
    for index, one in enumerate(
        value.ravel("F") if type(value) is np.ndarray and value.dtype.names else (), 1
    ):
        for field in value.dtype.names:
            yield from _arrays(f"{name}{f'({index})' * (value.size > 1)}.{field}", one[field])


def _load(path: Path, mat_dtype: bool) -> dict[str, Any]:
    found = scipy.io.loadmat(path, appendmat=False, mat_dtype=mat_dtype).items()
    return dict(pair for item in found if item[0][:2] != "__" for pair in _arrays(*item))


if __name__ == "__main__":
    signal.alarm(5 + (source := Path(sys.argv[1])).stat().st_size // 10**6)  # It can also loop.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        typed = _load(source, True)
    if any("byte order" in str(one.message) for one in caught):
        sys.exit("its byte order is unknown")
    # With its class, an array loses its imaginary part.
    whole = (
        _load(source, False) if any("imaginary" in str(one.message) for one in caught) else typed
    )
    result = [
        (name, whole[name] if whole[name].dtype.kind == "c" else one, one.real.dtype)
        for name, one in typed.items()
    ]
    pickle.dump(result, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
