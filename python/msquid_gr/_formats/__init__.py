"""Reading and writing recordings."""

from .registry import FORMATS, WRITABLE, creating, open_recording
from .types import Description, ReadOptions, Recording

__all__ = [
    "FORMATS",
    "WRITABLE",
    "Description",
    "ReadOptions",
    "Recording",
    "creating",
    "open_recording",
]
