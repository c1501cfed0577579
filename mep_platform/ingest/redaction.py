"""Taking names, numbers and dates out of the only free text that is stored: pathologies and labels."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

from mep_platform.ingest.labels import fills_its_field, fold, is_label_word, muscle_words

MARK = "***"

_MONTH = (
    r"(?:jan(?:uary?|vier|v)?|j[äa]nner|gen(?:naio)?|f[eé]b(?:ruary?|braio)?|f[eé]v(?:rier|r)?"
    r"|m(?:a|ä|ae)r(?:ch|zo?|s)?|mrz|apr(?:ile?)?|avr(?:il)?|ma[iy]|mag(?:gio)?|jun[ei]?|juin|giu(?:gno)?"
    r"|jul[iy]?|juil(?:let)?|lug(?:lio)?|aug(?:ust)?|ago(?:sto)?|ao[uû]t?|sep(?:t|tember|tembre)?"
    r"|set(?:tembre)?|o[ck]t(?:ober|obre)?|ott(?:obre)?|nov(?:ember|embre)?|d[eé][cz](?:ember|embre)?"
    r"|dic(?:embre)?)(?![a-z])"
)
_DAY = r"[0-3]?\d(?:st|nd|rd|th|er|°)?"
_YEAR = r"(?:19|20)\d\d"
# `SEP 1` is a somatosensory channel. Without that word, `Tibialis SEP 1` would read as a muscle.
_NOT_SEP = r"(?!(?-i:\d\W?SEP|SEP\W?\d)(?![\W_]{0,2}\d))"
_IDENTIFYING = re.compile(
    "|".join(
        (
            r"[\w.+-]{1,64}@[\w-]+\.[\w.]+",
            r"(?-i:\b(?:(?:Dr|Prof|Dott|Mrs?|Ms|Herrn?|Frau|Sig|Mme|med)\b\.? ?)+[A-ZÀ-Þ][\w'’-]+)",
            # Spinal levels (T10-11-12) and measures (12.5 mm) are written much like dates.
            r"(?<!\d)(?<!\b[ctl])(?<!\bth)[0-3]?\d(?P<a>[-/_]|\. ?)[0-3]?\d(?P=a)(?:\d{4}|\d\d)(?!\d)",
            rf"(?<!\d){_YEAR}[-/._][01]?\d(?:[-/._][0-3]?\d)?(?!\d)",
            rf"(?<![\d.])(?:[0-3]?\d [01]?\d |[01]?\d[-/.]){_YEAR}(?!\d)",
            r"(?<![\w.])[0-3]\d\.[01]\d\.(?!\d)",
            rf"(?<![a-z\d]){_NOT_SEP}{_DAY}[-/._ ]{{0,2}}(?:of )?{_MONTH}"
            r"(?:[-/._, ]{0,3}(?:\d\d){1,2}(?!\d))?",
            rf"(?<![a-z]){_NOT_SEP}{_MONTH}[-/._ ]{{0,2}}(?:(?:{_DAY},? )?{_YEAR}|{_DAY})(?!\d)",
            r"(?<![a-z\d])\d{2,}(?:[-. /]\d{2,}){2,}|\d{3,}(?:[-. ]\d{3,})+|\d{5,}",
        )
    ),
    re.IGNORECASE,
)

_DAY_AND_MONTH = re.compile(r"(?<![\d.])[0-3]?\d\.[01]?\d\.\d*")
_CUT_DATE = re.compile(rf"(?<![\d.])(?:[0-3]\d[./][0-3]\d(?:[./]\d*)?|[0-3]\d-[0-3]\d-\d*|{_YEAR}\W\d*)$")

_ORDINARY_WORDS = (
    "op surgery operation session patient pat case export exports data study startdate recording sep ssep"
    " no not nr id and or of the in on at to with for mit und der die das des im von de du"
    " la le et di del con"
)
_ORDINARY = frozenset(_ORDINARY_WORDS.split())
_TRANSLITERATED = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_LONG_NAME = 6
"""From this many letters, a name is recognised inside a longer word too."""
_FEW_WORDS = 500
"""A cache keeps its arguments alive, so it takes no more words than this."""


def redact(text: str, words: Iterable[str] = ()) -> str:
    """`text` with dates, long numbers and each of `words` replaced by a mark.

    `words` may be whole folder names or header fields. Their parts that identify nobody (a short
    number, an initial, a muscle, a side, `op`) are left alone. Case and accents make no difference.
    """
    names = _names(frozenset(words))
    composed = unicodedata.normalize("NFC", text)

    def hide(token: re.Match[str]) -> str:
        named = _is_named(token[0], names) and not _describes_a_lead(token[0], composed)
        return MARK if named else token[0]

    redacted = re.sub(r"[^\W_]+", hide, _IDENTIFYING.sub(MARK, composed))
    return text if redacted == composed else redacted


def redact_labels(labels: Mapping[int, str], words: Iterable[str]) -> dict[int, str]:
    """A file's labels as they are stored, by channel index: redacted, and still distinct."""
    known = frozenset(words)
    redacted = _remembered_label if len(known) < _FEW_WORDS else _redact_label
    clean = {index: redacted(label, known) for index, label in labels.items()}
    values = list(clean.values())
    return {i: label if values.count(label) == 1 else f"{label} #{i + 1}" for i, label in clean.items()}


