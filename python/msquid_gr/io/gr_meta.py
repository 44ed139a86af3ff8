"""What GNU Radio's File Meta Sink writes: segments of samples, each with a header.

The headers stand before their segments, or together in a second file that ends in .hdr. Each is a
serialized dictionary. GNU Radio need not be installed, so the few fields are found by their names.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import spans, timing
from .types import Description, ReadOptions, Recording, coded, warn

HEADER_BYTES = 149
_TYPES = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # In the order of gr_file_types.
_VALUES = {  # The tag of each value's type, and its packing.
    "strt": (b"\x0b", ">Q"),
    "bytes": (b"\x0b", ">Q"),
    "type": (b"\x03", ">i"),
    "size": (b"\x03", ">i"),
    "rx_rate": (b"\x04", ">d"),
    "rx_freq": (b"\x04", ">d"),
    "rx_time": (b"\x0c\0\0\0\x02\x0b", ">Qxd"),
    "cplx": (b"", ">B"),
}


@dataclass(frozen=True)
class _Segment:
    span: spans.Span
    kind: tuple[int, int, bool]  # The type, the size of an item, and whether it is complex.
    samp_rate: float
    time: tuple[int, float]
    frequency: float | None


def is_header(head: bytes) -> bool:
    """Whether a file starts with a header."""
    return bool(re.match(b"[\x07\x09]\x07\x02\0", head)) and b"rx_rate" in head[:HEADER_BYTES]


def _field(header: bytes, name: str) -> tuple[int | float, ...]:
    tag, packing = _VALUES[name]
    key = bytes([2, 0, len(name)]) + name.encode() + tag
    try:
        return struct.unpack_from(packing, header, header.index(key) + len(key))
    except (ValueError, struct.error):
        raise ValueError(f"its GNU Radio metadata is damaged or truncated at {name!r}") from None


def _segments(headers: Path, size: int, inline: bool) -> Iterator[_Segment]:
    place, start, end = 0, 0, headers.stat().st_size
    with headers.open("rb") as file:
        while start < size or not place:
            file.seek(place)
            header = file.read(HEADER_BYTES)
            length, count, kind, item, truth = (
                int(_field(header, name)[0]) for name in ("strt", "bytes", "type", "size", "cplx")
            )
            if not HEADER_BYTES <= length <= end - place:
                raise ValueError("its GNU Radio metadata is damaged or truncated")
            tags = file.read(min(length - HEADER_BYTES, 2**16))
            frequency = _field(tags, "rx_freq")[0] if b"\x07rx_freq\x04" in tags else None
            place, start = place + length, start + length * inline
            last = not is_header(file.read(HEADER_BYTES) if file.seek(place) else b"")
            # A sink that was killed has not entered the size of its last segment.
            if start + count > size or (
                last and (not count or not inline) and start + count < size
            ):
                warn("its GNU Radio metadata gives a wrong size; all that is there is read")
                count = size - start
            seconds, fraction = _field(header, "rx_time")
            yield _Segment(
                (start, count),
                (kind, item, truth == 0),  # The tag of true is 0.
                _field(header, "rx_rate")[0],
                (int(seconds), fraction),
                frequency if frequency and abs(frequency) < 1e12 else None,
            )
            place, start = place + count * inline, start + count


def _follow(segments: list[_Segment], item: int) -> tuple[list[int], list[dict[str, float]]]:
    """Return the samples at which time jumps or the receiver is retuned, and SigMF's captures.

    Any tag starts a segment, and the sink's clock then fails to count the one before.
    """
    gaps, captures, length, uncounted = [], [], 0, 0
    for before, segment in zip([segments[0], *segments], segments, strict=False):
        count = before.span[1] // item * (length > 0)
        passed = segment.time[0] - before.time[0] + (segment.time[1] - before.time[1])
        unexplained = passed * before.samp_rate - count
        is_stamped = passed != 0 and not abs(unexplained) < 0.5
        is_retuned = (segment.frequency, segment.samp_rate) != (before.frequency, before.samp_rate)
        if is_retuned or (is_stamped and not abs(unexplained - uncounted) < 0.5):
            gaps.append(length)
        if segment.frequency and (is_retuned or not length):
            captures.append({"core:sample_start": length, "core:frequency": segment.frequency})
        uncounted = 0 if is_stamped else uncounted + count * (passed == 0)
        length += spans.whole_rows(segment.span[1], item)
    return gaps, captures


def read(path: Path, options: ReadOptions, headers: Path | None = None) -> Recording:
    """Open a file with its headers inline, or in the file `headers`."""
    found = _segments(headers or path, path.stat().st_size, headers is None)
    if not (segments := [segment for segment in found if segment.span[1]]):
        raise ValueError("it holds no samples")
    (kind, item, is_complex), rate = segments[0].kind, segments[0].samp_rate
    if any(segment.kind != segments[0].kind for segment in segments) or kind not in range(7):
        raise ValueError("its GNU Radio metadata names an unknown type, or several")
    dtype = np.dtype(_TYPES[kind])
    width, rest = divmod(item, dtype.itemsize)
    if rest or width < 1:
        raise ValueError(f"its GNU Radio metadata gives items of {item} bytes to the type {dtype}")
    columns = (
        options.values(width // 2, True) if is_complex and width > 1 else options.channels(width)
    )

    gaps, captures = _follow(segments, item)
    timing.report(gaps)
    if changes := any(segment.samp_rate != rate for segment in segments):
        warn("its sample rate changes, so none is taken from its GNU Radio metadata")
    opener, places = spans.opener(path), [segment.span for segment in segments]
    length, files = sum(size for _, size in places) // item, (headers,) if headers else ()
    description = Description(len(columns) == 2, None if changes else rate, length, gaps=gaps)
    description.inherited = {"captures": captures}
    return coded(
        description, lambda: spans.rows(opener, places, dtype, width, columns), dtype, files
    )
