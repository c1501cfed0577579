"""Which fields of a JSON or text export state the patient, and whether they state one patient."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from mep_platform.text_files import without_accents

FieldPath: TypeAlias = tuple[str, ...]
"""A field's name, after the names of the fields that it stands in."""

_Kind: TypeAlias = Literal["id", "ids", "birth", "name", "part of name", "id or name"]


class PatientField(NamedTuple):
    kind: _Kind
    key: str
    """Equal for fields that must have one value for one patient, such as `PatientID` and `Patient.Id`."""


PATIENT_WORD = re.compile(
    r"pa[tzc]iente?|subject|participant|proband|demographic|^pa?t(?=$|id|no|nr|num|name)"
)
_WRAPPER = re.compile(r"^(?:s|en)?(?:(?:meta)?data|info(?:rmation)?|details?|header|person|value|text|s)$")
_ANYBODY = r"(?:full)?name|nom|nome|nombre|naam"
_FIELDS: tuple[tuple[_Kind, str, str, bool], ...] = (
    # The kind, the key, the field's names, and whether they mean the patient without saying so.
    ("id", "mrn", r".*(?:mrn|medicalrecord(?:no|number|id)?)|pid", True),
    ("birth", "birth", r"dob|(?:dateof)?birth(?:date|day)?|born|geburtsdatum", True),
    ("part of name", "first", r"(?:name)?(?:first|given|fore)(?:names?)?|vorname|prenom", True),
    ("part of name", "middle", r"(?:name)?middle(?:names?)?", True),
    ("part of name", "last", r"(?:name)?(?:last|family)(?:name)?|(?:name)?surname|nachname|cognome", True),
    ("name", "name", rf"(?:name)?(?:{_ANYBODY})(?:of|du|del)?", False),
    ("id", "number", r"no|nr|num|number|nummer", False),
    ("id", "id", r"id(?:no|number|of|du)?", False),
    ("ids", "ids", r"ids|identifiers?", False),
    (
        "id",
        "",
        r"(?!.*(?:case|visit|encounter|account|admission|order|surg|physician|doctor|room|bed|zip|post|phone))"
        r"(?:.*id|code|key|initials|pseudonym|(?:hospital|record|chart|nhs)(?:no|nr|number))",
        False,
    ),
    ("id or name", "", "", False),
)


def field_key(name: str) -> str:
    return "".join(filter(str.isalnum, without_accents(name[:200].casefold())))


@lru_cache(maxsize=4096)
def patient_field(path: FieldPath) -> PatientField | None:
    """What the field says of who the patient is. None for `PatientAge` or `Surgeon.LastName`."""
    owner, rest = "", ""
    for key in map(field_key, path):
        if found := PATIENT_WORD.search(key):
            owner, rest = "subject" if found[0] in ("subject", "participant", "proband") else "patient", ""
            key = key[: found.start()] + key[found.end() :]
        rest += _WRAPPER.sub("", key if owner else key.removeprefix("case") if key.endswith("info") else key)
    for kind, key, names, stands_alone in _FIELDS:
        if (owner or stands_alone) and re.fullmatch(rf"(?:s|en)?(?:{names})", rest):
            if kind == "id or name" and any("event" in name.lower() for name in path):
                return None
            return PatientField(kind, key if stands_alone else f"{owner} {key or rest}".strip())
    return None


@lru_cache(maxsize=4096)
def is_bare_name(header: str) -> bool:
    """Whether a header is `Name`, which does not say whose."""
    return bool(re.fullmatch(_ANYBODY, field_key(header)))


_BLANK = re.compile(r"|xx+|00+|n ?a|nan|null|none|unknown|unbekannt|anon(?:ym[a-z]*)?|not (?:set|given)")


class StatedPatients:
    """Compares what a file's fields say of the patient. A blank field says nothing."""

    def __init__(self) -> None:
        self.differ = False
        self._known: dict[PatientField, frozenset[str]] = {}
        self._case: dict[PatientField, frozenset[str]] = {}
        self._earlier_cases: dict[PatientField, frozenset[str]] = {}

    def state(self, field: PatientField, text: str) -> None:
        if field.kind == "id or name":
            words = re.split(r"[\s,;^]+", text.strip())
            is_id = [bool(re.search(r"\d", text)) and not (w.isalpha() and len(w) > 2) for w in words]
            for kind, wanted in (("id", True), ("name", False)):
                part = " ".join(word for word, one in zip(words, is_id, strict=True) if one == wanted)
                self.state(PatientField("id" if wanted else "name", f"{field.key} {kind}"), part)
        elif value := _comparable(field.kind, text):
            known = self._known.get(field, value)
            self.differ |= field.kind != "ids" and not (value <= known or known <= value)
            self._known[field] = known | value
            self._case[field] = self._case.get(field, frozenset()) | value

    @contextmanager
    def case(self) -> Iterator[None]:
        """A case's fields are also compared with the earlier cases' fields of other names."""
        outer, self._case = self._case, {}
        try:
            yield
        finally:
            self.differ |= _are_two_people(self._case, self._earlier_cases)
            for field, value in self._case.items():
                self._earlier_cases[field] = self._earlier_cases.get(field, frozenset()) | value
            self._case = outer


def _comparable(kind: _Kind, text: str) -> frozenset[str]:
    """An id or a date as one whole, and a name as its words. Empty if the text is blank."""
    parts = re.findall(r"\d+|[^\W\d_]+", without_accents(text.casefold()))
    if _BLANK.fullmatch(" ".join(parts)) or (kind != "id" and parts == ["x"]):
        return frozenset()
    if kind == "birth":  # In any order, and without the midnight that some programs add.
        date = sorted(part.lstrip("0") for part in parts[:3] if part.strip("0"))
        return frozenset([" ".join(date)] if set(date) - {"1"} else [])
    if kind == "ids":
        return frozenset().union(*(_comparable("id", one) for one in text.split()))
    if kind == "id":  # A spreadsheet turns `007` into `7`.
        return frozenset([parts[0].lstrip("0") if len(parts) == 1 else " ".join(parts)])
    return frozenset(re.sub(r"(?<=[aou])e", "", part) for part in parts)  # `Mueller` is `Müller`.


def _are_two_people(
    one: dict[PatientField, frozenset[str]], other: dict[PatientField, frozenset[str]]
) -> bool:
    """For two cases in which no single field contradicts itself."""

    def values(*kinds: _Kind) -> list[set[str]]:
        return [{w for f, value in case.items() if f.kind in kinds for w in value} for case in (one, other)]

    ours, theirs = values("id", "ids")
    if ours & theirs:
        return False
    shared = one.keys() & other.keys()
    if any(one[field] != other[field] for field in shared):  # `Keller` need not be `Keller-Meier`.
        return True
    our_name, their_name = values("name", "part of name")
    if any(values("name")) and our_name and their_name:
        return not (our_name <= their_name or their_name <= our_name)
    return bool(ours and theirs) and not our_name & their_name
