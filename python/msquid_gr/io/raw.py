"""Headerless samples, in files and pipes."""

from __future__ import annotations

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from .._arrays import Array
from . import gr_meta, spans
from .types import PIPE, Description, Recording, at_frequency, coded, standard, warn

TYPES = {
    "f32": ("<f4", 1), "cf32": ("<f4", 2), "ci16": ("<i2", 2), "ci8": ("i1", 2), "cu8": ("u1", 2),
    "f64": ("<f8", 1), "cf64": ("<f8", 2), "ci32": ("<i4", 2), "cu16": ("<u2", 2),
    "i32": ("<i4", 1), "i16": ("<i2", 1), "u16": ("<u2", 1), "i8": ("i1", 1), "u8": ("u1", 1),
}  # fmt: skip
ALIASES = {
    "f32": "rf32", "cf32": "cfile fc32 32fc complex", "cf64": "fc64", "ci32": "cs32 sc32",
    "ci16": "cs16 sc16 c16 complex32s", "cu16": "complex32u", "ci8": "cs8 sc8 c8 complex16s",
    "cu8": "uc8 complex16u", "i32": "s32 ri32", "i16": "s16 ri16", "i8": "s8 ri8",
}  # fmt: skip
HEAD_BYTES = 2**16  # As much as a pipe gives at once.
# The date, the time, the frequency and the rate.
GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,12})_fc.*\.raw$", re.IGNORECASE)
_SDRIQ = struct.Struct("<IQQI4xI")  # Rate, frequency, time, bits and checksum.


def is_live(path: Path) -> bool:
    """Whether it is standard input, a named pipe or a device, which can be read only once."""
    return path == PIPE or not path.is_file()


def arriving(path: Path, most: int) -> Iterator[bytes]:
    """Yield the bytes of a live input as soon as they come."""
    with nullcontext(standard("input")) if path == PIPE else path.open("rb") as file:
        assert isinstance(file, io.BufferedIOBase)
        while data := file.read1(most):
            yield data


def read(path: Path, name: str) -> Recording:
    """Open a raw file, a named pipe or standard input."""
    dtype, width = np.dtype(TYPES[name][0]), TYPES[name][1]
    description, columns = Description(width == 2), list(range(width))
    if gqrx := GQRX.search(path.name):
        description.samp_rate, description.inherited = float(gqrx[2]), at_frequency(int(gqrx[1]))
    opener = spans.opener(path)
    if not is_live(path):
        whole = [(0, path.stat().st_size)]
        description.length = spans.whole_rows(whole[0][1], dtype.itemsize * width)
        return coded(description, lambda: spans.rows(opener, whole, dtype, width, columns), dtype)

    def chunks() -> Iterator[Array]:
        row, data = dtype.itemsize * width, b""
        for index, piece in enumerate(arriving(path, spans.chunk_bytes(dtype.itemsize, width))):
            data += piece
            if index == 0:
                refuse_headers(data)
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


def _is_red_pitaya(head: bytes) -> bool:
    """Its header, of one of four sizes, has the channels' lengths and then their sum."""
    if len(head) < 144 or not max(head[:4]) > 0 or head[0] not in (0, 1, 2, 4):
        return False
    words = struct.unpack_from("<36I", head)
    first = words[4] == (words[1] + words[2]) * head[0]
    ends = [20 + words[4]] * first
    ends += [
        size + sum(words[1:5]) for size in (80, 112, 144) if words[size // 4 - 2] == sum(words[1:5])
    ]
    # Each block ends in twelve bytes of ones, unless the file or what we see of it ends before.
    return any(
        head[end : end + 12] == b"\xff" * 12 or HEAD_BYTES - 12 <= end < 2**26 for end in ends
    )


def refuse_headers(head: bytes) -> None:
    """Raise if what should be raw samples starts with a header that we know."""
    if gr_meta.is_header(head) or is_sdriq(head):
        raise ValueError("it has GNU Radio metadata or SDRangel's header; give it as a file")
    if _is_red_pitaya(head):
        raise ValueError(
            "it is a stream of Red Pitaya, with a header before each block; let its convert_tool "
            "make a CSV file, or stream to WAV"
        )


def read_sdriq(path: Path, head: bytes) -> Recording:
    """Open a recording of SDRangel, whose 24-bit samples take 32 bits each."""
    rate, frequency, _, bits, _ = _SDRIQ.unpack_from(head)
    if bits not in (16, 24):
        raise ValueError(f"its SDRangel header gives samples of {bits} bits")
    dtype, size = np.dtype("<i2" if bits == 16 else "<i4"), path.stat().st_size - _SDRIQ.size
    description = Description(True, float(rate), spans.whole_rows(size, 2 * dtype.itemsize))
    description.inherited = at_frequency(frequency)
    place = spans.opener(path), [(_SDRIQ.size, size)]
    return Recording(description, lambda: spans.rows(*place, dtype, 2, [0, 1]), 2.0 ** (bits - 1))
