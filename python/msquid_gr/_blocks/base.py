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

DONE = -1  # Returning gr.WORK_DONE itself raises in the gateway, and then the graph hangs.

# GNU Radio holds no reference to a Python block, and crashes if one is collected while connected.
# Nothing tells a block that its last graph is gone, so blocks stay for the life of the process.
_alive: list[object] = []


def keep_alive(block: object) -> None:
    """Make it safe to connect the block as a temporary."""
    _alive.append(block)


def sample_type(dtype: DTypeLike) -> np.dtype[Any]:
    """Return float32 or complex64. Python's `float` and `complex` name them, as in Companion."""
    checked = np.dtype({float: np.float32, complex: np.complex64}.get(dtype, dtype))  # type: ignore[arg-type]
    if checked not in (np.float32, np.complex64):
        raise ValueError(f"dtype must be float32 or complex64, not {checked}")
    return checked


_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_MEMORY = ctypes.c_char * 2**30  # Larger than any buffer.


def buffer_at(capsule: object, dtype: np.dtype[Any], count: int) -> np.ndarray[Any, Any]:
    """Return the samples that the scheduler points to. GNU Radio would define a class for that."""
    memory: Any = _MEMORY.from_address(_address_in(capsule, None))
    return np.frombuffer(memory, dtype, count)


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


class Resident:
    """Keeps Python's state for the block's thread from `start` to `stop`.

    The gateway would make and destroy that state for every call, with a memory map each time.
    Behind a receiver, that took as much time as decoding did.
    """

    _thread: int | None = None

    def start(self) -> bool:
        self._lock_state = ctypes.pythonapi.PyGILState_Ensure()
        self._thread = threading.get_ident()
        return True

    def stop(self) -> bool:
        if self._thread == threading.get_ident():
            self._thread = None
            ctypes.pythonapi.PyGILState_Release(self._lock_state)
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
