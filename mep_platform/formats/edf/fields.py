"""Text and numbers in header fields, however a device spells them."""

import math
import re
from functools import lru_cache

_PADDING = b" \0\t\r\n"
_STANDARD_INTEGER = re.compile(rb"[+-]?\d+ *")
_STANDARD_REAL = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)? *")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:(,)\d{3}\.\d*|(\.)\d{3},\d*|(['’ ])\d{3}(?:[.,]\d*)?)")
_CUT_EXPONENT = re.compile(rb"\S{5}[eE][+-]0")
_THOUSANDS_OR_DECIMALS = re.compile(rb"[+-]?[1-9]\d{0,2},000")
# 0x1A stands for a character that the writer could not encode.
_CONTROLS = dict.fromkeys([*range(0x20), *range(0x7F, 0xA1)], " ") | {0x1A: "?", 0x202F: " "}
_UTF8_LEADS = b"\xc2\xc3\xce"


def decode(raw: bytes) -> str:
    """UTF-8 where the bytes are that, else Latin-1 as Windows extends it."""
    for encoding in ("utf-8-sig", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")


# A center with a file for each sweep repeats the same few fields many thousand times.
_remembered = lru_cache(maxsize=1_024)


@_remembered
def text(field: bytes) -> str:
    """A field without padding. What follows a NUL is left over from the writer's buffer."""
    content = field.lstrip(_PADDING).partition(b"\0")[0]
    # The field's end may cut a UTF-8 character in two.
    return decode(content.rstrip(_UTF8_LEADS)).translate(_CONTROLS).strip()


@_remembered
def real(field: bytes) -> float | None:
    """The number in a field, or None unless there is exactly one way to read it."""
    if _CUT_EXPONENT.fullmatch(field):  # 1.234e-05, cut to the field's width
        return None
    if not _STANDARD_REAL.fullmatch(field):
        field = _respell(field)
        if not _STANDARD_REAL.fullmatch(field):
            return None
    value = float(field)
    return value if math.isfinite(value) else None


@_remembered
def integer(field: bytes, *, doubtful: bool = False) -> int | None:
    """With `doubtful`, the caller has another way to tell whether `7,000` is seven."""
    value = real(field)
    if value is None or not value.is_integer():
        return None
    return int(value) if doubtful or not may_be_thousands(field) else None


def may_be_thousands(field: bytes) -> bool:
    return _THOUSANDS_OR_DECIMALS.fullmatch(field.strip(_PADDING)) is not None


@_remembered
def is_standard(field: bytes, *, whole: bool) -> bool:
    """Whether a number is spelled as the specification asks."""
    return (_STANDARD_INTEGER if whole else _STANDARD_REAL).fullmatch(field) is not None


def _respell(field: bytes) -> bytes:
    content, _, leftover = field.strip(_PADDING).partition(b"\0")
    if re.search(rb"\d", leftover):
        return b""
    spelled = re.sub(r"^([+-]) +", r"\1", text(content).replace("−", "-").replace("–", "-"))
    if grouped := _GROUPED.fullmatch(spelled):
        spelled = spelled.replace(next(filter(None, grouped.groups())), "")
    return spelled.replace(",", ".").lower().replace("d", "e").encode()
