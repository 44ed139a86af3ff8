"""Vectors that are no table: all on one line, or complex numbers as NumPy and MATLAB print them."""

from __future__ import annotations

import re

import numpy as np

from ..._arrays import Array
from .layout import NUMBER, is_comment

_FEWEST_IN_A_ROW = 16  # Fewer may be one sample of several channels.
_SIZE = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)"
_COMPLEX = re.compile(
    rf"\(?\s*([-+]?{_SIZE})\s*(?:\+(?=-))?([-+])\s*({_SIZE})[ij]\s*\)?", re.IGNORECASE
)


def _row(line: str) -> Array | None:
    line = line.strip("[]{}() \t,;")
    if ";" in line or "\t" in line or not re.search(r"\.|,\s|^[^ ]*$", line):
        line = line.replace(",", ".")  # Beside another delimiter, commas are decimal marks.
    cells = re.split(r"\s*[,;]\s*|\s+", line)
    if len(cells) < _FEWEST_IN_A_ROW or not all(map(NUMBER.fullmatch, cells)):
        return None
    return np.array(cells, float)[:, None]


def _is_complex(line: str) -> bool:
    rest, count = _COMPLEX.subn("", line)
    return count > 0 and not rest.strip('[]{} \t,;"')


def vector_of(blocks: list[str]) -> Array | None:
    """Return one column, or those of I and Q, if the text is written in such a way."""
    lines = [line for line in blocks[0].split("\n") if line.strip() and not is_comment(line)]
    if not any(_is_complex(line) for line in lines[:2] if re.search(r"\d[ij]", line)):
        return _row(lines[0]) if len(lines) == 1 and not any(map(str.strip, blocks[1:])) else None
    lines = [line for line in "".join(blocks).split("\n") if line.strip() and not is_comment(line)]
    lines = lines[not _is_complex(lines[0]) :]  # The first may hold a name.
    rows = []
    for line in lines:
        found = _COMPLEX.findall(line)
        if not _is_complex(line) or (len(found) > 1 and len(lines) > 1):
            raise ValueError(f"save one complex number a line, and not {line.strip()[:60]!r}")
        rows += [(real, sign + imaginary) for real, sign, imaginary in found]
    return np.array(rows, float)
