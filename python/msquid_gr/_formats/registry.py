"""Telling formats apart, and opening each. A format's libraries load only when it is used."""

from __future__ import annotations

import dataclasses
import importlib
from contextlib import AbstractContextManager
from pathlib import Path

from . import raw
from .types import Description, ReadOptions, Recording, Write

WRITABLE = (*raw.TYPES, "sigmf", "wav", "npy")
FORMATS = (*WRITABLE, "mat", "csv")
_ALIASES = {
    "sigmf-meta": "sigmf", "sigmf-data": "sigmf", "sigmf.gz": "sigmf", "sigmf.xz": "sigmf",
    "sigmf.zip": "sigmf", "cfile": "cf32", "fc32": "cf32", "cs16": "ci16", "sc16": "ci16",
    "cs8": "ci8", "tsv": "csv", "txt": "csv",
}  # fmt: skip


def _format(path: Path, given: str | None, choices: tuple[str, ...], option: str) -> str:
    endings = {**{name: name for name in FORMATS}, **_ALIASES}
    name = given or next(
        (name for end, name in endings.items() if path.name.lower().endswith("." + end)), None
    )
    if name not in choices:
        raise ValueError(
            f"name the format of {path} with {option}, or end its name in one of "
            f"{', '.join(choices)}"
        )
    if path == raw.PIPE and name not in raw.TYPES:
        raise ValueError(
            f"a pipe carries raw samples, so {option} must be one of {', '.join(raw.TYPES)}"
        )
    return name


def open_recording(
    path: Path, given: str | None = None, options: ReadOptions | None = None
) -> Recording:
    """Open a file, or standard input for "-". An error names the file and the cause."""
    name = _format(path, given, FORMATS, "--format")
    if path != raw.PIPE and (not path.exists() or path.is_dir()):
        raise FileNotFoundError(f"there is no file {path}")
    try:
        if name in raw.TYPES:
            recording = raw.read(path, name)
        else:
            recording = importlib.import_module(f".{name}", __package__).read(
                path, options or ReadOptions()
            )
        if recording.description.length == 0:
            raise ValueError("it holds no samples")
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error
    return dataclasses.replace(recording, files=(path, *recording.files))


def creating(
    path: Path, given: str | None, description: Description, source: Recording, in_codes: bool
) -> AbstractContextManager[Write]:
    """Return a context for writing. The file appears, whole, only if the context succeeds."""
    name = _format(path, given, WRITABLE, "--output-format")
    module = importlib.import_module(".raw" if name in raw.TYPES else f".{name}", __package__)
    targets = module.pair(path) if name == "sigmf" and path.suffix != ".sigmf" else [path]
    for target in targets:
        if target.is_file() and any(
            file.is_file() and target.samefile(file) for file in source.files
        ):
            raise ValueError(f"{target} is the input; choose another output")
    context: AbstractContextManager[Write] = (
        raw.writing(path, name, description, in_codes)
        if module is raw
        else module.writing(path, description)
    )
    return context
