"""Modulo ADC recovery for arrays, files and GNU Radio streams.

The array functions need neither GNU Radio nor PyTorch. The blocks load on first use.
"""

from __future__ import annotations

import importlib
import os
from typing import Any

# ONNX Runtime's official builds report to their maker, unless this is set before they are imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

from ._checks import ModelRangeWarning
from ._doubt import Doubt
from ._profile import Profile
from .adc import Faults, Folder, fold, quantize
from .calibration import calibrate
from .combining import Combined, add_fold_count, combine
from .decoding import METHODS, Recoverer, Result, Status, recover
from .io import read

__version__ = "0.1.0"
__all__ = [
    "METHODS",
    "Combined",
    "Doubt",
    "Faults",
    "Folder",
    "ModelRangeWarning",
    "Profile",
    "Recoverer",
    "Result",
    "Status",
    "add_fold_count",
    "calibrate",
    "combine",
    "fold",
    "quantize",
    "read",
    "recover",
]

# Named here too, so that asking for any other attribute does not import GNU Radio.
_BLOCKS = (
    "awgn_jitter_source",
    "band_splitter",
    "fold_count_adder",
    "modulo_folder",
    "quantizer",
    "recovery",
    "recovery_sink",
    "threshold_combiner",
)


def __getattr__(name: str) -> Any:
    if name in ("evaluation", "filters", "nn", "training"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".blocks", __name__), name)
