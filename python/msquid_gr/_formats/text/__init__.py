"""Tables of numbers as instruments, spreadsheets and people save them."""

from .recording import read

__all__ = ["read"]
