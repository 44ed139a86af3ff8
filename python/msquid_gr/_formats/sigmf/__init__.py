"""SigMF recordings and archives. The converter's parameters travel in the `msquid` extension."""

from .fields import ADC_KEYS, GAP_KEY
from .files import is_archive, pair
from .reading import read
from .writer import metadata, rescale, writing

__all__ = [
    "ADC_KEYS",
    "GAP_KEY",
    "is_archive",
    "metadata",
    "pair",
    "read",
    "rescale",
    "writing",
]
