"""What the blocks share: their sample types, their lifetime, retuning, and what errors do."""

from __future__ import annotations

import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gnuradio import gr

from .connecting import Held

DONE = -1  # Returning gr.WORK_DONE itself raises in the gateway, and then the graph hangs.

# A graph may disconnect a block while it runs, and calls it until the next `unlock`.
_running: set[object] = set()
# Integer streams, by the names that files and UHD use. A complex one has two values an item.
_CODES = {
    "int16": "i2", "int8": "i1", "uint8": "u1",
    "ci16": "2i2", "sc16": "2i2", "ci8": "2i1", "sc8": "2i1", "cu8": "2u1",
}  # fmt: skip


def sample_type(dtype: DTypeLike) -> np.dtype[Any]:
    """Return float32 or complex64. Python's `float` and `complex` name them, as in Companion."""
    checked = np.dtype({float: np.float32, complex: np.complex64}.get(dtype, dtype))  # type: ignore[arg-type]
    if checked not in (np.float32, np.complex64):
        raise ValueError(f"dtype must be float32 or complex64, not {checked}")
    return checked


def stream_types(dtype: DTypeLike) -> tuple[np.dtype[Any], np.dtype[Any]]:
    """Return the type of an input that may hold integer codes, and that of its samples."""
    name = dtype if isinstance(dtype, str) and dtype in _CODES else np.dtype(dtype).name
    if name in _CODES:
        codes = np.dtype(_CODES[name])
        return codes, np.dtype(np.complex64 if codes.shape else np.float32)
    if np.dtype(dtype).kind in "iu":
        raise ValueError(f"an integer dtype must be one of {', '.join(_CODES)}, not {name}")
    return sample_type(dtype), sample_type(dtype)


def ends_graph_on_error(work: Callable[..., int]) -> Callable[..., int]:
    """Guard a work function: an exception would kill only its thread, and hang the graph."""

    @functools.wraps(work)
    def guarded(block: Any, *buffers: Any) -> int:
        try:
            return work(block, *buffers)
        except Exception as error:
            log_error(block, error)
            return DONE

    return guarded


def log_error(block: Any, error: Exception) -> None:
    """Write to GNU Radio's log."""
    gr.logger(block.name()).error(f"stopped by {type(error).__name__}: {error}")


def log_refusal(block: Any, cause: object) -> None:
    """Say in GNU Radio's log that something was ignored."""
    gr.logger(block.name()).warn(f"refused: {cause}")


@contextmanager
def refusing(block: Any) -> Iterator[None]:
    """Log a bad value. An exception would end a Qt program, or a message handler's thread."""
    try:
        yield
    except (ValueError, TypeError, OverflowError) as error:
        log_refusal(block, error)


class Resident(Held):
    """Keeps Python's state for the block's thread from `start` to `stop`.

    The gateway would make and destroy that state for every call, with a memory map each time.
    Python has no other way to keep it than its C API. Without this, a graph at 2.4 MS/s takes
    33% of a core in place of 23%.
    """

    _thread: int | None = None

    def start(self) -> bool:
        _running.add(self)
        self._lock_state = ctypes.pythonapi.PyGILState_Ensure()
        self._thread = threading.get_ident()
        return True

    def stop(self) -> bool:
        if self._thread == threading.get_ident():
            self._thread = None
            ctypes.pythonapi.PyGILState_Release(self._lock_state)
        _running.discard(self)
        return True


class Retunable:
    """Subclasses define `_retune`, which raises before it changes anything."""

    def _retune(self, **changes: Any) -> None:
        raise NotImplementedError

    def retune(self, **changes: Any) -> bool:
        """Change several settings at once, also while running, and return whether that was done.

        If a value is bad, that is logged and nothing changes.
        """
        with refusing(self):
            self._retune(**changes)
            return True
        return False
