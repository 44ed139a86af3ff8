"""Tables of numbers as oscilloscopes, spreadsheets and people save them."""

from __future__ import annotations

import codecs
import csv
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._arrays import Array
from .types import ReadOptions, Recording, in_memory, require_size

MOST_MEGABYTES = 64
_SAMPLED_LINES = 200
_HEADER_ROWS = 4  # The names may stand above rows of units and the like.
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"|#.*|n/?a|null|none|-+|\?+", re.IGNORECASE)
_TIME = re.compile(r"(?:t|time|second|seconds|s|x-axis)\s*(?:[(\[]\s*(\w+)\s*[)\]])?")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:1000]
    if encoding == "utf-8-sig" and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise ValueError(f"it is truncated or damaged {encoding} text") from error
        text = data.decode("cp1252", "replace")  # Any code page has the same digits.
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("it is binary, not text; give its format with --format")
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\ufeff", "")


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


@dataclass(frozen=True)
class _Layout:
    """`delimiter` is None for runs of white space. `columns` are those that hold numbers."""

    delimiter: str | None
    columns: tuple[int, ...] = ()

    def cells(self, line: str) -> list[str]:
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip().strip("'") for cell in cells]

    def is_data(self, cells: list[str]) -> bool:
        return len(cells) > self.columns[-1] and all(_is_number(cells[i]) for i in self.columns)


def _layout(lines: list[str], decimal: str | None) -> _Layout:
    """Find the delimiter under which most of the last lines look alike and hold numbers."""
    tail = [line for line in lines[-50 * _SAMPLED_LINES :] if line.strip(" \t;,")][-_SAMPLED_LINES:]
    if not tail:
        raise ValueError("it holds no columns of numbers")
    best, most = None, (0, 0)
    for delimiter in (";", "\t", "|", None, ","):
        rows = list(map(_Layout(delimiter).cells, tail))
        shapes = Counter(tuple(i for i, cell in enumerate(row) if _is_number(cell)) for row in rows)
        columns, count = next(((shape, n) for shape, n in shapes.most_common() if shape), ((), 0))
        if delimiter == "," and best and decimal == ",":
            continue
        # A delimiter that is there in every line beats splitting numbers at their commas.
        present = delimiter != "," and 2 * sum(len(row) > 1 for row in rows) > len(rows)
        if delimiter is None and any(cell.endswith(",") for cell in rows[-1]):
            continue
        if count and (rank := (2 * count + 3 * present * count, len(columns))) > most:
            best, most = _Layout(delimiter, columns), rank
    if best is None:
        raise ValueError("it holds no columns of numbers")
    whole_lines = [line for line in tail if "," in line and _is_number(line.strip())]
    if decimal != "," and 2 * len(whole_lines) > len(tail):
        return _Layout(",", (0, 1)) if decimal else _one_column_or_two(lines)
    return best


def _one_column_or_two(lines: list[str]) -> _Layout:
    """Lines such as 0,25 are one decimal number or two integers."""
    start = next(i for i, line in enumerate(lines) if _is_number(line.strip()))
    header = next((line for line in reversed(lines[:start]) if line.strip()), None)
    if header is None:
        raise ValueError(
            f"line {start + 1}, {lines[start].strip()!r}, may be one number or two; "
            "say which with --decimal , or --decimal ."
        )
    return _Layout(",", (0, 1)) if "," in header else _Layout(";", (0,))


def _first_data_line(lines: list[str], layout: _Layout) -> int:
    """Skip a preamble. It may hold lines of numbers, but then a line of names follows them."""
    start = None
    for index, line in enumerate(lines):
        cells = layout.cells(line)
        if layout.is_data(cells):
            start = index if start is None else start
        elif start is not None and len(cells) > layout.columns[-1]:
            named = not any(
                _is_number(cells[i]) or _MISSING.fullmatch(cells[i]) for i in layout.columns
            )
            # A file that begins with numbers has no preamble, so this line is damage.
            start = (
                None if named and start > 0 and not _has_header(lines[:start], layout) else start
            )
        if start is not None and index > start + 32:
            break
    if start is None:
        raise ValueError("it holds no columns of numbers")
    above = list(_rows(lines[:start], 0, layout))[-2:]
    full = [cells for _, cells in above if len(cells) == len(layout.cells(lines[start]))]
    numeric = [any(_is_number(cells[i]) for i in layout.columns) for cells in full]
    if numeric == [False, True]:
        raise ValueError(
            f"line {above[1][0]}, {lines[above[1][0] - 1]!r}, is only partly numbers; "
            "mend it if it is data, or remove it"
        )
    return start


def _has_header(lines: list[str], layout: _Layout) -> bool:
    """Whether these lines are nothing but names and units for the columns."""
    rows = [layout.cells(line) for line in lines if line.strip()]
    return len(rows) <= 2 and all(
        len(row) > layout.columns[-1] and not any(map(_is_number, row)) for row in rows
    )


def _labels(lines: list[str], layout: _Layout) -> list[dict[int, str]]:
    """Return the rows above the data, nearest first."""
    rows = [layout.cells(line.lstrip("#% ")) for line in lines if line.strip(" \t;,")]
    return [
        {i: row[i].lower() for i in layout.columns}
        for row in reversed(rows[-_HEADER_ROWS:])
        if len(row) > layout.columns[-1]
    ]