def _redact_label(label: str, words: frozenset[str]) -> str:
    """A label is too short for most names and dates, so their beginnings count too."""
    written, repeat = re.findall(r"(?s)^(.*?)( #\d+)?\Z", label)[0]
    cut = fills_its_field(written)
    clean = _DAY_AND_MONTH.sub(MARK, redact(written, words))
    last = re.search(r"([^\W\d_]{2,}|\d{3,})$" if cut else r"[^\W_]{4,}$", clean)
    begins_a_name = last and any(name.startswith(fold(last[0])) for name in _names(words))
    if last and begins_a_name and not _describes_a_lead(last[0], written):
        clean = clean[: last.start()] + MARK
    return (_CUT_DATE.sub(MARK, clean) if cut else clean) + repeat


_remembered_label = lru_cache(maxsize=4096)(_redact_label)


@lru_cache(maxsize=4)
def _names(words: frozenset[str]) -> frozenset[str]:
    tokens = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", " ".join(words)))
    pieces = {piece for token in set(tokens) for piece in _pieces(token)}
    return frozenset(spelling for piece in pieces if _identifies(piece) for spelling in _spellings(piece))


def _pieces(token: str) -> set[str]:
    """`AnnaKeller4711` whole, and as `AnnaKeller`, `Anna`, `Keller` and `4711`."""
    runs = re.findall(r"\d+|\D+", token)
    humps = re.findall(r"[A-ZÀ-Þ][a-zß-ÿ]{2,}", token)
    return {token, *runs, *humps}


def _identifies(piece: str) -> bool:
    if piece.isdigit():
        return len(piece) >= 4
    if piece.isalpha():
        if len(piece) == 1:
            return unicodedata.east_asian_width(piece) == "W"  # A whole name, in Chinese characters.
        return fold(piece) not in _ORDINARY
    # `P017` is an id; `Ch3`, `op12` and the spinal level `C5` are not.
    short = re.fullmatch(r"(\D+)\d\d?", piece)
    return not short or _identifies(short[1]) or bool(re.fullmatch(r"\D0\d|[^\dCLST]\d\d", piece.upper()))


def _spellings(piece: str) -> set[str]:
    return {fold(piece), fold(piece.lower().translate(_TRANSLITERATED))}


def _is_named(token: str, names: frozenset[str]) -> bool:
    spellings = {spelling for piece in _pieces(token) for spelling in _spellings(piece)}
    if not names.isdisjoint(spellings):
        return True
    whole = fold(token)[:100]
    if len(whole) > 4 and whole.removesuffix("s") in names:
        return True
    inside = (whole[start:end] for end in range(len(whole) + 1) for start in range(end - _LONG_NAME + 1))
    return not names.isdisjoint(inside)


def _describes_a_lead(token: str, text: str) -> bool:
    """A patient called Hall must not take the muscle out of `Abd hall`, nor a folder the side."""
    if re.search(r"\d{3}", token):
        return False
    words = re.findall(r"\D+", token)
    needed = muscle_words(text)
    # `li` is a side, and `Li` a name.
    short_name = token.istitle() and len(token) < 4 and fold(token) != "ch"
    return all(fold(word) in needed or (is_label_word(word) and not short_name) for word in words)
