"""Telling formats apart, and opening each. A format's libraries load only when it is used."""

from __future__ import annotations

import dataclasses
import importlib
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import _checks
from .._arrays import Array
from . import gr_meta, raw
from .types import PIPE, ReadOptions, Recording, warn

WRITABLE = (*raw.TYPES, "sigmf", "wav", "npy")
FORMATS = (*WRITABLE, "mat", "csv")
_ALIASES = raw.ALIASES | {
    "sigmf": "sigmf-meta sigmf-data sigmf.gz sigmf.xz sigmf.zip",
    "wav": "rf64 wave",
    "csv": "tsv txt lvm",
}
_ENDINGS = {end: name for name in FORMATS for end in (name, *_ALIASES.get(name, "").split())}
_SIGNATURES = {b"RIFF": "wav", b"RF64": "wav", b"\x93NUMPY": "npy", b"MATLAB ": "mat"}


def by_name(path: Path) -> str | None:
    """Return the format that a file's name tells."""
    ends = (name for end, name in _ENDINGS.items() if path.name.lower().endswith("." + end))
    return next(ends, "cf32" if raw.GQRX.search(path.name) else None)


def checked(path: Path, name: str | None, choices: tuple[str, ...], option: str) -> str:
    """Return a format's name, or raise if it cannot serve this path."""
    choices = tuple(one for one in choices if path != PIPE or one in raw.TYPES or one == "csv")
    if name not in choices:
        what = "a pipe" if path == PIPE else "a name with no known ending"
        raise ValueError(f"for {what}, give {option} as one of {', '.join(choices)}")
    return name


def _head(path: Path) -> bytes:
    if raw.is_live(path):
        return b""
    with path.open("rb") as file:
        return file.read(raw.HEAD_BYTES)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error


def _open(path: Path, given: str | None, options: ReadOptions) -> Recording:
    name = given or by_name(path)
    if name is None or name in raw.TYPES:  # A header must never be taken for samples.
        head, headers = _head(path), Path(f"{path}.hdr")
        if gr_meta.is_header(head) and path.suffix == ".hdr":
            raise ValueError(f"it holds only GNU Radio metadata; give {path.with_suffix('')}")
        if gr_meta.is_header(head) or (not given and gr_meta.is_header(_head(headers))):
            return gr_meta.read(path, options, None if gr_meta.is_header(head) else headers)
        if raw.is_sdriq(head):
            return raw.read_sdriq(path, head)
        raw.refuse_headers(head)
        signed = next((v for k, v in _SIGNATURES.items() if head.startswith(k)), None)
        if given and signed:
            warn(f"it starts as a {signed} file does, and that header is read as samples")
        name = given or signed or name
    if (name := checked(path, name, FORMATS, "--format")) in raw.TYPES:
        return raw.read(path, name)
    module = importlib.import_module(".text" if name == "csv" else f".{name}", __package__)
    return module.read(path, options)


def open_recording(
    path: str | os.PathLike[str],
    file_format: str | None = None,
    *,
    column: str | None = None,
    decimal: str | None = None,
    samp_rate: float | None = None,
    signed: bool = False,
) -> Recording:
    """Open a recording, to read it chunk by chunk. An error names the file and the cause.

    Args:
        path: The file, or "-" for standard input.
        file_format: One of `FORMATS`, if the name's ending does not tell.
        column: A name or a number from 1, or two with a comma between for I and Q.
        decimal: The decimal mark of a text that leaves it open.
        samp_rate: In Hz. It wins over what the file states.
        signed: Whether an 8-bit WAV holds signed bytes, as Red Pitaya's do.
    """
    path, options = Path(path), ReadOptions(column and str(column), decimal, samp_rate, signed)
    by_stem = file_format == "sigmf" and Path(f"{path}.sigmf-meta").is_file()
    if path != PIPE and not by_stem and (not path.exists() or path.is_dir()):
        raise FileNotFoundError(f"there is no file {path}")
    with _naming(path):
        recording = _open(path, file_format, options)
        if recording.description.length == 0:
            raise ValueError("it holds no samples")
    rate = samp_rate or recording.description.samp_rate
    recording.description.samp_rate = rate if rate and 0 < rate < math.inf else None

    def chunks() -> Iterator[Array]:
        with _naming(path):
            yield from recording.chunks()

    return dataclasses.replace(recording, chunks=chunks, files=(path, *recording.files))


def read(
    path: str | os.PathLike[str], *, column: str | None = None, count: int | None = None
) -> tuple[Array, float | None]:
    """Return a file's samples, at most `count`, and its sample rate if it states one.

    Integers keep their stored values. `open_recording` explains `column`, and has more options.
    """
    most = None if count is None else _checks.whole("count", count, 1, 2**53)
    recording = open_recording(path, column=column)
    return recording.load(most), recording.description.samp_rate
