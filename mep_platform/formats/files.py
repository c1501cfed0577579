"""A file that a reader is given. It lies in a folder, or in a zip archive that is read in place."""

import errno
import hashlib
import os
import posixpath
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, Self, cast
from zipfile import ZipInfo

from mep_platform.findings import Finding
from mep_platform.formats import archives
from mep_platform.formats.codes import FILE_UNREADABLE, EdfError
from mep_platform.text_files import decode_text

IN_ARCHIVE = "!/"
"""Stands between an archive's path and that of a file in it: `P1/export.zip!/meps.edf`."""

_SPOOL_IN_MEMORY_BYTES = 32 * 2**20
_BLOCK_BYTES = 2**18

_joined = lru_cache(maxsize=64)(Path.joinpath)
"""Reading one file asks for its path five times, and pathlib is slow."""


@dataclass(frozen=True, slots=True, repr=False)
class InputFile:
    """One file of a source, as a `Reader` is given it. It may lie in a zip archive, so read it with `open`,
    `read_bytes`, `read_text` or `head`. Those raise `EdfError` or `OSError` if it cannot be read.

    Example:
        settings = json.loads(file.sibling("settings.json").read_text())
    """

    root: Path
    relative: str
    """The path below `root`, with forward slashes, as the file system spells it."""
    stored_size: int
    """The size of the file on disk, which may be the archive."""
    mtime_ns: int
    member: ZipInfo | None = field(default=None, compare=False)
    refusal: Finding | None = None
    """Why this archive cannot be opened."""
    companions: tuple["InputFile", ...] = field(default=(), compare=False)
    """The other files that its reader needs. When one changes, the file is read again."""

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> Self:
        """The file at a path, to try a reader on."""
        with as_refusal():
            status = Path(path).stat()
        return cls(Path(path).parent, Path(path).name, status.st_size, status.st_mtime_ns)

    @property
    def name(self) -> str:
        return self.relative.rpartition("/")[2]

    @property
    def size(self) -> int:
        return self.member.file_size if self.member else self.stored_size

    @property
    def stored_path(self) -> Path:
        """The file on disk, which may be the archive."""
        return _joined(self.root, self.relative.rpartition(IN_ARCHIVE)[0] if self.member else self.relative)

    def with_companions(self, *companions: "InputFile") -> Self:
        return replace(self, companions=(*self.companions, *companions))

    def sibling(self, name: str) -> "InputFile":
        """Another file, by its path from this one's folder. Raises FileNotFoundError."""
        relative = posixpath.normpath(posixpath.join(posixpath.dirname(self.relative), name))
        if self.member and relative.startswith(
            archive := self.relative.rpartition(IN_ARCHIVE)[0] + IN_ARCHIVE
        ):
            members = archives.members(self.stored_path, self.stored_size, self.mtime_ns)
            if member := members.get(relative.removeprefix(archive)):
                return InputFile(self.root, relative, self.stored_size, self.mtime_ns, member)
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        status = (self.root / relative).stat()
        return InputFile(self.root, relative, status.st_size, status.st_mtime_ns)

    def unpacked(self) -> list["InputFile"]:
        """The files in this zip archive. One that is refused gives itself, with the refusal."""
        try:
            members = archives.members(self.stored_path, self.stored_size, self.mtime_ns)
        except EdfError as error:
            return [replace(self, refusal=error.finding)]
        return [
            replace(self, relative=self.relative + IN_ARCHIVE + name, member=member)
            for name, member in sorted(members.items())
        ]

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The content, as a binary stream that can seek."""
        with self._stream() as stream:
            if self.member is None:
                yield stream
                return
            # Seeking back in a packed stream starts it again, so it is unpacked once, into a nameless file.
            with spool() as copy:
                shutil.copyfileobj(stream, copy)
                copy.seek(0)
                yield copy

    def head(self, length: int) -> bytes:
        """The first bytes, by which a format can be recognised."""
        with self._stream() as stream:
            return stream.read(length)

    def read_bytes(self) -> bytes:
        return self.head(-1)

    def read_text(self) -> str:
        """The content, in whichever encoding it was saved, with `\\n` line ends."""
        return decode_text(self.read_bytes())

    def sha256(self) -> str:
        """Raises OSError. A damaged file in an archive has a hash too, so that its refusal can be stored."""
        try:
            with self._member() if self.member else self.stored_path.open("rb") as stream:
                hashed = hashlib.sha256()
                while block := stream.read(_BLOCK_BYTES):
                    hashed.update(block)
                return hashed.hexdigest()
        except EdfError:
            return hashlib.sha256(
                f"damaged {self.size} {self.member and self.member.CRC}".encode()
            ).hexdigest()

    def has_changed(self) -> bool:
        """Whether it or a companion is no longer as it was listed. Raises OSError if one cannot be opened."""
        with self.stored_path.open("rb"):
            status = self.stored_path.stat()
        changed = (status.st_size, status.st_mtime_ns) != (self.stored_size, self.mtime_ns)
        return changed or any(companion.has_changed() for companion in self.companions)

    @contextmanager
    def _stream(self) -> Iterator[BinaryIO]:
        if self.refusal:
            raise EdfError(self.refusal)
        with self._member() if self.member else open_stream(self.stored_path) as stream:
            yield stream

    @contextmanager
    def _member(self) -> Iterator[BinaryIO]:
        assert self.member is not None
        with self.stored_path.open("rb") as archive, archives.opened(archive, self.member) as stream:
            yield stream


def spool() -> BinaryIO:
    """Scratch space: in memory while it is small, then in a temporary file that has no name."""
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES))


def open_stream(path: Path) -> BinaryIO:
    with as_refusal():
        # Opening a pipe would wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise EdfError(FILE_UNREADABLE("this is a folder or a device, not a file"))
        return path.open("rb")


@contextmanager
def as_refusal() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # The cause is not chained, because its text holds the path.
        cause = error.strerror or type(error).__name__
        raise EdfError(FILE_UNREADABLE(f"the file cannot be read: {cause}")) from None