def _find(name: str, labels: list[dict[int, str]], layout: _Layout) -> int | None:
    wanted = unicodedata.normalize("NFKC", name).lower()
    for row in labels:
        bare = {i: re.sub(r"\s*[(\[].*", "", label) for i, label in row.items()}
        matches = [i for i in row if wanted in (row[i], bare[i])]
        if len(matches) > 1:
            raise ValueError(f"several columns are named {name!r}; choose one by its number")
        if matches:
            return matches[0]
    return int(name) - 1 if name.isdecimal() and int(name) - 1 in layout.columns else None


def _rows(lines: list[str], start: int, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines of data, numbered from 1, without blank lines and comments."""
    for index in range(start, len(lines)):
        if lines[index].strip(' \t;,"') and not lines[index].startswith(("# ", "//", "%", "```")):
            yield index + 1, layout.cells(lines[index])


def _numbers(
    lines: list[str], start: int, layout: _Layout, columns: list[int], decimal: str | None
) -> Array:
    values = array("d")
    marked: dict[str, int] = {}  # The first line in which a mark can only be the decimal one.
    grouped: dict[str, tuple[int, str]] = {}
    for number, cells in _rows(lines, start, layout):
        for column in columns:
            cell = cells[column] if column < len(cells) else ""
            if not _is_number(cell):
                raise ValueError(f"line {number} has {cell!r} in column {column + 1}, not a number")
            mark = "," if "," in cell else "." if "." in cell else ""
            # Points group digits only in the countries that separate cells by semicolons.
            if _GROUPED.fullmatch(cell) and (mark == "," or layout.delimiter == ";"):
                grouped.setdefault(mark, (number, cell))
                cell = cell.replace(mark, "") if decimal not in (None, mark) else cell
            elif mark:
                marked.setdefault(mark, number)
            values.append(float(cell.replace(",", ".")))
    known = decimal or next(iter(marked), None)
    for mark, number in marked.items():
        if mark != known:
            raise ValueError(f"line {number} has the decimal mark {mark!r}, not {known!r}")
    for mark, (number, cell) in grouped.items():
        if decimal is None and mark != known:
            raise ValueError(
                f"in line {number}, {cell} may have decimals or thousands; "
                "give the decimal mark with --decimal , or --decimal ."
            )
    return np.frombuffer(values).reshape(-1, len(columns))


def _time_column(labels: list[dict[int, str]]) -> tuple[int, float] | None:
    """Return the column of times and its unit in seconds, if a label says so."""
    for row in labels:
        for column, label in row.items():
            if match := _TIME.fullmatch(label):
                units = [match[1], *(other[column].strip("()[]") for other in labels)]
                return column, next((_SECONDS[unit] for unit in units if unit in _SECONDS), 1.0)
    return None


def read(path: Path, options: ReadOptions) -> Recording:
    """Load the chosen columns. A column of times gives the sample rate."""
    require_size(path, MOST_MEGABYTES, "CSV files")
    lines = _decode(path.read_bytes()).splitlines()
    try:
        layout = _layout(lines, options.decimal)
        start = _first_data_line(lines, layout)
        labels = _labels(lines[:start], layout)
        time = _time_column(labels)
        signals = [column for column in layout.columns if not time or column != time[0]]
        found = [_find(name, labels, layout) for name in options.wanted()]
        if None in found or (not found and len(signals) != 1):
            names = (f"{i + 1} {labels[-1][i] if labels else ''}".strip() for i in layout.columns)
            raise ValueError(
                f"choose a column with --column, by name or number; it has {', '.join(names)}"
            )
        columns = [column for column in found if column is not None] or signals
        table = _numbers(lines, start, layout, columns, options.decimal)
        times = (
            _numbers(lines, start, layout, [time[0]], options.decimal or _mark(lines[-9:], layout))
            if time
            else None
        )
    except csv.Error as error:
        raise ValueError(f"it is no readable table ({error})") from error
    if time is None or times is None:
        return in_memory(table)
    return in_memory(table, *_rate_and_gaps(times[:, 0] * time[1]))


def _rate_and_gaps(seconds: Array) -> tuple[float | None, list[int]]:
    """Take the rate from the usual step, and each step that is far from it as a gap."""
    steps = np.diff(seconds)
    if not len(steps) or not np.isfinite(steps).all():
        return None, []
    usual = np.median(steps)
    # Times that were rounded to about a step waver by one unit of their last digit, and often.
    wavering = np.quantile(np.abs(steps - usual), 0.9)
    unit = steps[steps > 0].min(initial=np.inf) if usual == 0 else 0
    jumps = np.abs(steps - usual) > max(abs(usual) / 2, 1.5 * wavering, 1.5 * unit)
    mean = steps[~jumps].mean()
    return (1 / mean, (np.flatnonzero(jumps) + 1).tolist()) if mean > 0 else (None, [])


def _mark(lines: list[str], layout: _Layout) -> str:
    """Times such as 1,250 are not worth stopping for: they follow the other cells."""
    cells = [cell for line in lines for cell in layout.cells(line) if _is_number(cell)]
    return "," if any("," in cell for cell in cells) else "."
