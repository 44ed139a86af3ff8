"""Telling formats apart, and opening each. A format's libraries load only when it is used."""

from __future__ import annotations

import dataclasses
import importlib
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from .._arrays import Array
from . import gr_meta, raw
from .types import PIPE, Description, ReadOptions, Recording, Write

WRITABLE = (*raw.TYPES, "sigmf", "wav", "npy")
FORMATS = (*WRITABLE, "mat", "csv")
_ALIASES = {
    "sigmf": ("sigmf-meta", "sigmf-data", "sigmf.gz", "sigmf.xz", "sigmf.zip"),
    "wav": ("rf64", "wave"),
    "csv": ("tsv", "txt", "lvm"),
    **raw.ALIASES,
}
_ENDINGS = {end: name for name in FORMATS for end in (name, *_ALIASES.get(name, ()))}
_SIGNATURES = {b"RIFF": "wav", b"RF64": "wav", b"\x93NUMPY": "npy", b"MATLAB ": "mat"}


def _by_name(path: Path) -> str | None:
    ends = (name for end, name in _ENDINGS.items() if path.name.lower().endswith("." + end))
    return next(ends, "cf32" if raw.GQRX.search(path.name) else None)


def _checked(path: Path, name: str | None, choices: tuple[str, ...], option: str) -> str:
    if name not in choices:
        raise ValueError(
            f"name the format of {path} with {option}, or end its name in one of "
            f"{', '.join(choices)}"
        )
    piped = [one for one in choices if one in raw.TYPES or one == "csv"]
    if path == PIPE and name not in piped:
        raise ValueError(f"for a pipe, {option} must be one of {', '.join(piped)}")
    return name


def _module(name: str) -> Any:
    return importlib.import_module(".text" if name == "csv" else f".{name}", __package__)


def _head(path: Path) -> bytes:
    if raw.is_live(path):
        return b""
    with path.open("rb") as file:
        return file.read(gr_meta.HEADER_BYTES)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error


def _open(path: Path, given: str | None, options: ReadOptions) -> Recording:
    name, head = given or _by_name(path), _head(path)
    if name is None or name in raw.TYPES:
        # A header must never be taken for samples.
        headers = path.with_name(path.name + ".hdr") if path.name else path
        with _naming(path):
            if gr_meta.is_header(head) and path.suffix == ".hdr":
                raise ValueError(f"it holds only GNU Radio metadata; give {path.with_suffix('')}")
            if gr_meta.is_header(head):
                return gr_meta.read(path, options)
            if not given and gr_meta.is_header(_head(headers)):
                return gr_meta.read(path, options, headers)
        if raw.is_sdriq(head):
            with _naming(path):
                return raw.read_sdriq(path, head)
        name = given or next((v for k, v in _SIGNATURES.items() if head.startswith(k)), name)
    name = _checked(path, name, FORMATS, "--format")
    with _naming(path):
        return raw.read(path, name) if name in raw.TYPES else _module(name).read(path, options)


def open_recording(
    path: Path, given: str | None = None, options: ReadOptions | None = None
) -> Recording:
    """Open a file, or standard input for "-". An error names the file and the cause."""
    by_stem = given == "sigmf" and Path(f"{path}.sigmf-meta").is_file()
    if path != PIPE and not by_stem and (not path.exists() or path.is_dir()):
        raise FileNotFoundError(f"there is no file {path}")
    recording = _open(path, given, options := options or ReadOptions())
    description = recording.description
    if description.length == 0:
        raise ValueError(f"cannot read {path}: it holds no samples")
    rate = options.samp_rate or description.samp_rate
    description.samp_rate = rate if rate and 0 < rate < math.inf else None

    def chunks() -> Iterator[Array]:
        with _naming(path):
            yield from recording.chunks()

    return dataclasses.replace(recording, chunks=chunks, files=(path, *recording.files))


def holds_doubles(path: Path, given: str | None) -> bool:
    """Return whether an output can be written in double precision."""
    return (given or _by_name(path)) in ("npy", "f64", "cf64")


def creating(
    path: Path, given: str | None, description: Description, source: Recording, in_codes: bool
) -> AbstractContextManager[Write]:
    """Return a context for writing.

    The file appears, whole, only if the context succeeds. Live samples are kept in any case.
    """
    name = _checked(path, given or _by_name(path), WRITABLE, "--output-format")
    module = raw if name in raw.TYPES else _module(name)
    for target in module.pair(path) if name == "sigmf" and not module.is_archive(path) else [path]:
        if source.is_stored_in(target):
            raise ValueError(f"{target} is the input; choose another output")
    context: AbstractContextManager[Write] = (
        raw.writing(path, name, description, in_codes)
        if module is raw
        else module.writing(path, description)
    )
    return context
