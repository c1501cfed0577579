"""The names in a zip archive, as text. One program wrote them all, so they are decoded together.

A name is UTF-8 if a flag says so, and a field beside it may repeat it in UTF-8. Otherwise macOS and Linux
write UTF-8, and Windows its OEM code page, which the archive does not name.
"""

import re
import struct
import unicodedata
import zlib
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import pairwise
from zipfile import ZipInfo

_UTF8_FLAG = 0x800
_UNICODE_PATH_FIELD = 0x7075
_FIELD_HEADER = struct.Struct("<HH")
_CODE_PAGES = ("cp850", "cp1252", "cp852", "cp866", "cp932", "gbk", "cp857")
"""Of those that read the names equally well, the first is taken."""
_USUAL = re.compile(
    r"[äöüßéèàçêîôûùìòâëïñáíóúåøæãµ°]"
    r"|[\u0410-\u044f\u0451\u3041-\u30fc\u4e00-\u9fff]",  # Russian, Japanese and Chinese.
    re.IGNORECASE,
)
_UNLIKELY = re.compile(
    r"[\u00c0-\u017f]{3}"  # Three accented letters in a row.
    r"|[A-Za-z][^\x00-\u024f]|[^\x00-\u024f][a-z]"  # Two scripts in one word.
    r"|[^\x00-\x7f][\\{|}^`]"  # The second byte of a Japanese or Chinese character.
    r"|[\uff61-\uff9f]"  # Half-width katakana, which most single bytes are in cp932.
)


def member_names(members: Sequence[ZipInfo]) -> list[str]:
    """It starts from the stored bytes, since what `zipfile` makes of them differs between Python versions."""
    stored = [_stored_name(member) for member in members]
    stated = [_stated_name(member, name) for member, name in zip(members, stored, strict=True)]
    unstated = {name for name, text in zip(stored, stated, strict=True) if text is None}
    repeated = {
        name: text
        for member, name, text in zip(members, stored, stated, strict=True)
        if text and not member.flag_bits & _UTF8_FLAG and not name.isascii()
    }
    encoding = _encoding(unstated, repeated) if unstated else "ascii"
    return [
        name.decode(encoding) if text is None else text for name, text in zip(stored, stated, strict=True)
    ]


def _stored_name(member: ZipInfo) -> bytes:
    encoding = "utf-8" if member.flag_bits & _UTF8_FLAG else "cp437"
    return member.orig_filename.encode(encoding).partition(b"\0")[0]


def _stated_name(member: ZipInfo, stored: bytes) -> str | None:
    """The name, if the archive says how to read it."""
    if member.flag_bits & _UTF8_FLAG:
        return stored.decode()
    extra = member.extra
    while len(extra) >= _FIELD_HEADER.size:
        kind, length = _FIELD_HEADER.unpack_from(extra)
        content, extra = extra[_FIELD_HEADER.size :][:length], extra[_FIELD_HEADER.size + length :]
        # The checksum shows that no program has renamed the file and left this field as it was.
        if kind == _UNICODE_PATH_FIELD and content[:5] == struct.pack("<BL", 1, zlib.crc32(stored)):
            with suppress(UnicodeError):
                return content[5:].decode().partition("\0")[0] or None
    return stored.decode() if stored.isascii() else None


def _encoding(names: Collection[bytes], repeated: dict[bytes, str]) -> str:
    """The encoding that gives most of the `repeated` names' text, and then the likeliest names."""
    levels = b"/".join({level for name in names for level in name.split(b"/") if not level.isascii()})
    readings = {}
    for encoding in ("utf-8", *_CODE_PAGES):
        with suppress(UnicodeError):
            readings[encoding] = levels.decode(encoding)
    if "utf-8" in readings:
        return "utf-8"

    def misfit(encoding: str) -> tuple[int, int]:
        wrong = sum(name.decode(encoding, "replace") != text for name, text in repeated.items())
        return wrong, _oddness(readings[encoding])

    return min(readings, key=misfit)


def _oddness(text: str) -> int:
    """One point for a rare letter, and three for what no name holds."""
    rare = [sign for sign in text if not (sign.isascii() or _USUAL.match(sign))]
    no_letters = sum(not unicodedata.category(sign).startswith("L") for sign in rare)
    capitals_inside = sum(
        before.islower() and sign.isupper() and not (before + sign).isascii()
        for before, sign in pairwise(text)
    )
    return len(rare) + 3 * (no_letters + capitals_inside + len(_UNLIKELY.findall(text)))
