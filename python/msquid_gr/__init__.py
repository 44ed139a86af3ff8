"""Modulo ADC recovery for arrays, files and GNU Radio streams.

The array functions need neither GNU Radio nor PyTorch. The blocks load on first use.
"""

from __future__ import annotations

import importlib
import os
from typing import Any

# ONNX Runtime's official builds report to their maker, unless this is set before they are imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

from ._adc import fold, quantize
from ._calibration import calibrate
from ._checks import ModelRangeWarning
from ._doubt import Doubt
from ._profile import Profile
from ._reading import read
from ._recovery import METHODS, Recoverer, Result, recover

__version__ = "0.1.0"
__all__ = [
    "METHODS",
    "Doubt",
    "ModelRangeWarning",
    "Profile",
    "Recoverer",
    "Result",
    "calibrate",
    "fold",
    "quantize",
    "read",
    "recover",
]

# Named here too, so that asking for any other attribute does not import GNU Radio.
_BLOCKS = (
    "awgn_jitter_source",
    "band_splitter",
    "modulo_folder",
    "quantizer",
    "recovery",
    "recovery_sink",
)


def __getattr__(name: str) -> Any:
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("._blocks", __name__), name)
