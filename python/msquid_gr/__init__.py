"""Modulo ADC recovery for arrays, files and GNU Radio streams.

The array functions need neither GNU Radio nor PyTorch. The blocks load on first use.
"""

from __future__ import annotations

import importlib
from typing import Any

from ._adc import fold, quantize
from ._checks import ModelRangeWarning
from ._recovery import METHODS, Recoverer, Result, recover

__version__ = "0.1.0"
__all__ = ["METHODS", "ModelRangeWarning", "Recoverer", "Result", "fold", "quantize", "recover"]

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
