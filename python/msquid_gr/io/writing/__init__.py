"""Writing recordings."""

from __future__ import annotations

import os
import stat
from contextlib import AbstractContextManager
from pathlib import Path

from ..raw import TYPES
from ..registry import WRITABLE, by_name, checked
from ..types import PIPE, Description, Recording, Write, standard
from . import plain


def _regular_file(path: Path, which: str) -> tuple[int, int] | None:
    """Return what identifies the file, which the shell may have put behind a standard stream."""
    try:
        status = os.fstat(standard(which).fileno()) if path == PIPE else path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def would_overwrite(path: Path, source: Recording) -> bool:
    """Return whether writing there would replace a file of the source. Either may be "-"."""
    target = _regular_file(path, "output")
    return bool(target) and any(target == _regular_file(one, "input") for one in source.files)


def keeps_counts(path: Path, given: str | None) -> bool:
    """Return whether an output can hold whole numbers beyond single precision."""
    return (given or by_name(path)) not in ("f32", "cf32", "wav", "sigmf")


def create(
    path: str | os.PathLike[str],
    description: Description,
    file_format: str | None = None,
    *,
    source: Recording | None = None,
    in_codes: bool = False,
) -> AbstractContextManager[Write]:
    """Return a context that gives a function, which appends samples to a new recording.

    The file appears, whole, only if the context succeeds. Live samples are kept in any case.

    Args:
        path: The file, or "-" for standard output.
        description: What is known of the samples, such as `Description(False, 48000)`.
        file_format: One of `WRITABLE`, if the name's ending does not tell.
        source: A recording that must not be overwritten.
        in_codes: Whether an integer format takes the values as codes. Otherwise 1 is full scale.
    """
    path = Path(path)
    name, targets = checked(path, file_format or by_name(path), WRITABLE, "--output-format"), [path]
    if name == "sigmf":
        from . import sigmf  # Its libraries are slow to load.

        targets = targets if sigmf.is_archive(path) else list(sigmf.pair(path))
    for target in targets:
        if source and would_overwrite(target, source):
            raise ValueError(f"{target} is the input; choose another output")
    if name in TYPES:
        return plain.raw(path, name, description, in_codes)
    return (sigmf.writing if name == "sigmf" else getattr(plain, name))(path, description)
