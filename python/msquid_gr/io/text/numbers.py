"""The numbers in a table. NumPy reads each block of plain lines; others go line by line."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Array
from ..types import warn
from .layout import MISSING, NUMBER, PREFIXED_HEX, Layout, is_blank, is_comment, is_number, lines_of

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MOST_FOOTER_LINES = 100
_SHORTEST_BLOCK = 512  # In characters. A longer one with an odd line is tried again in halves.


@dataclass
class Parser:
    """Reads the `wanted` columns, of which the first `signals` are samples and the rest times.

    decimal: the decimal mark, if the user gave it.
    bases: the columns that are not decimal.
    headings: the first cells of the preamble's lines, by which a repeated header is known.
    line: the number of the next line.
    keeps_going: whether a damaged line is an unusable sample, and no error.
    breaks: filled with the samples that follow a repeated header.
    """

    layout: Layout
    wanted: list[int]
    signals: int
    decimal: str | None
    bases: Mapping[int, int]
    headings: Collection[str]
    line: int
    keeps_going: bool
    breaks: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._mark = self.decimal
        self._unsure: dict[str, tuple[int, str]] = {}  # Marks that may be decimal or group digits.
        self._footer: list[tuple[int, str]] = []
        self._rows = self._first_blank = self._blank_lines = self._inner_blanks = 0
        self._first_odd: dict[str, int] = {}

    def learn_mark(self, lines: list[str]) -> None:
        """Take the decimal mark from the first cell in these lines that leaves no doubt."""
        cells = (cell for line in lines for cell in self.layout.values(line) if is_number(cell))
        marks = (mark for cell in cells for mark in ".," if mark in cell and self._sure(cell, mark))
        self._mark = self._mark or next(marks, None)

    def _sure(self, cell: str, mark: str) -> bool:
        # Points group digits only in the countries that separate cells by semicolons.
        may_group = mark == "," or (self.layout.delimiter == ";" and self.layout.width > 1)
        return not (may_group and _GROUPED.fullmatch(cell))

    def _plain(self, block: str) -> Array | None:
        """Return a block's numbers, or None unless all of its lines are alike and whole."""
        delimiter = self.layout.delimiter
        if self.bases or self._footer or not block.endswith("\n"):
            return None
        if self._mark != "." and not self._sure("1.000", "."):
            block = block.replace(".", "?")
        if self._mark == "," and delimiter != ",":
            block = block.replace(".", "?").replace(",", ".")
        elif self._mark == "," or (self._mark is None and "." in block):
            return None
        lines = (
            [line.replace('"', "") for line in block.split("\n") if line]
            if '"' in block
            else list(filter(None, block.split("\n")))
        )
        cells = len(block.split()) if delimiter is None else block.count(delimiter) + len(lines)
        if cells != len(lines) * self.layout.width:
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # That a block is empty.
                table = np.loadtxt(
                    lines, comments=None, delimiter=delimiter, usecols=self.wanted, ndmin=2
                )
        except (ValueError, IndexError):
            return None
        return table if len(table) == len(lines) > 0 else None

    def _number(self, cell: str, column: int, line: int) -> float:
        if column in self.bases and re.fullmatch(r"[\da-fA-F]{1,64}", cell):
            if int(max(cell.lower()), 16) < self.bases[column]:
                return float(int(cell, self.bases[column]))
        elif NUMBER.fullmatch(cell):
            mark = "," if "," in cell else "." if "." in cell else None
            if mark and mark != self._mark:
                if self._sure(cell, mark):
                    if self._mark:
                        raise ValueError(
                            f"line {line} has the decimal mark {mark!r}, not {self._mark!r}"
                        )
                    self._mark = mark
                elif self.decimal:
                    cell = cell.replace(mark, "")
                else:
                    self._unsure.setdefault(mark, (line, cell))
            return float(cell.replace(",", "."))
        elif PREFIXED_HEX.fullmatch(cell):
            return float(int(cell, 16))
        elif MISSING.fullmatch(cell):
            return math.nan
        raise ValueError(f"line {line} has {cell[:40]!r} in column {column + 1}, not a number")

    def _row(self, cells: list[str], line: int) -> list[float]:
        if len(cells) <= max(self.wanted) or (
            self.layout.delimiter is None and len(cells) < self.layout.width
        ):
            raise ValueError(f"line {line} has {len(cells)} of {self.layout.width} columns")
        row = [self._number(cells[column], column, line) for column in self.wanted]
        if len(cells) > self.layout.width and any(map(is_number, cells[self.layout.width :])):
            raise ValueError(f"line {line} has {len(cells)} columns, not {self.layout.width}")
        return row

    def _careful(self, block: str, first: int) -> tuple[Array, Iterable[int]]:
        """Return a block's numbers, and the line of each row."""
        rows: list[list[float]] = []
        numbers = []
        lines = block.removesuffix("\n").split("\n")
        for number, line in enumerate(lines, first):
            if is_blank(line):
                self._blank_lines += 1
                self._first_blank = self._first_blank or number
                continue
            if is_comment(line):
                continue
            cells = self.layout.cells(line)
            if cells and cells[0] in self.headings:
                self.breaks.append(self._rows + len(rows))
                continue
            try:
                row = self._row(cells, number)
            except ValueError as error:
                if number == first + len(lines) - 1 and not block.endswith("\n"):
                    warn(f"line {number}, the last, is cut short or no data, and was left out")
                elif self.keeps_going:
                    rows.append([math.nan] * len(self.wanted))
                    numbers.append(number)
                elif any(map(is_number, cells)) or len(self._footer) > _MOST_FOOTER_LINES:
                    raise ValueError(self._footer[0][1] if self._footer else error) from None
                else:
                    self._footer.append((number, str(error)))
                continue
            if self._footer:
                raise ValueError(self._footer[0][1])
            rows.append(row)
            numbers.append(number)
            self._inner_blanks = self._blank_lines
        return np.array(rows, float).reshape(-1, len(self.wanted)), numbers

    def _note_blanks(self, block: str, first: int, rows: int) -> Iterable[int]:
        """Count the empty lines of a plain block, and return the numbers of the others."""
        if blanks := block.count("\n") - rows:
            self._first_blank = self._first_blank or first + block.split("\n").index("")
        self._blank_lines += blanks
        self._inner_blanks = self._blank_lines - (len(block) - len(block.rstrip("\n")) - 1)
        return (number for number, line in enumerate(lines_of([block]), first) if line)

    def read(self, blocks: list[str]) -> Array:
        """Return the rows in the next blocks of the text. It empties them."""
        first, before = self.line, self._rows
        table = np.empty((sum(block.count("\n") for block in blocks) + 1, len(self.wanted)))
        blocks.reverse()
        while blocks:
            block = blocks.pop()
            if (rows := self._plain(block)) is not None:
                numbers = self._note_blanks(block, first, len(rows))
            elif len(block) > _SHORTEST_BLOCK and (
                cut := block.rfind("\n", 0, len(block) // 2) + 1
            ):
                blocks += [block[cut:], block[:cut]]
                continue
            else:
                rows, numbers = self._careful(block, first)
            for kind, test in (("missing", np.isnan), ("over range", np.isinf)):
                if kind not in self._first_odd and (odd := test(rows[:, : self.signals])).any():
                    row = int(odd.any(axis=1).argmax())
                    self._first_odd[kind] = next(itertools.islice(numbers, row, None))
            table[self._rows - before :][: len(rows)] = rows
            self._rows, first = self._rows + len(rows), first + block.count("\n")
        for mark, (line, cell) in self._unsure.items():
            if mark != self._mark:
                raise ValueError(
                    f"in line {line}, {cell} may have decimals or thousands; "
                    "give the decimal mark with --decimal , or --decimal ."
                )
        self.line = first
        return table[: self._rows - before]

    def conclude(self) -> None:
        """Warn of what was odd in the text."""
        if self._footer:
            warn(f"the text from line {self._footer[0][0]} on holds no numbers, and was left out")
        for kind, line in self._first_odd.items():
            warn(f"values are {kind}, first in line {line}; they keep their places, as unusable")
        # Only with one column can a blank line be a value, and not if it follows every line.
        if self.layout.width == 1 and 0 < self._inner_blanks < self._rows - 1:
            warn(
                f"blank lines were skipped, first line {self._first_blank}; write nan where a "
                "sample is missing"
            )
