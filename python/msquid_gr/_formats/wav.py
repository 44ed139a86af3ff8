"""WAV and RF64. Two channels are I and Q."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._arrays import Array, values_of
from .._atomic import creating, write_whole
from . import riff, spans
from .types import CHUNK, Description, ReadOptions, Recording, Write, from_columns, warn

FALLBACK_RATE = 48000
_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the format's tag and the bytes of a value. Three bytes are widened to four.
_TYPES = {
    (_PCM, 1): "u1", (_PCM, 2): "<i2", (_PCM, 3): "<i4", (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8",
}  # fmt: skip
_UNKNOWN_SIZE = 0x7FFFF000  # Recorders that write to a pipe declare this much or more.


def _read_coded(path: Path, options: ReadOptions) -> Recording:
    """Open what needs a decoder, such as μ-law, or another container."""
    import soundfile

    try:
        with path.open("rb") as file:
            info = soundfile.info(file)
    except soundfile.SoundFileError as error:
        raise ValueError(f"it is no readable WAV file ({str(error).split(': ')[-1]})") from error
    short = re.search(r"^data\s*: (\d+) \(should be (\d+)\)", info.extra_info, re.MULTILINE)
    if short and int(short[2]) < int(short[1]) < _UNKNOWN_SIZE:
        raise ValueError(f"it is truncated: it holds {short[2]} of {short[1]} bytes of samples")
    columns = options.channels(info.channels, two_are_iq=True)
    full_scale = 2.0 ** (_BITS[info.subtype] - 1) if info.subtype in _BITS else None

    def chunks() -> Iterator[Array]:
        step = 2 * CHUNK // max(info.channels, 2)
        try:
            with soundfile.SoundFile(str(path)) as file:
                while len(table := file.read(step, dtype="float32", always_2d=True)):
                    yield from_columns(table[:, columns] * np.float32(full_scale or 1))
        except soundfile.SoundFileError as error:
            raise ValueError(f"it is damaged ({error})") from error

    description = Description(len(columns) == 2, float(info.samplerate), info.frames)
    return Recording(description, chunks, full_scale)


def _widened(data: bytes) -> bytes:
    """Return 24-bit values as 32-bit ones."""
    wide = np.zeros((len(data) // 3, 4), "u1")
    wide[:, 1:] = np.frombuffer(data, "u1").reshape(-1, 3)
    return (wide.view("<i4") >> 8).astype("<i4", copy=False).tobytes()


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a WAV file. Plain samples are read here, as libsndfile believes a stale header."""
    with path.open("rb") as file:
        if (found := riff.contents(file)) is None:
            return _read_coded(path, options)
    tag, channels, rate, _, frame, bits = struct.unpack_from("<HHIIHH", found.form)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(found.form[24:26], "little")
    size = (bits + 7) // 8
    if (tag, size) not in _TYPES:
        if found.mended:
            raise ValueError("its header is wrong, and its samples are compressed")
        return _read_coded(path, options)
    if not channels or frame != channels * size:
        raise ValueError(f"its header gives {frame} bytes to {channels} channels of {bits} bits")
    dtype, columns = np.dtype(_TYPES[tag, size]), options.channels(channels, two_are_iq=True)
    length = sum(spans.whole_rows(count, frame) for _, count in found.spans)

    def chunks() -> Iterator[Array]:
        opener = spans.opener(path)
        for data in spans.pieces(opener, found.spans, spans.chunk_bytes(size, channels)):
            yield spans.decoded(_widened(data) if size == 3 else data, dtype, channels, columns)

    description = Description(len(columns) == 2, float(rate), length)
    return Recording(description, chunks, 2.0 ** (8 * size - 1) if tag == _PCM else None, size == 1)


@contextmanager
def writing(path: Path, description: Description) -> Iterator[Write]:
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
            file.write(riff.float_header(rate, channels, max(end - start, 0)))
            file.seek(end)

        if not file.seekable():
            raise ValueError(f"a WAV header is written last, so {path} cannot be a pipe")
        start = file.write(riff.float_header(rate, channels, 0))
        yield write
    if peak > 1:
        warn(
            f"{path} peaks at {peak:.3g} times full scale. It holds that, but a player will clip "
            "it; scale it with --gain"
        )
