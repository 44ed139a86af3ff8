"""Where the samples of a WAV file lie, whatever its header claims.

libsndfile believes a stale size, and reads only the first of KiwiSDR's many chunks of samples.
"""

from __future__ import annotations

import os
import re
import struct
from dataclasses import dataclass
from typing import IO

from .spans import Span
from .types import warn

WRAP = 2**32
_KNOWN = (b"data", b"LIST", b"kiwi", b"auxi", b"id3 ", b"ID3 ", b"cue ", b"bext", b"JUNK", b"PEAK")
_MOST_OTHER_CHUNKS = 10_000


@dataclass(frozen=True)
class Contents:
    """KiwiSDR writes many `spans`, and all others one. Another container than RIFF has none."""

    spans: list[Span]
    mended: bool
    frequency: float | None


def _chunk_at(file: IO[bytes], place: int) -> tuple[bytes, int]:
    """Return the name and size of a chunk, or no name if none starts here."""
    file.seek(place)
    head = file.read(8)
    fits = len(head) == 8 and re.fullmatch(rb"[\w][ -~]{3}", head[:4])
    return (head[:4], int.from_bytes(head[4:], "little")) if fits else (b"", 0)


def _next_chunk(file: IO[bytes], place: int, end: int) -> int | None:
    """Return where the file goes on after a chunk that ends at `place`, or None if samples do."""
    for start in (place + place % 2, place):  # Not every writer pads to an even size.
        name, size = _chunk_at(file, start)
        file.seek(start)
        tagged = file.read(4)
        if start >= end or tagged[:4] in (b"ID3\2", b"ID3\3", b"ID3\4"):
            return end
        if tagged[:3] == b"TAG" and end - start == 128:
            return end
        # Samples may spell a name by chance, but hardly one whose size leads to another.
        after = start + 8 + size
        leads_on = after in (end, end - 1) or (after < end and _chunk_at(file, after + size % 2)[0])
        if name in _KNOWN or (name and leads_on):
            return start
    return None


def _data_size(file: IO[bytes], start: int, declared: int, end: int) -> int:
    there = end - start
    if declared <= there and _next_chunk(file, start + declared, end) is not None:
        return declared
    wrapped = range(declared + WRAP, there + 1, WRAP)
    size = next((one for one in wrapped if _next_chunk(file, start + one, end)), there)
    fault = "is truncated or unfinished" if declared > size else "is unfinished, or passes 4 GB"
    warn(
        f"its header declares {declared:,} bytes of samples, but it holds {size:,}; "
        f"it {fault}, and all that is there is read"
    )
    return size


def _frequency(auxi: bytes) -> float | None:
    """SDR Console writes XML. All others give a word, after two times of 16 bytes."""
    if found := re.search(rb'RadioCenterFreq="(\d{1,12})', auxi.replace(b"\0", b"")):
        return float(found[1])
    return None if b"<" in auxi[:4] else int.from_bytes(auxi[32:36], "little")


def contents(file: IO[bytes]) -> Contents:
    """Walk through a file's chunks."""
    head, end = file.read(12), os.fstat(file.fileno()).st_size
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        return Contents([], False, None)
    large, others, mended, frequency = None, 0, False, None
    spans: list[Span] = []
    place: int | None = 12
    while place is not None and place < end and others < _MOST_OTHER_CHUNKS + len(spans):
        name, size = _chunk_at(file, place)
        if name == b"ds64" and len(body := file.read(16)) == 16:
            large = struct.unpack("<8xQ", body)[0]
        elif name == b"auxi":
            frequency = _frequency(file.read(min(size, 2**16)))
        elif name == b"data":
            declared = large if large is not None and size in (0, WRAP - 1) else size
            size = _data_size(file, place + 8, declared, end)
            spans.append((place + 8, size))
            mended |= size != declared
        others += name != b"data"
        after = place + 8 + size
        if not spans:
            place = after + size % 2 * bool(_chunk_at(file, after + 1)[0]) if name else None
        elif (place := _next_chunk(file, after, end)) is None:
            warn(f"its last {end - after:,} bytes are no chunk of a WAV file, and were left out")
    if not spans:
        raise ValueError("its WAV header is damaged or truncated")
    return Contents(spans, mended, frequency)
