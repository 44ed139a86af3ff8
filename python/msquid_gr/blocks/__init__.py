"""The GNU Radio blocks: thin shells, and the only code that imports gnuradio."""

import sys

try:
    import gnuradio.gr  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"the blocks need GNU Radio 3.10, which {sys.executable} cannot import ({error}). "
        "Run `msquid doctor` for the cure."
    ) from error

from .combining import fold_count_adder, threshold_combiner
from .converter import modulo_folder, quantizer
from .recovering import recovery, recovery_sink
from .source import awgn_jitter_source
from .splitter import band_splitter

__all__ = [
    "awgn_jitter_source",
    "band_splitter",
    "fold_count_adder",
    "modulo_folder",
    "quantizer",
    "recovery",
    "recovery_sink",
    "threshold_combiner",
]
