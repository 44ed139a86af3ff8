"""The shape of a plain table: its delimiter, its columns of numbers, and where its data start."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

_SAMPLED_LINES = 400
_LEAST_FILLED = 1 / 4  # A column of data has values in this share of the sampled lines.
_SETTLED = 32  # After this many lines of data, a line of names no longer makes them a preamble.
_MOST_PREAMBLE_LINES = 50_000  # LeCroy writes one for each segment.
NUMBER = re.compile(
    r"[-+]?((\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII
)
PREFIXED_HEX = re.compile(r"0x[\da-f]{1,16}", re.IGNORECASE)
MISSING = re.compile(
    r"|n[/.]?a\.?|null|none|missing|err(or)?|ovf|ovld?|ol|over(flow|load|.?range)?|-+|\?+|\*+"
    r"|#(n/a|nv|div/0!|value!|wert!|ref!|num!|zahl!|name\?|null!|#+)|-?1\.#\w+",
    re.IGNORECASE,
)
_HEX = re.compile(r"[\da-f]+", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+(?:\s+[(\[][^)\]]*[)\]])?')


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return bool(NUMBER.fullmatch(cell) or PREFIXED_HEX.fullmatch(cell))


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(MISSING.fullmatch(cell))


def is_blank(line: str) -> bool:
    """Whether a line has no cell. A lone pair of quotes is how programs write an empty one."""
    return not line.strip(' \t;,|"') and line.strip() != '""'


def is_comment(line: str) -> bool:
    """Whether a line is a remark. Spreadsheets' errors start with # too, but are values."""
    line = line.lstrip()
    return line.startswith(("#", "//", "%", "```")) and not MISSING.fullmatch(
        re.split(r"[,;|\t]", line)[0].strip()
    )


def is_rule(line: str) -> bool:
    """Whether a line only underlines another."""
    return not re.search(r"[^-=*_#\s|,;:+]", line) and bool(re.search(r"[-=*_]{3}", line))


