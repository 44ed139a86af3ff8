"""Headerless samples, in files and pipes."""

from __future__ import annotations

import io
import os
import re
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np

from .._arrays import Array, values_of
from .._atomic import creating, write_whole
from . import gr_meta, spans
from .types import PIPE, Description, Recording, Write, coded, warn

TYPES = {
    "f32": ("<f4", 1), "cf32": ("<f4", 2), "ci16": ("<i2", 2), "ci8": ("i1", 2), "cu8": ("u1", 2),
    "f64": ("<f8", 1), "cf64": ("<f8", 2), "ci32": ("<i4", 2), "cu16": ("<u2", 2),
    "i32": ("<i4", 1), "i16": ("<i2", 1), "u16": ("<u2", 1), "i8": ("i1", 1), "u8": ("u1", 1),
}  # fmt: skip
ALIASES = {
    "f32": ("rf32",),
    "cf32": ("cfile", "fc32", "32fc", "complex"),
    "cf64": ("fc64",),
    "ci32": ("cs32", "sc32"),
    "ci16": ("cs16", "sc16", "c16", "complex32s"),
    "cu16": ("complex32u",),
    "ci8": ("cs8", "sc8", "c8", "complex16s"),
    "cu8": ("uc8", "complex16u"),
    "i32": ("s32", "ri32"),
    "i16": ("s16", "ri16"),
    "i8": ("s8", "ri8"),
}
# The date, the time, the frequency and the rate.
GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,12})_fc.*\.raw$", re.IGNORECASE)
_SDRIQ = struct.Struct("<IQQI4xI")  # Rate, frequency, time, bits and checksum.


def is_live(path: Path) -> bool:
    """Whether it is standard input, a named pipe or a device, which can be read only once."""
    return path == PIPE or not path.is_file()


def arriving(path: Path, most: int) -> Iterator[bytes]:
    """Yield the bytes of a live input as soon as they come."""
    with nullcontext(sys.stdin.buffer) if path == PIPE else path.open("rb") as file:
        assert isinstance(file, io.BufferedIOBase)
        while data := file.read1(most):
            yield data


def read(path: Path, name: str) -> Recording:
    """Open a raw file, a named pipe or standard input."""
    dtype, width = np.dtype(TYPES[name][0]), TYPES[name][1]
    description, columns = Description(width == 2), list(range(width))
    if gqrx := GQRX.search(path.name):
        description.samp_rate = float(gqrx[2])
        capture = {"core:sample_start": 0, "core:frequency": float(gqrx[1])}
        description.inherited = {"captures": [capture]}
    opener = spans.opener(path)
    if not is_live(path):
        whole = [(0, path.stat().st_size)]
        description.length = spans.whole_rows(whole[0][1], dtype.itemsize * width)
        return coded(description, lambda: spans.rows(opener, whole, dtype, width, columns), dtype)

    def chunks() -> Iterator[Array]:
        row, data = dtype.itemsize * width, b""
        for piece in arriving(path, spans.chunk_bytes(dtype.itemsize, width)):
            if gr_meta.is_header(data := data + piece):
                raise ValueError("it has GNU Radio metadata, which is read only from a file")
            if whole := len(data) // row * row:
                yield spans.decoded(data[:whole], dtype, width, columns)
                data = data[whole:]
        if data:
            warn(f"the input ends {len(data)} bytes into a sample of {row}, which was left out")

    description.live = True
    return coded(description, chunks, dtype)


def is_sdriq(head: bytes) -> bool:
    """Whether a file starts with SDRangel's header, which ends in its own checksum."""
    return len(head) >= _SDRIQ.size and _SDRIQ.unpack_from(head)[-1] == zlib.crc32(head[:28])


def read_sdriq(path: Path, head: bytes) -> Recording:
    """Open a recording of SDRangel, whose 24-bit samples take 32 bits each."""
    rate, frequency, _, bits, _ = _SDRIQ.unpack_from(head)
    if bits not in (16, 24):
        raise ValueError(f"its SDRangel header gives samples of {bits} bits")
    dtype, size = np.dtype("<i2" if bits == 16 else "<i4"), path.stat().st_size - _SDRIQ.size
    description = Description(True, float(rate), spans.whole_rows(size, 2 * dtype.itemsize))
    description.inherited = {"captures": [{"core:sample_start": 0, "core:frequency": frequency}]}
    place = spans.opener(path), [(_SDRIQ.size, size)]
    return Recording(description, lambda: spans.rows(*place, dtype, 2, [0, 1]), 2.0 ** (bits - 1))


@contextmanager
def writing(path: Path, name: str, description: Description, in_codes: bool) -> Iterator[Write]:
    """Write raw samples. For an integer type, 1 is full scale unless the values are codes."""
    dtype, width = np.dtype(TYPES[name][0]), TYPES[name][1]
    if description.is_complex != (width == 2):
        kind, fitting = ("complex", "cf32") if description.is_complex else ("real", "f32")
        raise ValueError(
            f"the samples are {kind}, so they cannot be written as {name}; use {fitting}"
        )

    def encode(values: Array) -> Array:
        if dtype.kind == "f":
            return values.astype(dtype, copy=False)
        half = 2 ** (8 * dtype.itemsize - 1)
        unsigned = dtype.kind == "u"
        codes = values.astype(float) * (1 if in_codes else half) + (half - 0.5) * unsigned
        limits = np.iinfo(dtype)
        if np.isnan(codes).any():
            raise ValueError(f"some samples are missing, which {name} cannot say; write floats")
        if not np.all((codes >= limits.min - 0.5) & (codes <= limits.max + 1)):
            raise ValueError(
                f"the samples would clip as {name}; write floats, or scale them with --gain"
            )
        # A converter's levels often lie half-way between codes. They must all go the same way.
        codes = np.floor(codes + 0.5) if unsigned else np.ceil(codes - 0.5)
        return np.asarray(np.clip(codes, limits.min, limits.max), dtype)

    with (
        nullcontext(sys.stdout.buffer) if path == PIPE else creating(path, description.live) as file
    ):

        def write(samples: Array) -> None:
            write_whole(file, encode(values_of(samples)))
            file.flush()
            if hasattr(os, "posix_fadvise") and not description.live and file.seekable():
                # Starts the write to disk now, instead of making the final sync wait for all of it.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

        yield write
