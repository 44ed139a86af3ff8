"""Reading and writing recordings."""

from .registry import FORMATS, WRITABLE, creating, holds_doubles, open_recording
from .types import Description, ReadOptions, Recording

__all__ = [
    "FORMATS",
    "WRITABLE",
    "Description",
    "ReadOptions",
    "Recording",
    "creating",
    "holds_doubles",
    "open_recording",
]
