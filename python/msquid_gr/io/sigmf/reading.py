"""Opening a SigMF recording."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..._arrays import Array
from .. import spans
from ..types import Description, ReadOptions, Recording, coded, listing, warn
from .fields import ADC_KEYS, GAP_KEY, START, Fields, parse
from .files import Files, Member

MOST_METADATA_MEGABYTES = 64
_DATATYPE = re.compile(r"([rc])(f(?:16|32|64)|[iu](?:8|16|32|64))(_[lb]e)?")
# These describe the old files, and not the signal.
_STALE_KEYS = {
    "core:sha512", "core:dataset", "core:trailing_bytes", "core:header_bytes", "core:num_channels",
    "core:metadata_only", "core:data_doi", "core:meta_doi", "core:collection", "core:uuid",
}  # fmt: skip


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (
        tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, RuntimeError,
        OverflowError,
    ) as error:  # fmt: skip
        cause = (str(error).splitlines() or [type(error).__name__])[0]
        raise ValueError(f"it is a damaged or truncated archive ({cause})") from error


def _gaps(captures: list[Fields], first: int, length: int) -> list[int]:
    """Return where a capture does not continue the one before: after a loss, or a retuning."""

    def lost(capture: Fields) -> int:  # An absent index equals the sample's own.
        return capture.get("core:global_index", capture[START]) - capture[START]

    starts = {
        after[START] - first
        for before, after in itertools.pairwise(captures)
        if after.get(GAP_KEY)
        or lost(after) != lost(before)
        or after.get("core:frequency") != before.get("core:frequency")
    }
    return sorted(start for start in starts if 0 < start < length)


def _spans(sections: Fields, size: int, row: int) -> list[spans.Span]:
    """Return where the samples lie, between the headers of captures and before a trailer."""
    found, place, sample = [], 0, sections["global"].get("core:offset", 0)
    for capture in sections["captures"]:
        if header := capture.get("core:header_bytes"):
            found.append((place, (capture[START] - sample) * row))
            place, sample = place + found[-1][1] + header, capture[START]
    rest = size - place - sections["global"].get("core:trailing_bytes", 0)
    if rest < 0:
        raise ValueError("it is truncated: core:header_bytes or core:trailing_bytes pass its end")
    return [*found, (place, rest)]


def _verify(data: Member, expected: str) -> None:
    digest = hashlib.sha512()
    for piece in spans.pieces(data.open, [(0, data.size)], 2**20):
        digest.update(piece)
    if digest.hexdigest() != expected.lower():
        warn("its samples do not match core:sha512, so they were changed or damaged")


def _inherited(sections: Fields, end: int) -> Fields:
    """Return the metadata that holds for a processed copy too."""
    extensions = [one for one in sections["global"]["core:extensions"] if one["name"] != "msquid"]
    if unknown := [one["name"] for one in extensions if not one["optional"]]:
        warn(
            f"it requires the extension {listing(unknown)}, which is unknown here. Its samples "
            "may be misread, and that extension's fields are not carried over"
        )

    def kept(segment: Fields, ours: bool = False) -> Fields:
        dropped = unknown if ours else [*unknown, "msquid"]
        return {
            key: value
            for key, value in segment.items()
            if key == GAP_KEY or not (key in _STALE_KEYS or key.split(":")[0] in dropped)
        }

    notes = [kept(one, ours=True) for one in sections["annotations"]]
    reach = max((one[START] + one.get("core:sample_count", 0) for one in notes), default=0)
    if max([reach, *(one[START] for one in sections["captures"])]) > end:
        warn("its metadata reaches past its last sample, so it may be truncated")
    for note in notes:
        if "core:sample_count" in note:
            note["core:sample_count"] = min(note["core:sample_count"], end - note[START])
    if any("msquid:sample_rate" in capture for capture in sections["captures"]):
        warn("its sample rate changes, and only the first is used")
    optional = [one for one in extensions if one["optional"]]
    return {
        "global": kept(sections["global"]) | {"core:extensions": optional},
        "captures": [kept(one) for one in sections["captures"] if one[START] < end],
        "annotations": [note for note in notes if note[START] < end],
    }


@_naming_damage()
def read(path: Path, options: ReadOptions) -> Recording:
    """Open a recording by either of its files, or an archive."""
    files = Files(path, options.column)
    if (meta := files.meta).size > MOST_METADATA_MEGABYTES * 2**20:
        raise ValueError(f"its metadata passes the {MOST_METADATA_MEGABYTES} MB limit")
    sections = parse(b"".join(spans.pieces(meta.open, [(0, meta.size)], 2**20)))
    fields = sections["global"]
    if not (kind := _DATATYPE.fullmatch(fields["core:datatype"])):
        raise ValueError(f"core:datatype cannot be {fields['core:datatype'][:60]!r}")
    dtype = np.dtype(f"{'>' if kind[3] == '_be' else '<'}{kind[2][0]}{int(kind[2][1:]) // 8}")
    channels, is_complex = fields.get("core:num_channels", 1), kind[1] == "c"
    columns = dataclasses.replace(options, column=files.column).values(channels, is_complex)
    width = channels * (1 + is_complex)

    data = files.data(fields.get("core:dataset"))
    places = _spans(sections, data.size, width * dtype.itemsize)
    length = spans.whole_rows(sum(size for _, size in places), width * dtype.itemsize)
    if "core:sha512" in fields:
        _verify(data, fields["core:sha512"])

    def chunks() -> Iterator[Array]:
        with _naming_damage():
            yield from spans.rows(data.open, places, dtype, width, columns)

    first = fields.get("core:offset", 0)
    description = Description(
        is_complex=len(columns) == 2,
        samp_rate=fields.get("core:sample_rate"),
        length=length,
        adc={key: fields[f"msquid:{key}"] for key in ADC_KEYS if f"msquid:{key}" in fields},
        gaps=_gaps(sections["captures"], first, length),
        recovered=bool(fields.get("msquid:recovered")),
        inherited=_inherited(sections, first + length),
    )
    return coded(description, chunks, dtype, tuple(one.path for one in (meta, data) if one.path))
