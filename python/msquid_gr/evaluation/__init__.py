"""Experiments: our methods and your own on the same signals, and the paper's protocol."""

from .cells import Cell, Trial, draw
from .comparison import compare

__all__ = ["Cell", "Trial", "compare", "draw"]
