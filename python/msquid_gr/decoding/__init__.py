"""Recovery of folded samples, whole or as a stream."""

from .recoverer import Recoverer, recover
from .result import Result, Status
from .settings import METHODS

__all__ = ["METHODS", "Recoverer", "Result", "Status", "recover"]
