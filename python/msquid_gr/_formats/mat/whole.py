"""The two old kinds of MAT file, which are loaded whole: version 4, and Octave's text."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..types import require_size
from .variable import CLASSES, Variable, loaded

MOST_MEGABYTES = 256


class _Forward(io.BytesIO):
    """A negative size in a damaged header would send SciPy round in a circle."""

    turns = 0

    def seek(self, place: int, whence: int = 0) -> int:
        self.turns += whence == 0 and place < self.tell()
        if self.turns > 100:
            raise ValueError("a variable has a negative size")
        return super().seek(place, whence)


def version4(path: Path) -> Iterator[Variable]:
    """Yield the numeric arrays. PicoScope writes this version."""
    import scipy.io

    require_size(path, MOST_MEGABYTES, "MAT files of version 4")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # That the byte order is unknown.
            found = scipy.io.loadmat(_Forward(path.read_bytes()))
    except Exception as error:  # SciPy raises whatever the damage happens to cause.
        cause = str(error).split(";")[0][:100]
        raise ValueError(f"it is damaged or truncated, or no MAT file ({cause})") from error
    for name, array in found.items():
        if isinstance(array, np.ndarray) and array.dtype.kind in "iufc":
            yield loaded(name, array)


def octave_text(path: Path) -> Iterator[Variable]:
    """Yield the scalars and matrices. Fields of structs go by their own names."""
    require_size(path, MOST_MEGABYTES // 4, "Octave's text")
    for section in path.read_text("latin-1").split("# name: ")[1:]:
        name, _, rest = section.partition("\n")
        head = re.match(r"(#.*\n)*", rest)
        keys = dict(re.findall(r"# (\w+): (.*)", head[0] if head else ""))
        kind = re.fullmatch(
            r"(?:float |(\w*int\d+) )?(complex )?(scalar|matrix)", keys.get("type", "")
        )
        if not head or not kind:
            continue
        text = rest[head.end() :].translate(str.maketrans("(,)", "   ")).replace("NA", "nan")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", DeprecationWarning)  # That text is left over.
                numbers = np.fromstring(text.strip(), sep=" ")
            sides, order = [int(keys.get("rows", 1)), int(keys.get("columns", 1))], "C"
            if "ndims" in keys:
                count, order = int(keys["ndims"]), "F"
                sides, numbers = [int(side) for side in numbers[:count]], numbers[count:]
            array = (
                numbers.view(complex) if kind[2] else numbers.astype(CLASSES[kind[1] or "double"])
            )
            yield loaded(
                name, array.reshape(sides) if order == "C" else array.reshape(sides[::-1]).T
            )
        except (ValueError, KeyError, OverflowError, DeprecationWarning) as error:
            raise ValueError(f"it is Octave's text, damaged or truncated in {name}") from error
