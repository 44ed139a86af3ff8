"""SigMF recordings and archives. The converter's parameters travel in the `msquid` extension."""

from __future__ import annotations

import dataclasses
import io
import itertools
import lzma
import re
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import jsonschema
import numpy as np
import sigmf

from .._arrays import Array
from .._atomic import replacing
from .._doubt import reason_names
from . import raw
from .types import Description, ReadOptions, Recording, Write, coded

EXTENSION_VERSION = "1.1.0"
MOST_COMPRESSED_MEGABYTES = 256
COMPRESSED = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
ADC_KEYS = ("threshold", "bits", "noise", "oversampling", "bands")
GAP_KEY = "msquid:gap"
_DOUBT_LABEL = "doubtful recovery"
# These describe the bytes of the old data file, so they cannot be carried over.
_STALE_KEYS = {
    f"core:{key}"
    for key in (
        "sha512",
        "dataset",
        "trailing_bytes",
        "header_bytes",
        "num_channels",
        "metadata_only",
        "version",
    )
}
_DAMAGE = (
    sigmf.error.SigMFError, jsonschema.ValidationError, tarfile.TarError, zipfile.BadZipFile,
    lzma.LZMAError, zlib.error, EOFError, KeyError, TypeError, AttributeError, UserWarning,
)  # fmt: skip


def pair(path: Path) -> tuple[Path, Path]:
    """Return the metadata and the data file of a recording."""
    names = sigmf.sigmffile.get_sigmf_filenames(path)
    return names["meta_fn"], names["data_fn"]


def _require_small(path: Path) -> None:
    """The sigmf package unpacks a compressed archive in memory."""
    unpacked, limit = 0, MOST_COMPRESSED_MEGABYTES * 2**20
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            unpacked = sum(member.file_size for member in zipped.infolist())
    else:
        with tarfile.open(path) as archive:
            for member in archive:
                if (unpacked := unpacked + member.size) > limit:
                    break
    if unpacked > limit:
        raise ValueError(
            f"it unpacks to more than the {MOST_COMPRESSED_MEGABYTES} MB limit for compressed "
            "archives; unpack it first"
        )


def _adc(fields: dict[str, Any]) -> dict[str, Any]:
    for extension in fields.get("core:extensions", []):
        version = str(extension["version"])
        if (
            extension["name"] == "msquid"
            and version.split(".")[0] != EXTENSION_VERSION.split(".")[0]
        ):
            raise ValueError(f"its msquid metadata has version {version}; upgrade msquid_gr")
    return {key: fields[f"msquid:{key}"] for key in ADC_KEYS if f"msquid:{key}" in fields}


