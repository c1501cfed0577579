"""Zip archives, read in place. No name in an archive ever becomes a path on disk."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, cast

from mep_platform.formats import limits
from mep_platform.formats.archive_names import member_names
from mep_platform.formats.codes import ARCHIVE_UNREADABLE, EdfError

# zipfile unpacks the other methods without a bound on what one call allocates.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 0x1
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, NotImplementedError, UnicodeError)


class _SmallReads(io.BufferedReader):
    """zipfile reads an archive's list of files in one call, however long the archive says that it is."""

    def read(self, size: int | None = -1, /) -> bytes:
        limits.ARCHIVE_DIRECTORY.check(size or 0)
        return super().read(size)


@lru_cache(maxsize=2)
def members(path: Path, size: int, mtime_ns: int) -> dict[str, zipfile.ZipInfo]:
    """The files in an archive, by path. `mtime_ns` keeps the cache fresh. Raises `EdfError` or OSError."""
    with _damage_refused(), _SmallReads(io.FileIO(path)) as stream, zipfile.ZipFile(stream) as archive:
        files = [member for member in archive.infolist() if member.filename[-1:] not in ("/", "\\", "")]
    limits.ARCHIVE_MEMBERS.check(len(files))
    # zipfile never gives more than a member's stated size, so the stated sizes can be trusted.
    unpacked = sum(member.file_size for member in files)
    if unpacked > limits.ARCHIVE_BYTES_AT_ANY_RATIO:
        limits.ARCHIVE_RATIO.check(unpacked // max(size, 1))
        limits.ARCHIVE_BYTES.check(unpacked)
    if any(member.flag_bits & _ENCRYPTED for member in files):
        raise EdfError(ARCHIVE_UNREADABLE("the archive has a password; unpack it, or pack it without one"))
    if any(member.compress_type not in _METHODS for member in files):
        raise EdfError(ARCHIVE_UNREADABLE("the archive is not packed with Deflate; unpack it"))
    if any(not 0 <= member.header_offset < size for member in files):
        raise _damaged()
    named: dict[str, zipfile.ZipInfo] = {}
    for number, (member, written) in enumerate(zip(files, member_names(files), strict=True)):
        name = _safe_path(written)
        stem, dot, suffix = name.rpartition(".")
        named[f"{stem} #{number}{dot}{suffix}" if name in named else name] = member
    return named


def _safe_path(name: str) -> str:
    folders = name.replace("\\", "/").replace("!/", "/").split("/")
    return "/".join(folder for folder in folders if folder not in ("", ".", "..")) or "unnamed"


@contextmanager
def opened(archive: BinaryIO, member: zipfile.ZipInfo) -> Iterator[BinaryIO]:
    """One file's content. `ZipFile.open` would read the whole list of files again for each."""
    with _damage_refused():
        archive.seek(member.header_offset)
        signature, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(archive.read(_LOCAL_HEADER.size))
        if signature != b"PK\x03\x04":
            raise _damaged()
        archive.seek(name_bytes + extra_bytes, io.SEEK_CUR)
        with zipfile.ZipExtFile(archive, "r", member) as stream:
            yield cast(BinaryIO, stream)


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise _damaged() from None  # zipfile's own message names the file.


def _damaged() -> EdfError:
    return EdfError(ARCHIVE_UNREADABLE("the archive is damaged or cut short; copy it again"))
