"""Arrays that hold many streams."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .. import _checks
from .._arrays import Array
from .result import Result

_SHORTEST_STREAM = 9  # Samples. Many lines of fewer are the rows of a table of channels.


def along(axis: int, samples: Array, recover: Callable[[Array], Result], threads: int) -> Result:
    """Recover each line along an axis as a stream of its own."""
    if samples.ndim == 0:
        raise ValueError("samples must be an array, not one number")
    axis = _checks.whole("axis", axis, -samples.ndim, samples.ndim - 1) % samples.ndim
    if samples.ndim == 1:
        return recover(samples)
    *others, length = (moved := np.moveaxis(samples, axis, -1)).shape
    if not samples.size or length < min(_SHORTEST_STREAM, samples.size // length):
        raise ValueError(
            f"samples of shape {samples.shape} would be streams of {length}; name the axis of "
            "time with `axis`, and give I and Q as complex numbers"
        )
    lines = np.ascontiguousarray(moved).reshape(-1, length)
    pool = ThreadPoolExecutor(threads)
    try:
        streams = tuple((pool.map if threads > 1 else map)(recover, lines))
    finally:
        pool.shutdown(cancel_futures=True)
    fields: dict[str, Any] = {}
    for name in ("samples", "folds", "reliable", "reasons"):
        stacked = np.stack([getattr(one, name) for one in streams])
        fields[name] = np.moveaxis(stacked.reshape(*others, *stacked.shape[1:]), len(others), axis)
    return dataclasses.replace(streams[0], **fields, _streams=streams, _axis=axis)
