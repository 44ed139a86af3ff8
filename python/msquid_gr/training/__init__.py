"""Training the networks. PyTorch loads only when `train` or `search` is first used."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .recipe import Recipe

if TYPE_CHECKING:
    from .run import train
    from .tune import search

__all__ = ["Recipe", "search", "train"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".run" if name == "train" else ".tune", __name__), name)
