"""A table that is still being written, as by a logger on a serial port."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from ..._arrays import Array
from ..raw import arriving
from ..types import Description, ReadOptions, Recording, from_columns
from .lines import LONGEST_LINE, plain
from .table import Table

_FIRST_LINES = 200  # They show the layout. More would hold output back beyond the least latency.


def _blocks(path: Path) -> Iterator[str]:
    """Yield whole lines as they come, and then any unfinished one."""
    utf8 = codecs.getincrementaldecoder("utf-8")("replace")
    decoder, rest = io.IncrementalNewlineDecoder(utf8, translate=True), ""
    for data in arriving(path, LONGEST_LINE):
        lines, end, rest = (rest + decoder.decode(data)).rpartition("\n")
        if len(rest) > LONGEST_LINE:
            raise ValueError(
                f"it has a line of over {LONGEST_LINE:,} characters; send one sample a line"
            )
        if end:
            yield plain(lines + end)
    if rest := rest + decoder.decode(b"", final=True):
        yield plain(rest)


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a pipe or a device. A column of times gives the rate, from the first lines alone."""
    blocks, head = _blocks(path), ""
    while head.count("\n") < _FIRST_LINES and (block := next(blocks, "")):
        head += block
    table = Table(first_blocks := [head], options, keeps_going=True)
    first = table.parser.read(first_blocks)
    samp_rate, _ = table.timing(first)

    def chunks() -> Iterator[Array]:
        yield from_columns(first[:, : table.signals])
        for block in blocks:
            yield from_columns(table.parser.read([table.unlabelled(block)])[:, : table.signals])
        table.parser.conclude()

    return Recording(Description(table.signals == 2, samp_rate, live=True), chunks)
