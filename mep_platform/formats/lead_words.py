"""Whether a text is plainly a channel's label, and so no person's name."""

import re
from functools import lru_cache

from mep_platform.muscles import MUSCLES

SIDE_WORDS = frozenset(
    {"left", "right", "lt", "rt", "links", "rechts", "gauche", "droit", "droite", "sx", "dx", "izq", "dcha"}
)
SHORT_SIDE_WORDS = frozenset({"l", "r", "li", "re", "d", "g", "s"})
"""These may as well be initials or names."""
_MUSCLE_WORDS = {"thenar", "hypothenar", *(word for one in MUSCLES.values() for word in one.name.split())}
_MUSCLE_STARTS = frozenset(word[:end] for word in _MUSCLE_WORDS for end in range(3, len(word) + 1))
_CHANNEL_WORDS = frozenset({"ch", "channel", "kanal", "emg", "mep"})


@lru_cache(maxsize=4096)
def names_a_lead(text: str) -> bool:
    """Whether a text is plainly a channel's label, such as `LAPB`, `Tib ant re` or `Ch 3`, and no name."""
    words = re.findall(r"[^\W\d_]+", text[:200])
    others = [word for word in words if word.lower() not in SIDE_WORDS | SHORT_SIDE_WORDS | {"m"}]
    certain = {word for word in others if _is_muscle_code(word) or word.lower() in _MUSCLE_WORDS}
    if re.search(r"\d", text[:200]):
        certain |= {word for word in others if word.lower() in _CHANNEL_WORDS}
    possible = {word for word in others if word.lower() in _MUSCLE_STARTS or word.upper() in MUSCLES}
    if any(word.lower() in SIDE_WORDS for word in words):
        return bool(certain or possible)
    if not all(word in certain or word in possible or word.lower() in ("emg", "mep") for word in others):
        return False
    # `Sol` and `Hall R` may be names, where `SOL`, `Soleus`, `Abd hall` and `Abd Hall R` are not.
    is_written_as_a_name = not any(map(str.islower, words)) and not len(words) > len(others) > 1
    return bool(certain) or (bool(possible) and len(words) > 1 and not is_written_as_a_name)


def _is_muscle_code(word: str) -> bool:
    """With or without a side's letter joined to it."""
    code = word.upper()
    spellings = (code, re.sub("^[LR]", "", code), re.sub("[LR]$", "", code))
    return not word.istitle() and any(spelling in MUSCLES for spelling in spellings)
