"""Tables of numbers as instruments, spreadsheets and people save them."""

from __future__ import annotations

import csv
from pathlib import Path

from .. import timing
from ..raw import is_live
from ..types import ReadOptions, Recording, in_memory, require_size
from . import live
from .lines import LONGEST_LINE, blocks_of
from .notations import vector_of
from .table import Table

MOST_MEGABYTES = 64


def _read_file(path: Path, options: ReadOptions) -> Recording:
    require_size(path, MOST_MEGABYTES, "text files")
    if (blocks := blocks_of(path)) and (vector := vector_of(blocks)) is not None:
        return in_memory(vector)
    if max(map(len, blocks), default=0) > 2 * LONGEST_LINE:
        raise ValueError(
            f"it has a line of over {LONGEST_LINE:,} characters; save one sample a line"
        )
    table = Table(blocks, options)
    rows = table.parser.read(blocks)
    table.parser.conclude()
    samp_rate, gaps = table.timing(rows)
    timing.report(gaps)
    return in_memory(rows[:, : table.signals], samp_rate, gaps)


def read(path: Path, options: ReadOptions) -> Recording:
    """Open the chosen columns, or the only signal."""
    try:
        return live.read(path, options) if is_live(path) else _read_file(path, options)
    except csv.Error as error:
        raise ValueError(f"it is no readable table ({error})") from error
