"""The words with which a file identifies its patient, so that they can be kept out of stored text."""

import re

_DATE = r"\d{1,4}[-./](?:\d{1,2}|[^\W\d_]{3,4})[-./]\d{1,4}"
WORD = re.compile(rf"{_DATE}|[^\W_]{{2,}}")
PLACEHOLDER = re.compile(
    r"x+|0+|startdate|anonym\w*|anon|unknown|unbekannt|none|na|no|name|patient|(fe)?male"
)


def identifying_words(text: str) -> frozenset[str]:
    """The names, numbers and dates in a file's identification fields, in lower case."""
    return frozenset(word for word in WORD.findall(text.lower()) if not PLACEHOLDER.fullmatch(word))
