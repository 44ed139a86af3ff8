"""Finding the metadata and the samples of one recording, in a folder or in an archive."""

from __future__ import annotations

import functools
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from .. import spans
from ..types import listing

COMPRESSED = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MOST_COMPRESSED_MEGABYTES = 256
_MOST_MEMBERS = 10_000
_META, _DATA = ".sigmf-meta", ".sigmf-data"


@dataclass(frozen=True)
class Member:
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
    stem = path.stem if known else path.name
    if known and path.suffix.isupper():
        return path.with_suffix(_META.upper()), path.with_suffix(_DATA.upper())
    return path.with_name(stem + _META), path.with_name(stem + _DATA)


@contextmanager
def _zipped(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file


@contextmanager
def _tarred(path: Path, member: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with tarfile.open(path) as archive:
        file = archive.extractfile(member)
        assert file is not None
        yield file
        # Only the end of a compressed archive has its checksum.
        if archive.fileobj and not _is_plain(path):
            while archive.fileobj.read(2**20):
                pass


def _is_plain(path: Path) -> bool:
    with path.open("rb") as file:
        return not file.read(6).startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh9", b"PK\3\4"))


def _all_members(path: Path) -> Iterator[tuple[str, Member]]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                yield (
                    entry.filename,
                    Member(functools.partial(_zipped, path, entry), entry.file_size),
                )
        return
    with tarfile.open(path) as archive:
        for info in archive:
            if info.size < 0:
                raise ValueError("it is a damaged archive")
            name = info.name if info.isfile() else ""
            yield name, Member(functools.partial(_tarred, path, info), info.size)


def _members(path: Path) -> dict[PurePosixPath, Member]:
    """List an archive, without the copies of attributes that macOS adds."""
    members, unpacked, plain = {}, 0, _is_plain(path)
    for count, (text, member) in enumerate(_all_members(path)):
        # To list a compressed archive is to unpack it.
        if not plain and (unpacked := unpacked + member.size) > MOST_COMPRESSED_MEGABYTES * 2**20:
            raise ValueError(
                f"it unpacks to more than the {MOST_COMPRESSED_MEGABYTES} MB limit for compressed "
                "archives; unpack it first"
            )
        if count > _MOST_MEMBERS:
            raise ValueError(f"it has more than {_MOST_MEMBERS:,} members; unpack it first")
        name = PurePosixPath(text)
        if not name.name.startswith("._") and "__MACOSX" not in name.parts:
            members[name] = member
    return members


class Files:
    """`column` is what is left of the user's choice after it has picked a recording."""

    def __init__(self, path: Path, column: str | None) -> None:
        self.column, self._members = column, None
        self._meta: PurePosixPath | Path = pair(path)[0]
        if not is_archive(path):
            return
        self._members = _members(path)
        metas = [name for name in self._members if name.suffix.lower() == _META]
        names = {str(name.with_suffix("")): name for name in metas}
        if len({name.stem for name in metas}) == len(metas):
            names = {name.stem: name for name in metas}
        if column in names and (len(names) > 1 or not column.isdecimal()):
            self._meta, self.column = names[column], None
        elif len(metas) == 1:
            self._meta = metas[0]
        elif metas:
            raise ValueError(f"choose a recording with --column; it has {listing(names)}")
        else:
            raise ValueError(f"it is truncated, or holds no {_META} file")

    def _member(self, name: str) -> Member:
        place = self._meta.parent / name
        if isinstance(place, Path) and place.is_file():
            return Member(spans.opener(place), place.stat().st_size, place)
        if self._members and (member := self._members.get(PurePosixPath(place))):
            return member
        cause = "it is truncated, or " if self._members else ""
        raise ValueError(f"{cause}its file {name} is missing")

    def meta(self) -> Member:
        """Return the metadata file."""
        return self._member(self._meta.name)

    def data(self, dataset: str | None) -> Member:
        """Return the file of samples, which `core:dataset` may name."""
        if dataset and ("/" in dataset or "\0" in dataset):
            raise ValueError("core:dataset must name a file in the folder of the metadata")
        usual = pair(Path(self._meta.name))[1].name
        try:
            return self._member(dataset or usual)
        except ValueError:
            # Packing or renaming a recording often leaves the field as it was.
            if dataset and (self._members or dataset.endswith(_DATA)):
                return self._member(usual)
            raise
