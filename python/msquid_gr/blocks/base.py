"""What the blocks share: their sample types, their lifetime, retuning, and what errors do."""

from __future__ import annotations

import ctypes
import functools
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike

from gnuradio import gr

from .connecting import Held

THRESHOLD, COMMAND = pmt.intern("threshold"), pmt.intern("command")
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


def number_in(value: Any) -> float | None:
    """Return a tag's value, if it is a finite number."""
    real = pmt.is_real(value) or pmt.is_integer(value) or pmt.is_uint64(value)
    return number if real and math.isfinite(number := float(pmt.to_python(value))) else None


def command_in(message: Any) -> dict[str, Any]:
    """Read a pair (key . value), or a dictionary of them. Bands may be a flat list of edges."""
    if pmt.is_symbol(message):
        return {str(message): True}
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        fields = {str(pmt.car(message)): pmt.to_python(pmt.cdr(message))}
    elif not isinstance(fields := pmt.to_python(message), dict):
        raise ValueError(f"a command is a pair or a dictionary, not {message}")
    if fields.get("bands") is not None:
        fields["bands"] = np.reshape(fields["bands"], (-1, 2)).tolist()
    return fields


def take_commands(block: Any) -> None:
    """Give a block the port `command`, which calls its `obey`."""
    block.message_port_register_in(COMMAND)
    # By name: `set_msg_handler` would store a bound method, and that cycle would keep a dropped
    # graph's shared memory until Python's next full collection.
    block.gateway.set_msg_handler_pybind(COMMAND, "obey")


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