def split(line: str, delimiter: str | None) -> list[str]:
    """Return a line's cells. With no delimiter, runs of white space part them."""
    if delimiter is None:
        cells = [cell.strip('"') for cell in _WORD.findall(line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("'") for cell in cells]


@dataclass(frozen=True)
class Layout:
    """`columns` are those that hold numbers, of the `width` that a usual line has.

    indented: whether the cell before them is empty, where a setting has its name.
    """

    delimiter: str | None
    columns: tuple[int, ...]
    width: int
    indented: bool = False

    def cells(self, line: str) -> list[str]:
        return split(line, self.delimiter)

    def values(self, line: str) -> list[str]:
        """Return the cells in the columns of numbers, as far as the line reaches."""
        cells = self.cells(line)
        return [cells[column] for column in self.columns if column < len(cells)]

    def is_data(self, line: str) -> bool:
        """Whether a line holds samples, be they missing, damaged or beside a word in hex."""
        values = self.values(line)
        if len(values) < len(self.columns) or is_blank(line) or is_comment(line) or is_rule(line):
            return False
        before = self.cells(line)[self.columns[0] - 1] if self.columns[0] else ""
        if before and (self.indented or re.fullmatch(r"[^\W\d].*:", before)):
            return False
        if all(map(_is_value, values)):
            return any(values) or all(map(_is_value, self.cells(line)))
        first = values[0]
        return is_number(first) or (
            bool(_HEX.fullmatch(first) or MISSING.fullmatch(first)) and any(map(is_number, values))
        )


def lines_of(blocks: list[str]) -> Iterator[str]:
    """Yield all lines."""
    for block in blocks:
        yield from block.removesuffix("\n").split("\n")


def sample_of(blocks: list[str]) -> list[str]:
    """Return lines from all over the second half of a text, where a preamble is least likely."""
    later = blocks[len(blocks) // 2 :] if len(blocks) > 3 else blocks
    later = later[:: max(1, len(later) // 8)]
    lines = [line for line in lines_of(later) if not is_blank(line)]
    lines = lines[len(lines) // 2 :] if len(blocks) <= 3 else lines
    # An odd stride sees both kinds of line in a file where two alternate.
    return [line for line in lines[:: len(lines) // _SAMPLED_LINES | 1] if not is_comment(line)]


def _layout_under(delimiter: str | None, sample: list[str]) -> tuple[Layout, int]:
    """Return the layout, and how many of the lines have a number where it expects one."""
    rows = [split(line, delimiter) for line in sample]
    filled = Counter(i for row in rows for i, cell in enumerate(row) if cell and _is_value(cell))
    numeric = {i for row in rows for i, cell in enumerate(row) if is_number(cell)}
    columns = tuple(sorted(i for i in numeric if filled[i] >= _LEAST_FILLED * len(rows)))
    fitting = [row for row in rows if any(i < len(row) and _is_value(row[i]) for i in columns)]
    widths = Counter(len(row) for row in fitting if len(row) > columns[-1])
    width = max(widths, key=widths.__getitem__, default=0)
    indented = bool(width and columns[0]) and not any(row[columns[0] - 1] for row in fitting)
    return Layout(delimiter, columns, width, indented), len(fitting)


def layout_of(blocks: list[str], decimal: str | None, known: str | None) -> Layout:
    """Find the delimiter under which most lines hold numbers, unless it is `known`."""
    sample = sample_of(blocks)
    if not any(re.search(r"\d", line) for line in sample):  # A long footer, or no number at all.
        sample = [line for line in lines_of(blocks[:1]) if not is_blank(line)][:_SAMPLED_LINES]
    best, most = None, (0, 0)
    for delimiter in [known] if known else (";", "\t", "|", None, ","):
        if delimiter == "," and best and decimal == ",":
            continue
        if delimiter is None and 2 * sum(bool(re.search(r",\s", one)) for one in sample) > len(
            sample
        ):
            continue
        layout, count = _layout_under(delimiter, sample)
        # A delimiter that is there in every line beats splitting numbers at their commas.
        present = delimiter != "," and layout.width > 1
        if layout.width and (rank := (count * (5 if present else 2), len(layout.columns))) > most:
            best, most = layout, rank
    if best is None:
        raise ValueError("it holds no columns of numbers")
    joined = [is_number(line.strip()) for line in sample if re.fullmatch(r".*\d,[-+]?\d.*", line)]
    # One line such as 3,-4 shows that the commas part columns.
    if known or best.delimiter != "," or not joined or not all(joined):
        return best
    if best.width == 1:
        return Layout(";", (0,), 1)  # Commas in only a few lines belong to the numbers.
    return best if decimal else _one_column_or_two(blocks)


def _one_column_or_two(blocks: list[str]) -> Layout:
    """Lines such as 0,25 are one decimal number or two integers."""
    header = None
    for number, line in enumerate(lines_of(blocks), 1):
        if is_number(line.strip()):
            if header is None:
                raise ValueError(
                    f"line {number}, {line.strip()!r}, may be one number or two; "
                    "say which with --decimal , or --decimal ."
                )
            break
        if line.strip() and not MISSING.fullmatch(line.strip()):
            header = line
    return Layout(",", (0, 1), 2) if "," in (header or "") else Layout(";", (0,), 1)


def preamble_of(blocks: list[str], layout: Layout) -> list[str]:
    """Return the lines above the data. They may hold numbers, if a line of names follows those."""
    lines: list[str] = []
    start = None
    for index, line in enumerate(lines_of(blocks)):
        lines.append(line)
        if start is None:
            # Under the names, dashes say that the columns have no units.
            units = index > 0 and set(layout.values(line)) == {"-"} and "-" not in lines[-2]
            start = index if layout.is_data(line) and not units else None
        elif _is_names(line, layout) and _may_be_preamble(lines[: start + 1], layout):
            start = None
        elif index > start + _SETTLED:
            break
        if index > _MOST_PREAMBLE_LINES:
            raise ValueError(f"it has no table in its first {_MOST_PREAMBLE_LINES:,} lines")
    if start is None:
        raise ValueError("it holds no columns of numbers")
    return lines[:start]


def _is_names(line: str, layout: Layout) -> bool:
    values = layout.values(line)
    if is_comment(line) or is_rule(line):
        return False
    return len(values) == len(layout.columns) and not any(map(_is_value, values))


def _may_be_preamble(lines: list[str], layout: Layout) -> bool:
    """Judge the last line. At the top or under names it is data, and words below are damage."""
    above = next((line for line in reversed(lines[:-1]) if not is_blank(line)), None)
    if lines[-1].strip() == '""':  # An empty row under a title.
        return True
    if above is None:
        return layout.columns[0] > 0 and layout.cells(lines[-1])[0][:1].isalpha()
    return not _is_names(above, layout)
