"""The names, units and settings that stand above a table, or beside it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .. import timing
from ..types import warn
from .instruments import RADIXES
from .layout import Layout, is_blank, is_comment, is_number, is_rule
from .lines import plain

_HEADER_ROWS = 4  # The names may stand above rows of units and the like.
_UNIT = re.compile(r"[(\[].*[)\]]|[munkμ]?(v|volts?|a|amps?|w)|sequence|lsb|codes?|counts?|-|")
_NAME_AND_UNIT = re.compile(r"(.+?)(?:\s*[(\[]\s*(.*?)\s*[)\]]|(?: in |[ _/,]+)([^ _/,]+))")
_SETTING = re.compile(
    r"([^\W\d][\w ]{0,40}?)\s*(?:[(\[]([^)\]]*)[)\]])?\s*[:=,;|\t][:=,;|\s]*(?:CH\d:)?"
    r"(\+?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d.:]) ?([^\W\d][\w/]*)?",
    re.IGNORECASE,
)
_DAMAGED = re.compile(r"[-+.]?\d.+|.*[:=]-?\d+|.*\s-?\d[\d.,]+")
_HARMLESS_SETTING = re.compile(r".*:|.*\b(length|points|samples|offset|scale|position|units?)")


def _is_unit(cell: str) -> bool:
    cell = cell.lower().removeprefix("radix - ")
    return cell in timing.SECONDS or cell in RADIXES or bool(_UNIT.fullmatch(cell))


def _is_setting(line: str, layout: Layout) -> bool:
    first = layout.cells(line)[0].lower()
    return bool(_HARMLESS_SETTING.fullmatch(first) or timing.stated_rate(_settings([line], layout)))


def _is_heading(line: str, layout: Layout) -> bool:
    """Whether a line has a name for each column. Channels may be named by small numbers."""
    cells, values = layout.cells(line), layout.values(line)
    if len(values) < len(layout.columns) or not any(values) or cells[0].endswith(":"):
        return False
    if layout.delimiter is None and len(cells) != layout.width:
        return False
    numbers = [cell for cell in values if is_number(cell)]
    return not numbers or (
        all(re.fullmatch(r"\d", cell) for cell in numbers) and not _is_setting(line, layout)
    )


def _settings(lines: list[str], layout: Layout) -> Iterator[tuple[str, float, str]]:
    """Yield (name, value, unit), for values beside their names and, as Rigol has them, below."""
    above: list[str] = []
    for line in lines:
        cells = layout.cells(line[:2000])
        pairs = ["\t".join(cells), *map("\t".join, zip(above, cells, strict=False))]
        for text in pairs:
            for name, of_name, value, of_value in _SETTING.findall(text):
                yield name, float(value.replace(",", ".")), of_value or of_name
        # Names in the columns of data have samples below them.
        above = ["" if i <= layout.columns[-1] else cell for i, cell in enumerate(cells)]


@dataclass(frozen=True)
class Header:
    """`names` and `units` go by column. `rows` are all that may name a column, nearest first."""

    names: dict[int, str]
    units: dict[int, str]
    rows: list[dict[int, str]]
    samp_rate: float | None

    def time_unit(self, column: int) -> str | None:
        """Return the unit of a column of times, "" if it has none, or None for other columns."""
        name, below = self.names.get(column, "").lower(), self.units.get(column, "").lower()
        if name in timing.TIME_NAMES or below in timing.SECONDS:
            return below
        if name in timing.SECONDS and (len(name) > 2 or name == "s" or column == 0):
            return name
        if name in ("millis", "micros"):
            return name + "ec"
        if match := _NAME_AND_UNIT.fullmatch(name):
            if match[1] in timing.TIME_NAMES:
                return match[2] or match[3] or ""
            if column == 0 and match[2] in timing.SECONDS:
                return match[2]
        return None

    def find(self, name: str) -> int | None:
        """Return the column of this name, with or without its unit, bit range or path."""
        wanted = plain(name).lower()
        for row in (self.names, *self.rows):
            whole = {i: label.lower() for i, label in row.items()}
            bare = {i: re.sub(r"\s*[(\[].*", "", label) for i, label in whole.items()}
            last = {i: label.rpartition("/")[2] for i, label in bare.items()}
            for labels in (whole, bare, last):
                matches = [i for i, label in labels.items() if label == wanted]
                if len(matches) > 1:
                    raise ValueError(f"several columns are named {name!r}; choose one by number")
                if matches:
                    return matches[0]
        return None


def _check_last_line(preamble: list[str], layout: Layout) -> None:
    """Do not pass over a line just above the data that may be a damaged part of them."""
    lines = [(i, line) for i, line in enumerate(preamble, 1) if not is_blank(line)]
    if not lines or is_comment(line := lines[-1][1]) or _is_setting(line, layout):
        return
    number, values = lines[-1][0], layout.values(line)
    if _is_heading(line, layout):
        suspect = any(_DAMAGED.fullmatch(cell) for cell in values)
        suspect |= values == ["-"]
    else:
        suspect = any(map(is_number, layout.cells(line)))
        under_names = len(lines) > 1 and _is_heading(lines[-2][1], layout)
        if suspect and under_names and len(values) == len(layout.columns):
            raise ValueError(
                f"line {number}, {line[:80]!r}, is only partly numbers; mend it if it is data, "
                "or remove it"
            )
    if suspect:
        warn(f"line {number}, {line[:80]!r}, was taken as a heading; mend it if it is data")
    elif layout.width == 1 and number < len(preamble):
        warn(f"line {number + 1} is blank and was skipped; write nan if a sample is missing")


def header_of(preamble: list[str], first_rows: list[str], layout: Layout) -> Header:
    """Read the lines above the data, and the cells to the left of its first rows."""
    _check_last_line(preamble, layout)
    lines = [line.lstrip("#%/ ") for line in preamble if not is_blank(line) and not is_rule(line)]
    rows = []
    for line in reversed(lines[-_HEADER_ROWS:]):
        if line and _is_heading(line, layout):
            rows.append(dict(zip(layout.columns, layout.values(line), strict=True)))
        else:
            break
    # Any language has its own word for time, but under it stands a unit in brackets.
    of_units = [all(map(_is_unit, row.values())) for row in rows]
    named = of_units.index(False) if False in of_units else len(rows) - 1
    names = rows[named] if rows else {}
    units = {i: cell.strip("()[] -") for i, cell in rows[named - 1].items()} if named > 0 else {}

    beside = [layout.cells(line)[: layout.columns[0]] for line in first_rows]
    if source := next((cells[1] for cells in beside if cells[:1] == ["Source"] and cells[1:]), ""):
        names = names or {layout.columns[-1]: source}
    text = [*lines[:200], *lines[200:][-200:], *((layout.delimiter or " ").join(x) for x in beside)]
    return Header(names, units, rows, timing.stated_rate(_settings(text, layout)))
