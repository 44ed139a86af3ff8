"""The numeric arrays in a MAT file. Version 7.3, which is HDF5, is streamed."""

from __future__ import annotations

import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ..types import require_size

_DEEPEST = 8  # Structs within structs.
_MOST_PACKING = 1100  # Deflate shrinks nothing by more than this factor.


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        KeyError,
        RuntimeError,
        TypeError,
        OverflowError,
        MemoryError,
        ValueError,
    ) as error:
        raise ValueError(f"it is damaged or truncated ({error})") from error


@dataclass(frozen=True, eq=False)
class Variable:
    """`name` has points between the fields of structs. `dtype` is the class of its parts."""

    name: str
    array: Any
    dtype: np.dtype[Any]

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2].lower()

    @property
    def is_complex(self) -> bool:
        return self.array.dtype.kind in "cV"

    @property
    def sides(self) -> list[int]:
        """The dimensions that are not 1."""
        return [side for side in self.array.shape if side != 1]

    @_naming_damage()
    def part(self, channel: int = 0, times: slice = slice(None)) -> Array:
        """Return some of one channel. Time runs along the longer side, or else down a column."""
        index: list[Any] = [0 if side == 1 else channel for side in self.array.shape]
        index[-1 - int(np.argmax(self.array.shape[::-1]))] = times
        values = self.array[tuple(index)]
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _walk(group: Any, prefix: str, most_bytes: int) -> Iterator[Variable]:
    import h5py

    for key in group:
        # Links and external storage would lead to other files.
        if str(key).startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node = group[key]
        kind = np.asarray(node.attrs.get("MATLAB_class", ""), str).item()
        if isinstance(node, h5py.Group) and kind == "struct" and prefix.count(".") < _DEEPEST:
            yield from _walk(node, f"{prefix}{key}.", most_bytes)
        elif isinstance(node, h5py.Dataset) and re.fullmatch(r"double|single|u?int\d+", kind):
            stored = node.dtype["real"] if node.dtype.names == ("real", "imag") else node.dtype
            if stored.kind not in "iuf" or not node.shape or node.nbytes > most_bytes:
                raise ValueError(f"at {prefix}{key}")
            if not (node.external or node.is_virtual or node.attrs.get("MATLAB_empty")):
                yield Variable(f"{prefix}{key}", node, stored)


def _octave_text(path: Path) -> Iterator[Variable]:
    """Yield the scalars and matrices. Fields of structs go by their own names."""
    for section in path.read_text("latin-1").split("# name: ")[1:]:
        name, *lines = section.splitlines()
        keys = dict(re.findall(r"^# (\w+): (.*)", section, re.MULTILINE))
        kind = r"(?:float |(\w*int\d+) )?(complex )?(scalar|matrix)"
        if not (found := re.fullmatch(kind, keys.get("type", ""))):
            continue
        text = " ".join(line for line in lines if not line.startswith("#")).replace("NA", "nan")
        numbers = np.array(text.translate(str.maketrans("(,)", "   ")).split(), float)
        count, rows = (
            int(keys.get("ndims", 0)),
            [int(keys.get(key, 1)) for key in ("rows", "columns")],
        )
        sides, numbers = [int(side) for side in numbers[:count]], numbers[count:]
        array = numbers.view(complex) if found[2] else numbers.astype(found[1] or float)
        array = array.reshape(sides[::-1]) if count else array.reshape(rows).T
        yield Variable(name, array, array.real.dtype)


def variables_of(path: Path) -> list[Variable]:
    """Return them with their sides reversed, as HDF5 has them."""
    with path.open("rb") as file:
        head = file.read(1024)
    if head.startswith(b"#") and b"# name: " in head:
        require_size(path, 64, "Octave's text")
        with _naming_damage():
            return list(_octave_text(path))
    if 0 not in head[:4] and head[126:128] not in (b"IM", b"MI"):
        raise ValueError("it is truncated, or no MAT file; for plain text, give --format csv")
    if head[124:128] in (b"\0\2IM", b"\2\0MI"):
        import h5py

        with _naming_damage():
            root = h5py.File(path, "r", locking=False)  # It stays open while its arrays live.
            return list(_walk(root, "", _MOST_PACKING * path.stat().st_size))
    if 0 in head[:4]:
        require_size(path, 256, "MAT files of version 4")
    command = [sys.executable, str(Path(__file__).with_name("loader.py")), str(path.resolve())]
    if (done := subprocess.run(command, capture_output=True, check=False)).returncode:
        cause = "".join(done.stderr.decode(errors="replace").splitlines()[-1:]).split(";")[0]
        raise ValueError(
            f"it is damaged or truncated, or no MAT file{cause and f' ({cause[:100]})'}"
        )
    return [Variable(name, array.T, dtype) for name, array, dtype in pickle.loads(done.stdout)]