def _gaps(captures: list[dict[str, Any]], first: int) -> list[int]:
    """Return where a capture does not continue the one before: after a loss, or a retuning."""

    def lost(capture: dict[str, Any]) -> int:  # An absent index equals the sample's own.
        return (
            capture.get("core:global_index", capture["core:sample_start"])
            - capture["core:sample_start"]
        )

    return sorted(
        int(after["core:sample_start"] - first)
        for before, after in itertools.pairwise(captures)
        if after.get(GAP_KEY)
        or lost(after) != lost(before)
        or after.get("core:frequency") != before.get("core:frequency")
    )


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a recording by either of its files, or an archive."""
    try:
        if path.name.lower().endswith(COMPRESSED):
            _require_small(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Data source")  # It ends too early.
            file = sigmf.fromfile(str(path), skip_checksum=True)
        fields, captures = file.get_global_info(), file.get_captures()
        adc, width = _adc(fields), int(fields.get("core:num_channels", 1))
        gaps = _gaps(captures, fields.get("core:offset", 0))
        kind = re.fullmatch(r"([rc])([fiu])(\d+)(_[lb]e)?", fields["core:datatype"])
    except _DAMAGE as error:
        raise ValueError(
            f"it is damaged or truncated SigMF ({str(error).splitlines()[0]})"
        ) from error
    if kind is None or (file.data_file is None and file.data_buffer is None):
        raise ValueError("its data file is missing, or its datatype is unknown")
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise ValueError("it has headers between its captures, which are not supported")
    dtype = np.dtype(f"{'>' if kind[4] == '_be' else '<'}{kind[2]}{int(kind[3]) // 8}")
    columns = options.channels(width)
    if kind[1] == "c":
        if len(columns) > 1:
            raise ValueError("its channels are complex already; choose one")
        width, columns = 2 * width, [2 * columns[0], 2 * columns[0] + 1]

    def chunks() -> Iterator[Array]:
        # Plain reads, because pages of the package's memory map would stay resident.
        data: IO[bytes] = (
            file.data_file.open("rb") if file.data_file else io.BytesIO(file.data_buffer.getvalue())
        )
        with data:
            data.seek(file.data_offset)
            yield from raw.read_rows(data, dtype, width, columns, file.sample_count)

    description = Description(
        is_complex=len(columns) == 2,
        samp_rate=fields.get("core:sample_rate"),
        length=file.sample_count,
        adc=adc,
        gaps=gaps,
        recovered=bool(fields.get("msquid:recovered")),
        inherited={"global": fields, "captures": captures, "annotations": file.get_annotations()},
    )
    files = (*pair(path), *([file.data_file] if file.data_file else []))
    return dataclasses.replace(coded(description, chunks, dtype), files=files)


def rescale(inherited: dict[str, Any], ratio: float) -> None:
    """Move inherited captures and annotations to their places after resampling."""
    segments = [*inherited.get("captures", []), *inherited.get("annotations", [])]
    for segment in [inherited.get("global", {}), *segments]:
        for key in {
            "core:sample_start",
            "core:sample_count",
            "core:global_index",
            "core:offset",
        } & set(segment):
            segment[key] = int(segment[key] * ratio)


def metadata(description: Description) -> str:
    """Return the text of a valid .sigmf-meta file for single-precision samples."""

    def kept(segment: dict[str, Any]) -> dict[str, Any]:
        return {
            key: value
            for key, value in segment.items()
            if key not in _STALE_KEYS and not key.startswith("msquid:")
        }

    fields = kept(description.inherited.get("global", {}))
    fields["core:datatype"] = "cf32_le" if description.is_complex else "rf32_le"
    if description.samp_rate:
        fields["core:sample_rate"] = float(description.samp_rate)
    others = [entry for entry in fields.get("core:extensions", []) if entry["name"] != "msquid"]
    fields["core:extensions"] = [
        *others,
        {"name": "msquid", "version": EXTENSION_VERSION, "optional": True},
    ]
    fields["msquid:recovered"] = description.recovered
    for key in ADC_KEYS:
        if description.adc.get(key) is not None:
            fields[f"msquid:{key}"] = np.asarray(description.adc[key]).tolist()
    first = fields.get("core:offset", 0)  # SigMF's indices count from here.
    annotations = description.inherited.get("annotations", []) + [
        {
            "core:sample_start": first + start,
            "core:sample_count": end - start,
            "core:label": _DOUBT_LABEL,
            "msquid:reasons": reason_names(reasons),
        }
        for start, end, reasons in description.doubtful
    ]
    captures = [
        {key: value for key, value in capture.items() if key not in _STALE_KEYS}
        for capture in description.inherited.get("captures", [])
    ]
    file = sigmf.SigMFFile(global_info=fields)
    for capture in captures or [{"core:sample_start": first}]:
        file.add_capture(capture["core:sample_start"], capture)
    file.get_annotations().extend(sorted(annotations, key=lambda entry: entry["core:sample_start"]))
    return str(file.dumps()) + "\n"


@contextmanager
def writing(path: Path, description: Description) -> Iterator[Write]:
    """Write a pair of files, or an archive. The description is read when the samples are done."""
    name = "cf32" if description.is_complex else "f32"
    if path.name.lower().endswith(COMPRESSED):
        raise ValueError("compressed archives are not written; write .sigmf and compress that")
    with ExitStack() as stack:
        if path.suffix.lower() != ".sigmf":
            meta, data = (stack.enter_context(replacing(part)) for part in pair(path))
            with raw.writing(data, name, description, False) as write:
                yield write
            meta.write_text(metadata(description), "utf-8")
            return
        scratch = stack.enter_context(replacing(path))
        data = path.with_name(f".{scratch.name}-data")
        stack.callback(data.unlink, missing_ok=True)
        with raw.writing(data, name, description, False) as write:
            yield write
        # The package's own archiver would copy the samples once more, through the temporary folder.
        with tarfile.open(scratch, "w", format=tarfile.PAX_FORMAT) as archive:
            text = metadata(description).encode()
            member = tarfile.TarInfo(f"{path.stem}/{path.stem}.sigmf-meta")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text))
            archive.add(data, f"{path.stem}/{path.stem}.sigmf-data")
