"""Text files as people save them: any byte-order mark, code page and line ending."""

import codecs
import re

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_PAGES = ("cp1252", "mac_roman", "cp850")
_LIKELY = re.compile(
    r"[äöüßéèàçêîôûùìòâëïñáíóúåøæœãµ°€–—’…×±\xa0]|(?<![a-z])[ÄÖÜÉÈÀÇÅØ]|(?<!\w)[„“‘«]|[“”»](?!\w)"  # noqa: RUF001
)


def decode_text(data: bytes) -> str:
    """The file's text, with `\\n` line ends and without a byte-order mark."""
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    high, low = data[1::2].count(0), data[::2].count(0)
    if abs(high - low) > len(data) / 4:
        return data.decode("utf-16-le" if high > low else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_code_page(data.removeprefix(codecs.BOM_UTF8))


def _decode_code_page(data: bytes) -> str:
    """Statistical detectors misjudge a few accents in a short file, so Western pages are tried first."""
    readings = [data.decode(page, errors="replace") for page in _WESTERN_PAGES]
    western = max(readings, key=lambda text: len(_LIKELY.findall(text)))
    if len(_LIKELY.findall(western)) >= 0.75 * sum(byte > 127 for byte in data) and not re.search(
        r"[^\x00-\x7f]{4}", western
    ):
        return western

    from charset_normalizer import from_bytes

    match = from_bytes(data).best()
    return str(match) if match else western
