"""Finding the metadata and the samples of one recording, in a folder or in an archive."""

from __future__ import annotations

import functools
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

from .. import spans
from ..types import listing

COMPRESSED = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MOST_MEMBERS, _MOST_COMPRESSED_MEGABYTES = 10_000, 256
_META, _DATA = ".sigmf-meta", ".sigmf-data"


class Member(NamedTuple):
    """A file. `path` is None inside an archive."""

    open: spans.Opener
    size: int
    path: Path | None = None


def is_archive(path: Path) -> bool:
    """Whether the name is that of an archive."""
    return path.name.lower().endswith((".sigmf", *COMPRESSED))


def pair(path: Path) -> tuple[Path, Path]:
    """Return the metadata and the data file of a recording."""
    known = path.suffix.lower() in (_META, _DATA)
    stem, case = (
        path.stem if known else path.name,
        str.upper if known and path.suffix.isupper() else str,
    )
    return path.with_name(stem + case(_META)), path.with_name(stem + case(_DATA))


@contextmanager
def _unpacked(path: Path, entry: Any, is_compressed: bool) -> Iterator[IO[bytes]]:
    is_zip = isinstance(entry, zipfile.ZipInfo)
    archive: Any = zipfile.ZipFile(path) if is_zip else tarfile.open(path)  # noqa: SIM115
    with archive:
        yield archive.open(entry) if is_zip else archive.extractfile(entry)
        while is_compressed and not is_zip and archive.fileobj.read(2**20):
            pass  # Only the end has the checksum.


def _members(path: Path) -> Iterator[tuple[PurePath, Member]]:
    """List an archive, without the copies of attributes that macOS adds."""
    with path.open("rb") as file:
        packed, total = file.read(6).startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh9", b"PK\3\4")), 0
    archive: Any = (zipfile.ZipFile if (is_zip := path.suffix.lower() == ".zip") else tarfile.open)(
        path
    )
    with archive:
        for count, entry in enumerate(archive.infolist() if is_zip else archive):
            name, size = (entry.filename, entry.file_size) if is_zip else (entry.name, entry.size)
            # To list a compressed archive is to unpack it.
            if (
                (total := total + size * packed) > _MOST_COMPRESSED_MEGABYTES * 2**20
                or size < 0
                or count > _MOST_MEMBERS
            ):
                raise ValueError(
                    f"it is damaged, or passes the limit of {_MOST_MEMBERS:,} members or of "
                    f"{_MOST_COMPRESSED_MEGABYTES} MB in a compressed archive; unpack it first"
                )
            if (is_zip or entry.isfile()) and "/._" not in f"/{name}" and "__MACOSX" not in name:
                yield (
                    PurePath(name),
                    Member(functools.partial(_unpacked, path, entry, packed), size),
                )


class Files:
    """`column` is what is left of the user's choice after it has picked a recording."""

    def __init__(self, path: Path, column: str | None) -> None:
        self.column, self._members = column, dict(_members(path)) if is_archive(path) else None
        metas = [name for name in self._members or () if name.suffix.lower() == _META]
        short = len({name.stem for name in metas}) == len(metas)
        names = {name.stem if short else str(name.with_suffix("")): name for name in metas}
        self._meta = metas[0] if metas else pair(path)[0]
        if column in names and (len(names) > 1 or not column.isdecimal()):
            self._meta, self.column = names[column], None
        elif len(metas) > 1:
            raise ValueError(f"choose a recording with --column; it has {listing(names)}")
        self.meta = self._member(self._meta.name)

    def _member(self, *names: str) -> Member:
        for place in (self._meta.parent / name for name in names):
            if self._members is None and (path := Path(place)).is_file():
                return Member(spans.opener(path), path.stat().st_size, path)
            if self._members and place in self._members:
                return self._members[place]
        raise ValueError(
            f"{'it is truncated, or ' * (self._members is not None)}its file {names[0]} is missing"
        )

    def data(self, dataset: str | None) -> Member:
        """Return the file of samples, which `core:dataset` may name."""
        if dataset and ("/" in dataset or "\0" in dataset):
            raise ValueError("core:dataset must name a file in the folder of the metadata")
        usual = pair(Path(self._meta.name))[1].name
        # Packing or renaming a recording often leaves the field as it was.
        is_stale = self._members or (dataset or "").endswith(_DATA)
        return self._member(dataset or usual, usual if is_stale else dataset or usual)
