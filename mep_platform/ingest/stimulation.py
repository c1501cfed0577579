"""The kind of stimulation that a piece of text names."""

import re
import unicodedata
from functools import lru_cache

_TRANSCRANIAL = r"trans ?[ck]rani\w*"
_SPELLINGS = {
    "TES": re.compile(rf"\b(?:tes|tces|tcs|(?:tc ?e?|te|tes) ?meps?|{_TRANSCRANIAL}(?! magnet))\b"),
    "DCS": re.compile(
        r"\b(?:dcs|dces|(?:d|dc ?|dcs)meps?|dire[ck]t\w* [ck]orti[ck]\w*|cortical\w* dire[ct]t\w*)\b"
    ),
    "TMS": re.compile(rf"\b(?:[nrs]?tms|tcm ?meps?|{_TRANSCRANIAL} magnet\w*|magnet\w* ?stim\w*)\b"),
}


@lru_cache(maxsize=1_024)
def stimulation_in(text: str) -> str | None:
    """`TES`, `DCS` or `TMS`, if the text names exactly one of them, in English, German, Italian or French."""
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    parted = re.sub(r"(?<=[a-z]{3})(?=[A-Z]{3})", " ", unaccented)  # StimTES, but not tDCS
    words = " ".join(re.findall(r"[^\W\d_]+", parted.lower()))
    # `magnétique transcrânienne` puts the telling word first.
    words = re.sub(rf"\b(magnet\w*) ({_TRANSCRANIAL})", r"\2 \1", words)
    named = [kind for kind, pattern in _SPELLINGS.items() if pattern.search(words)]
    return named[0] if len(named) == 1 else None
