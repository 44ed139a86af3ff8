"""Sample arrays in the form that the kernels take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def as_samples(samples: ArrayLike) -> Array:
    """Return a contiguous array of single or double precision, real or complex.

    Masked samples become NaN.
    """
    array = np.asarray(samples)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"samples must be real or complex numbers, not {array.dtype}")
    single = array.dtype.char in "efF"
    dtype = ("c8" if single else "c16") if array.dtype.kind == "c" else ("f4" if single else "f8")
    if isinstance(samples, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(samples), np.nan, array)
    return np.require(array, dtype, ["C", "A"])


def values_of(samples: Array) -> Array:
    """Return a flat real view, in which complex samples are I, Q, I, Q, ..."""
    return samples.reshape(-1).view(samples.real.dtype)


def channels_of(samples: Array) -> Array:
    """Return a view with one row for a real signal, and two for I and Q."""
    return values_of(samples).reshape(-1, 2 if samples.dtype.kind == "c" else 1).T


def joined(parts: Sequence[Array]) -> Array:
    """Concatenate. NumPy would drop the padding of native records, which C++ needs."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)


def runs(flags: Array) -> list[tuple[int, int]]:
    """Return the start and the end, exclusive, of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
