"""Writing files so that a failure loses nothing."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO

from ._arrays import Array


def require_writable(path: Path) -> None:
    """Raise unless a file may be written there."""
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if not (folder := path.resolve().parent).is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {folder}")
    # Renaming would replace a protected file, and the superuser has access to any.
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise PermissionError(f"cannot write {path}: it is read-only")


@contextmanager
def replacing(path: Path, sync: bool = True) -> Iterator[Path]:
    """Yield a scratch path beside `path` that takes its place if the body succeeds.

    With `sync`, its content reaches the disk first.
    """
    require_writable(path)
    if path.exists() and not path.is_file():
        yield path  # A pipe or a device must be written, never replaced.
        return
    path = path.resolve()
    scratch = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        yield scratch
        if sync:
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
        if path.exists():
            scratch.chmod(path.stat().st_mode)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def creating(path: Path, live: bool) -> Iterator[IO[bytes]]:
    """Yield an unbuffered file that appears at `path` only if the body succeeds.

    What is `live` cannot be made again, so it is written in place and stays whatever happens.
    """
    require_writable(path)
    with (
        nullcontext(path) if live else replacing(path) as target,
        target.open("wb", buffering=0) as file,
    ):
        yield file


def write_whole(file: IO[bytes], samples: Array) -> None:
    """Append to an unbuffered file. If the disk fills, the file still ends on a whole sample."""
    rest = samples.reshape(-1).view("u1").data
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        if done := (samples.nbytes - len(rest)) * file.seekable():
            file.truncate(file.seek(-done, os.SEEK_CUR))
        raise
