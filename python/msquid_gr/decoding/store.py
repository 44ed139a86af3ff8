"""The bounded memory of a sink."""

from __future__ import annotations

import threading
from collections import deque
from typing import Any

import numpy as np

from .._arrays import Array
from .result import Result


class Latest:
    """The last `capacity` samples and their flags. Safe to read while another thread adds."""

    def __init__(self, capacity: int, dtype: np.dtype[Any]) -> None:
        self._capacity, self._dtype = capacity, dtype
        self._parts: deque[tuple[Array, Array]] = deque()
        self._count = 0
        self._lock = threading.Lock()

    def add(self, result: Result) -> None:
        with self._lock:
            self._parts.append((result.samples.copy(), result.reliable))
            self._count += len(result.samples)
            while self._parts and self._count - len(self._parts[0][0]) >= self._capacity:
                self._count -= len(self._parts.popleft()[0])

    def samples(self) -> Array:
        return self._joined(0, self._dtype)

    def reliable(self) -> Array:
        return self._joined(1, np.dtype(bool))

    def _joined(self, field: int, dtype: np.dtype[Any]) -> Array:
        with self._lock:
            joined = np.concatenate([np.empty(0, dtype), *(part[field] for part in self._parts)])
        return joined[max(len(joined) - self._capacity, 0) :]
