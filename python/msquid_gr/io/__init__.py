"""Reading and writing recordings, whole or chunk by chunk."""

from .registry import FORMATS, WRITABLE, open_recording, read
from .types import Description, Recording
from .writing import create

__all__ = ["FORMATS", "WRITABLE", "Description", "Recording", "create", "open_recording", "read"]
