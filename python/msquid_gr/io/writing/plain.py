"""Raw samples, NumPy's .npy and WAV. Each file is whole after every write."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from ..._arrays import Array, values_of
from ..._atomic import creating, write_whole
from ..raw import TYPES
from ..riff import WRAP
from ..types import PIPE, Description, Write, standard, warn

FALLBACK_RATE = 48000


@contextmanager
def raw(path: Path, name: str, description: Description, in_codes: bool) -> Iterator[Write]:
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
        nullcontext(standard("output"))
        if path == PIPE
        else creating(path, description.live) as file
    ):

        def write(samples: Array) -> None:
            write_whole(file, encode(values_of(samples)))
            file.flush()
            if hasattr(os, "posix_fadvise") and not description.live and file.seekable():
                # Starts the write to disk now, instead of making the final sync wait for all of it.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

        yield write


@contextmanager
def npy(path: Path, description: Description) -> Iterator[Write]:
    """Write a vector."""
    sizes = ("<c8", "<c16") if description.is_complex else ("<f4", "<f8")
    dtype = np.dtype(sizes[description.is_double])
    with creating(path, description.live) as file:

        def write_header(length: int) -> None:
            # The header is padded to 128 bytes whatever the length, so it can be rewritten.
            file.seek(0)
            npy_format.write_array_header_1_0(
                file, {"descr": dtype.str, "fortran_order": False, "shape": (length,)}
            )

        def write(samples: Array) -> None:
            write_whole(file, np.ascontiguousarray(samples, dtype))
            end = file.tell()
            write_header((end - start) // dtype.itemsize)
            file.seek(end)

        write_header(0)
        start = file.tell()
        yield write


def float_header(rate: int, channels: int, size: int) -> bytes:
    """Return the header for `size` bytes of floats. RF64 takes the place of a filler past 4 GB.

    libsndfile would make us choose between the two before a pipe's length is known.
    """
    frame = 4 * channels
    form = struct.pack("<HHIIHHH", 3, channels, rate, min(rate * frame, WRAP - 1), frame, 32, 0)
    total = size + 86  # All that follows the field that holds it.
    large = total >= WRAP - 1

    def field(count: int) -> bytes:
        return struct.pack("<I", WRAP - 1 if large else count)

    sizes = struct.pack("<QQQI", total, size, size // frame, 0) if large else bytes(28)
    return b"".join([
        b"RF64" if large else b"RIFF", field(total), b"WAVE",
        b"ds64" if large else b"JUNK", struct.pack("<I", len(sizes)), sizes,
        b"fmt ", struct.pack("<I", len(form)), form,
        b"fact", struct.pack("<I", 4), field(size // frame),
        b"data", field(size),
    ])  # fmt: skip


@contextmanager
def wav(path: Path, description: Description) -> Iterator[Write]:
    """Write 32-bit floats, which cannot clip; as RF64 only if the file passes 4 GB."""
    channels, exact = 2 if description.is_complex else 1, description.samp_rate
    rate = max(1, round(exact or FALLBACK_RATE))
    if rate >= 2**31:
        raise ValueError(f"WAV cannot hold a sample rate of {rate:,} Hz; write SigMF")
    if exact is None:
        warn(f"the sample rate is unknown, so {path} says {rate} Hz; --samp-rate sets it")
    elif abs(rate / exact - 1) > 1e-9:
        warn(f"WAV holds whole rates, so {exact:.10g} Hz is rounded to {rate}; SigMF keeps it")
    peak = 0.0
    with creating(path, description.live) as file:

        def write(samples: Array) -> None:
            nonlocal peak
            values = values_of(samples).astype("<f4", copy=False)
            peak = float(np.fmax.reduce(np.abs(values), initial=peak))
            write_whole(file, values)
            end = file.tell()
            file.seek(0)
            file.write(float_header(rate, channels, max(end - start, 0)))
            file.seek(end)

        if not file.seekable():
            raise ValueError(f"a WAV header is written last, so {path} cannot be a pipe")
        start = file.write(float_header(rate, channels, 0))
        yield write
    if peak > 1:
        warn(
            f"{path} peaks at {peak:.3g} times full scale. It holds that, but a player will clip "
            "it; scale it with --gain"
        )
