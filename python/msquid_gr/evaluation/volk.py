"""VOLK's versions of our kernels, for the benchmark to time where the library is installed."""

from __future__ import annotations

import ctypes
import ctypes.util
from collections.abc import Callable

import numpy as np

from .._arrays import Array


def equivalent(kernel: str, samples: Array) -> Callable[[], Array] | None:
    """Return a call that does the kernel's work on float32 samples with λ = 1, if VOLK has one."""
    if kernel != "fold" or not (library := ctypes.util.find_library("volk")):
        return None
    pointer, number = ctypes.c_void_p, ctypes.c_float
    signature = ctypes.CFUNCTYPE(None, pointer, pointer, number, number, ctypes.c_uint)
    # VOLK exports each kernel as a variable that points to its dispatcher.
    address = pointer.in_dll(ctypes.CDLL(library), "volk_32f_s32f_s32f_mod_range_32f").value
    mod_range = signature(address or 0)

    def run() -> Array:
        folded = np.empty_like(samples)
        mod_range(folded.ctypes.data, samples.ctypes.data, -1, 1, len(samples))
        return folded

    return run
