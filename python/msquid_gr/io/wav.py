"""WAV and RF64. Two channels are I and Q."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import soundfile

from .._arrays import Array
from . import riff, spans
from .types import CHUNK, Description, ReadOptions, Recording, at_frequency, from_columns

_BYTES = {"PCM_U8": 1, "PCM_S8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except soundfile.SoundFileError as error:
        raise ValueError(f"it is no readable WAV file ({str(error).split(': ')[-1]})") from error


@_naming_damage()
def read(path: Path, options: ReadOptions) -> Recording:
    """Open a WAV file. libsndfile decodes plain samples from wherever `riff` finds them."""
    with path.open("rb") as file:
        found = riff.contents(file)
        file.seek(0)
        is_split = len(found.spans) > 1  # A second chunk of samples would make it fail.
        info = soundfile.info(BytesIO(file.read(sum(found.spans[0]))) if is_split else file)
    subtype = "PCM_S8" if options.signed and info.subtype == "PCM_U8" else info.subtype
    size, columns = _BYTES.get(subtype, 0), options.channels(info.channels, two_are_iq=True)
    if found.mended and not size:
        raise ValueError("its header is wrong, and its samples are compressed")
    full_scale = 2.0 ** (8 * size - 1) if subtype.startswith("PCM") else None
    form = {"dtype": "float64" if subtype in ("PCM_32", "DOUBLE") else "float32", "always_2d": True}
    plain = {"samplerate": 1, "channels": info.channels, "subtype": subtype, "format": "RAW"}
    places = found.spans if size else []
    length = sum(spans.whole_rows(count, size * info.channels) for _, count in places)

    def chunks() -> Iterator[Array]:
        pieces = spans.pieces(spans.opener(path), places, spans.chunk_bytes(size, info.channels))
        tables = (
            soundfile.read(BytesIO(piece), **plain, endian="LITTLE", **form)[0] for piece in pieces
        )
        with _naming_damage():
            for table in (
                tables if places else soundfile.blocks(path, CHUNK // info.channels, **form)
            ):
                yield from_columns((table[:, columns] + (subtype == "PCM_U8")) * (full_scale or 1))

    description = Description(len(columns) == 2, float(info.samplerate), length or info.frames)
    description.inherited = at_frequency(found.frequency)
    return Recording(description, chunks, full_scale, subtype == "PCM_U8")
