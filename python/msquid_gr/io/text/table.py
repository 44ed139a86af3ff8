"""Choosing a table's signal and its time axis."""

from __future__ import annotations

import dataclasses
import itertools
import re

import numpy as np

from ..._arrays import Array
from .. import timing
from ..types import ReadOptions, listing, warn
from .header import Header, header_of
from .instruments import RADIXES, Instrument, instrument_of, serial_monitor
from .layout import NUMBER, Layout, is_number, layout_of, lines_of, preamble_of, sample_of
from .numbers import Parser

_FIRST_ROWS = 64  # They hold the settings beside a table, and show which columns only count.
_SHORTEST_COUNT = 8  # Fewer rising numbers may be a signal.


def _radix_layout(blocks: list[str]) -> tuple[Layout, dict[int, int]] | None:
    """Return the columns and their bases, if the second line names these."""
    line = "".join(itertools.islice(lines_of(blocks), 1, 2)).lower().replace('"', "")
    if not line.startswith("radix - "):
        warn("it has no Radix row, so its numbers are taken as decimal")
        return None
    words = [word.strip() for word in line.removeprefix("radix - ").split(",")]
    bases = {i: RADIXES[word] for i, word in enumerate(words) if word in RADIXES}
    others = {i: base for i, base in bases.items() if base != 10}
    return (Layout(",", tuple(bases), len(words)), others) if bases else None


def _drop_lines(blocks: list[str], count: int) -> None:
    while count:
        parts = blocks[0].split("\n", count)
        count -= len(parts) - 1
        blocks[:1] = parts[-1:] if parts[-1] else []


def _counts(column: int, rows: list[list[str]]) -> bool:
    """Whether a column rises evenly in these rows."""
    cells = [row[column] for row in rows if column < len(row) and NUMBER.fullmatch(row[column])]
    times = np.array([float(cell.replace(",", ".")) for cell in cells])
    return (
        len(times) >= _SHORTEST_COUNT
        and bool(np.all(times[1:] > times[:-1]))
        and timing.steps_of(times).usual is not None
    )


def _axes(
    layout: Layout, header: Header, instrument: Instrument, first_rows: list[str]
) -> tuple[list[int], int | None]:
    """Return the columns that are no signal, and the one among them that best shows gaps."""
    names = {i: name.lower() for i, name in header.names.items()}
    times = [i for i in layout.columns if header.time_unit(i) is not None]
    counters = [i for i in names if names[i] == instrument.counter]
    others = [i for i in names if names[i] in instrument.bookkeeping]
    rows = [layout.cells(line) for line in first_rows]
    alone = all(sum(map(bool, row)) <= 1 for row in rows)
    if not instrument.mark and not alone and layout.columns[0] not in times:
        counters = [i for i in layout.columns[:1] if _counts(i, rows)]
    return [*times, *counters, *others], next(iter(times + counters), None)


def _choice_error(layout: Layout, header: Header) -> ValueError:
    names = {i: header.names.get(i, "") for i in layout.columns}
    shown = (f"{i + 1} {repr(n) if is_number(n) else n}".strip() for i, n in names.items())
    return ValueError(f"choose a column with --column, by name or number; it has {listing(shown)}")


def _find(name: str, layout: Layout, header: Header) -> int:
    by_name = header.find(name)
    by_number = int(name) - 1 if re.fullmatch(r"[0-9]{1,6}", name) else None
    if by_name is None:
        if by_number is None or by_number not in layout.columns:
            raise _choice_error(layout, header)
        return by_number
    if by_number not in (None, by_name):
        warn(f"--column {name} is the channel named {name!r}, in column {by_name + 1} of the file")
    return by_name


def _timing(times: Array, unit: str | None, stated: float | None) -> tuple[float | None, list[int]]:
    steps = timing.steps_of(times)
    return stated if unit is None else timing.rate_of(steps, unit, stated), steps.gaps


class Table:
    """The columns that a text has and that the user wants. It takes the preamble off `blocks`.

    parser: reads rows, of which the first `signals` values are the samples.
    unlabelled: prepares further text for it.
    """

    def __init__(self, blocks: list[str], options: ReadOptions, keeps_going: bool = False) -> None:
        instrument = instrument_of(blocks)
        labels, self.unlabelled = serial_monitor(blocks)
        blocks[:] = map(self.unlabelled, blocks)
        by_radix = _radix_layout(blocks) if instrument.has_radix else None
        decimal = options.decimal or ("." if labels[1:] else None)
        layout, bases = by_radix or (layout_of(blocks, decimal, instrument.delimiter), {})
        preamble = preamble_of(blocks, layout)
        _drop_lines(blocks, len(preamble))
        first_rows = list(itertools.islice(lines_of(blocks), _FIRST_ROWS))
        header = header_of(preamble, first_rows, layout)
        if len(labels) == len(layout.columns):
            names = dict(zip(layout.columns, labels, strict=True))
            header = dataclasses.replace(header, names=names)

        axes, axis = _axes(layout, header, instrument, first_rows)
        chosen = [_find(name, layout, header) for name in options.wanted()]
        signals = chosen or [column for column in layout.columns if column not in axes]
        if not signals:
            cells = listing(layout.cells(first_rows[0]))
            raise ValueError(
                f"only its times or counts are numbers; line {len(preamble) + 1} has {cells}"
            )
        if not chosen and len(signals) != 1:
            raise _choice_error(layout, header)
        wanted = signals if axis is None or axis in signals else [*signals, axis]
        firsts = (cells[0] for cells in map(layout.cells, preamble) if cells)
        headings = {cell for cell in firsts if re.match(r"[^\W\d]|[*(]", cell)}
        self.signals, line = len(signals), len(preamble) + 1
        self.parser = Parser(
            layout, wanted, self.signals, options.decimal, bases, headings, line, keeps_going
        )
        self.parser.learn_mark([*first_rows, *sample_of(blocks)])
        self._header, self._options, self._axis, self._mark = header, options, axis, instrument.mark

    def timing(self, rows: Array) -> tuple[float | None, list[int]]:
        """Return the sample rate, and the rows that follow a gap."""
        samp_rate = self._options.samp_rate or self._header.samp_rate
        if self._axis is not None and len(rows) > 1:
            times = rows[:, self.parser.wanted.index(self._axis)]
            unit = self._header.time_unit(self._axis)
            # A nameless column that falls back may be a signal, such as a folded ramp.
            if unit is not None or self._mark or samp_rate or not (times[1:] < times[:-1]).any():
                return _timing(times, unit, samp_rate)
            if not self._options.wanted():
                raise _choice_error(self.parser.layout, self._header)
        return samp_rate, sorted(set(self.parser.breaks) - {0, len(rows)})
