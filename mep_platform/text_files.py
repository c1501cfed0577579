"""Text files as people save them: any byte-order mark, code page and line ending."""

import codecs
import re
import unicodedata

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_WESTERN_PAGES = ("cp1252", "mac_roman", "cp850")
_LIKELY = re.compile(
    r"[äöüßéèàçêîôûùìòâëïñáíóúåøæœãµ°€–—’…×±\xa0]|(?<![a-z])[ÄÖÜÉÈÀÇÅØ]|(?<!\w)[„“‘«]|[“”»](?!\w)"  # noqa: RUF001
)


def without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def decode_text(data: bytes) -> str:
    """The file's text, with `\\n` line ends and without a byte-order mark."""
    text = _decode(data)
    text = (_guess(data) if text is None else text).replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_is_guessed(data: bytes) -> bool:
    """Whether `decode_text` has only statistics to go by, which can be wrong about a short file."""
    return _decode(data) is None


def _decode(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    high, low = data[1::2].count(0), data[::2].count(0)
    if abs(high - low) > len(data) / 4:
        return data.decode("utf-16-le" if high > low else "utf-16-be", errors="replace")
    text = data.decode("utf-8", errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(text))
    if 2 * stray > len(re.findall(r"[^\x00-\x7f]", text)):
        return _decode_western(data.removeprefix(codecs.BOM_UTF8))
    # UTF-8, perhaps with a few letters that an older program added.
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _decode_western(data: bytes) -> str | None:
    """Statistical detectors misjudge a few accents in a short file, so Western pages are tried first."""
    readings = [data.decode(page, errors="replace") for page in _WESTERN_PAGES]
    western = max(readings, key=lambda text: len(_LIKELY.findall(text)))
    mostly_likely = len(_LIKELY.findall(western)) >= 0.75 * sum(byte > 127 for byte in data)
    return western if mostly_likely and not re.search(r"[^\x00-\x7f]{4}", western) else None


def _guess(data: bytes) -> str:
    from charset_normalizer import from_bytes

    match = from_bytes(data).best()
    return str(match) if match else data.decode("cp1252", errors="replace")
