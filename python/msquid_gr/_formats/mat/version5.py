"""MAT files of versions 5 to 7, streamed.

SciPy's reader loads whole variables, loses either the class or the imaginary part of an array, and
crashes the interpreter on a damaged tag.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from ..._arrays import Array
from .variable import CLASSES, DEEPEST, Variable

_MATRIX, _COMPRESSED = 14, 15
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_STRUCT, _NUMERIC = 2, dict(enumerate(CLASSES.values(), 6))
_COMPLEX, _LOGICAL = 0x800, 0x200
_PIECE = 2**20  # In bytes. No name or list of fields is longer.


def _damaged() -> ValueError:
    return ValueError("it is damaged or truncated")


class _Stream:
    """The bytes of one variable, unpacked if need be. It only goes forward."""

    def __init__(self, file: IO[bytes], size: int, packed: bool, order: str) -> None:
        self._file, self._left, self.order, self.place = file, size, order, 0
        self._unpacker = zlib.decompressobj() if packed else None

    def _some(self, most: int) -> bytes:
        while True:
            data = self._unpacker.unconsumed_tail if self._unpacker else b""
            if not data:
                data = self._file.read(min(self._left, 2**16 if self._unpacker else most))
                self._left -= len(data)
            out = self._unpacker.decompress(data, most) if self._unpacker else data
            if out or not data:
                self.place += len(out)
                return out

    def read(self, count: int) -> bytes:
        parts = []
        while count:
            parts.append(self._some(count))
            if not parts[-1]:
                raise _damaged()
            count -= len(parts[-1])
        return b"".join(parts)

    def skip_to(self, place: int) -> None:
        if (count := place - self.place) < 0 or (not self._unpacker and count > self._left):
            raise _damaged()
        if not self._unpacker:
            self._file.seek(count, 1)
            self._left, self.place = self._left - count, place
        while self.place < place:
            self.read(min(place - self.place, _PIECE))

    def finish(self) -> None:
        """Read on to the checksum, which comes last."""
        while self._unpacker and not self._unpacker.eof:
            if not self._some(_PIECE) and not self._unpacker.eof:
                raise _damaged()

    def tag(self) -> tuple[int, int, int]:
        """Return an element's type, its size and where the next one starts."""
        (word,) = struct.unpack(self.order + "I", self.read(4))
        if word >> 16:  # A short element shares its tag's eight bytes.
            return word & 0xFFFF, word >> 16, self.place + 4
        (size,) = struct.unpack(self.order + "I", self.read(4))
        return word, size, self.place + size + -size % 8

    def element(self) -> bytes:
        _, size, end = self.tag()
        if size > _PIECE:
            raise _damaged()
        data = self.read(size)
        self.skip_to(end)
        return data

    def integers(self) -> list[int]:
        return np.frombuffer(self.element(), self.order + "i4").tolist()


@dataclass(frozen=True)
class _Source:
    path: Path
    start: int
    size: int
    packed: bool
    order: str

    @contextmanager
    def open(self) -> Iterator[_Stream]:
        try:
            with self.path.open("rb") as file:
                file.seek(self.start)
                yield _Stream(file, self.size, self.packed, self.order)
        except zlib.error as error:
            raise _damaged() from error


def _numeric(
    source: _Source, place: int, name: str, shape: tuple[int, ...], flags: int
) -> Variable:
    is_complex = bool(flags & _COMPLEX)

    def part(index: int, start: int, count: int, step: int) -> Iterator[Array]:
        with source.open() as stream:
            stream.skip_to(place)
            if index:
                stream.skip_to(stream.tag()[2])
            kind, size, _ = stream.tag()
            if kind not in _STORED:
                raise _damaged()
            stored = np.dtype(source.order + _STORED[kind])
            if size != math.prod(shape) * stored.itemsize:
                raise _damaged()
            stream.skip_to(stream.place + start * stored.itemsize)
            for left in range(count, 0, -step):
                yield np.frombuffer(stream.read(min(left, step) * stored.itemsize), stored)
            if math.prod(shape) > 1:
                stream.finish()

    def values(start: int, count: int, step: int) -> Iterator[Array]:
        parts = [part(index, start, count, step) for index in range(1 + is_complex)]
        for real, *imaginary in zip(*parts, strict=True):
            yield real + 1j * imaginary[0] if imaginary else real

    return Variable(name, shape, np.dtype(_NUMERIC[flags & 0xFF]), values, is_complex)


def _matrix(source: _Source, stream: _Stream, name: str, depth: int) -> Iterator[Variable]:
    """Yield the numeric arrays in a matrix element. Objects, cells and text are passed over."""
    flags = (stream.integers() or [0])[0]
    if (kind := flags & 0xFF) != _STRUCT and (kind not in _NUMERIC or flags & _LOGICAL):
        return
    shape, own = tuple(stream.integers()), stream.element().decode("latin-1")
    if not 2 <= len(shape) <= 32 or min(shape) < 0:
        raise _damaged()
    if not (name := name or own):  # MATLAB keeps the insides of objects in a nameless array.
        return
    if kind != _STRUCT:
        yield _numeric(source, stream.place, name, shape, flags)
    elif depth < DEEPEST:
        width, text = max([*stream.integers(), 1]), stream.element()
        fields = [text[i : i + width].split(b"\0")[0] for i in range(0, len(text), width)]
        count = math.prod(shape) if fields else 0
        for index in range(count):
            for field in fields:
                _, size, end = stream.tag()
                inner = f"{name}{f'({index + 1})' * (count > 1)}.{field.decode('latin-1')}"
                if size:
                    yield from _matrix(source, stream, inner, depth + 1)
                stream.skip_to(end)


def variables(path: Path, order: str) -> Iterator[Variable]:
    """Yield the numeric arrays of a file with this byte order."""
    place, end = 128, path.stat().st_size
    with path.open("rb") as file:
        while place < end:
            file.seek(place)
            kind, size, _ = _Stream(file, 8, False, order).tag()
            if kind not in (_MATRIX, _COMPRESSED) or place + 8 + size > end:
                raise _damaged()
            source = _Source(path, place + 8, size, kind == _COMPRESSED, order)
            with source.open() as stream:
                if stream.tag()[1] if source.packed else size:
                    yield from _matrix(source, stream, "", 0)
            place += 8 + size
