"""WAV and RF64. Two channels are I and Q."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from .._arrays import Array, channels_of
from .._atomic import replacing
from .types import CHUNK, Description, ReadOptions, Recording, Write, from_columns

FALLBACK_RATE = 48000
_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_UNKNOWN_SIZE = 0x7FFFF000  # Recorders that write to a pipe declare this much or more.


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a WAV file."""
    try:
        info = soundfile.info(str(path))
    except soundfile.SoundFileError as error:
        raise ValueError(f"it is no readable WAV file ({error})") from error
    short = re.search(r"^data\s*: (\d+) \(should be (\d+)\)", info.extra_info, re.MULTILINE)
    if short and int(short[2]) < int(short[1]) < _UNKNOWN_SIZE:
        raise ValueError(f"it is truncated: it holds {short[2]} of {short[1]} bytes of samples")
    columns = options.channels(info.channels, two_are_iq=True)
    full_scale = 2.0 ** (_BITS[info.subtype] - 1) if info.subtype in _BITS else None

    def chunks() -> Iterator[Array]:
        step = 2 * CHUNK // max(info.channels, 2)
        for table in soundfile.blocks(str(path), step, dtype="float32", always_2d=True):
            yield from_columns(table[:, columns] * np.float32(full_scale or 1))

    description = Description(len(columns) == 2, float(info.samplerate), info.frames)
    return Recording(description, chunks, full_scale)


@contextmanager
def writing(path: Path, description: Description) -> Iterator[Write]:
    """Write 32-bit floats, which cannot clip; as RF64 if the file may pass 4 GB."""
    channels = 2 if description.is_complex else 1
    small = description.length is not None and description.length * channels * 4 < 4e9
    rate = max(1, round(description.samp_rate or FALLBACK_RATE))
    if rate >= 2**31:
        raise ValueError(f"WAV cannot hold a sample rate of {rate:,} Hz; write SigMF")
    try:
        with (
            replacing(path) as scratch,
            soundfile.SoundFile(
                str(scratch), "w", rate, channels, "FLOAT", format="WAV" if small else "RF64"
            ) as file,
        ):
            yield lambda samples: file.write(channels_of(samples).T)
    except (
        soundfile.SoundFileError,
        AssertionError,
    ) as error:  # soundfile asserts on a short write.
        raise OSError(f"cannot write {path}; is the disk full? {error}") from error
