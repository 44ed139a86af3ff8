"""The networks as ordinary PyTorch modules: build, load, inspect, subclass and export them."""

from .desmear import Desmear
from .files import export, load
from .general import General
from .networks import (
    Convolutional,
    Dense,
    Network,
    Unfolded,
    Wide,
    build,
    soft_quantize,
    soft_threshold,
)

__all__ = [
    "Convolutional",
    "Dense",
    "Desmear",
    "General",
    "Network",
    "Unfolded",
    "Wide",
    "build",
    "export",
    "load",
    "soft_quantize",
    "soft_threshold",
]
