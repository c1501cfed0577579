"""The words with which a file identifies its patient, so that they can be kept out of stored text.

A JSON or text export may name somebody in any field. `FileText` takes all that a reader does not use.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from mep_platform.formats.limits import Limit
from mep_platform.muscles import MUSCLES

FieldPath: TypeAlias = tuple[str, ...]
"""A field's name, after the names of the fields that it stands in."""
_Words: TypeAlias = tuple[str, ...]

WORDS = Limit(500_000, "words in fields that are not read", "export it without its notes, or in parts")
_MOST_LONG_NUMBERS = 10_000
_MOST_REMEMBERED = 10_000
_LONGEST_REMEMBERED = 500

_DATE = r"\d{1,4}[-./](?:\d{1,2}|[^\W\d_]{3,4})[-./]\d{1,4}"
_WORD = re.compile(rf"{_DATE}|[^\W_]{{2,}}")
_PLACEHOLDER = re.compile(
    r"x+|0+|startdate|anonym\w*|anon|unknown|unbekannt|none|na|no|name|patient|(fe)?male"
)


def identifying_words(text: str) -> frozenset[str]:
    """The names, numbers and dates in a file's identification fields, in lower case."""
    return frozenset(word for word in _WORD.findall(text.lower()) if not _PLACEHOLDER.fullmatch(word))


def _plain(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


# Whether a text is a channel's label

_SIDES = frozenset(
    {"left", "right", "lt", "rt", "links", "rechts", "gauche", "droit", "droite", "sx", "dx", "izq", "dcha"}
)
_SHORT_SIDES = frozenset({"l", "r", "li", "re", "d", "g", "s"})
"""These may as well be initials or names."""
_MUSCLE_WORDS = {"thenar", "hypothenar", *(word for one in MUSCLES.values() for word in one.name.split())}
_MUSCLE_STARTS = frozenset(word[:end] for word in _MUSCLE_WORDS for end in range(3, len(word) + 1))
_CHANNEL_WORDS = frozenset({"ch", "channel", "kanal", "emg", "mep"})


@lru_cache(maxsize=4096)
def names_a_lead(text: str) -> bool:
    """Whether a text is plainly a channel's label, such as `LAPB`, `Tib ant re` or `Ch 3`, and no name."""
    words = re.findall(r"[^\W\d_]+", text[:200])
    others = [word for word in words if word.lower() not in _SIDES | _SHORT_SIDES | {"m"}]
    certain = {word for word in others if _is_muscle_code(word) or word.lower() in _MUSCLE_WORDS}
    if re.search(r"\d", text[:200]):
        certain |= {word for word in others if word.lower() in _CHANNEL_WORDS}
    possible = {word for word in others if word.lower() in _MUSCLE_STARTS or word.upper() in MUSCLES}
    if any(word.lower() in _SIDES for word in words):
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


# Whether a file states one patient

_Kind: TypeAlias = Literal["id", "ids", "birth", "name", "part of name", "id or name"]


class PatientField(NamedTuple):
    kind: _Kind
    key: str
    """Equal for fields that must have one value for one patient, such as `PatientID` and `Patient.Id`."""


_PATIENT = re.compile(r"pa[tzc]iente?|subject|participant|proband|demographic|^pa?t(?=$|id|no|nr|num|name)")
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


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, _plain(name[:200])))


@lru_cache(maxsize=4096)
def patient_field(path: FieldPath) -> PatientField | None:
    """What the field says of who the patient is. None for `PatientAge` or `Surgeon.LastName`."""
    owner, rest = "", ""
    for key in map(_key, path):
        if found := _PATIENT.search(key):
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
    return bool(re.fullmatch(_ANYBODY, _key(header)))


_BLANK = re.compile(r"|xx+|00+|n ?a|nan|null|none|unknown|unbekannt|anon(?:ym[a-z]*)?|not (?:set|given)")


class _Patients:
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
    parts = re.findall(r"\d+|[^\W\d_]+", _plain(text))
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


# The words of the fields that a reader does not use

_OF_A_PERSON = re.compile(
    r"surgeon|physician|doctor|ana?esthe[st]i[so][tl]|techn(?:ician|ologist)|operator|staff|user|author"
    r"|(?:first|last|middle|family|given|sur)name|(?:ed|en)by$"
)
_OF_CHANNELS = re.compile(
    r"chan|kanal|trace|lead|muscle|label|electrode|site|montage|mode|event|message|marker|annotation"
)
_OF_A_NOTE = re.compile(r"comment|kommentar|not[ei]|remark|bemerkung|description")
_OF_A_DIAGNOSIS = re.compile(r"diagnos|patholog|procedure|indication")
_TITLE = re.compile(r"dr|prof|mrs?|ms|herrn?|frau|mme|sig|patient(?:in)?|pat|pt|by")
_NO_TEXT = re.compile(
    r"[-+−]?\d*[.,]\d+(?:[eE][-+]?\d+)?"  # A measurement.
    r"|[-+\d.,;eE\s]{200,}"  # Samples.
    r"|[\w+/=]{200,}"  # Encoded bytes.
)
_MACHINE_ID = re.compile(r"\b(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{32,})\b", re.IGNORECASE)
_TECHNICAL = re.compile(
    # Monitoring.
    r"(?:tc|tce|d|s)?[ms]eps?|emg|eeg|tof|tc?es|tcs|dcs|tms|stim(?:ul\w+)?|trig(?:ger(?:ed)?)?|aux|free|run"
    r"|(?:trace|channel|electrode|signal|response|wave|filter|pulse|train|trial|sweep|event|comment|test)s?"
    r"|baseline|amplitude|latency|impedance|anode|cathode|gain|notch|off|start(?:ed)?|end|time|date|duration"
    r"|monitoring|motor|sensory|direct|evoked|high|low|loss|lost|normal|stable|type|grade|level|who|true|false"
    # Anatomy.
    r"|upper|lower|limbs?|arm|leg|spin(?:e|al\w*)|cord|brain(?:stem)?|nerves?|roots?|dis[ck]|dura|cortex|fossa"
    r"|(?:intra|extra|sub|supra|infra|epi|bi|para)?(?:cervic|zervik|thora[ck]|lumb|sacr|crani|cortic|medull"
    r"|dur|front|pariet|tempor|occipit|okzipit|cerebr|cerebell|vertebr|later|medi|centr|zentr|faci|dist|proxim"
    r"|insul|vestibul|tentori|dors|ventr)(?:al|ar|ary|ic)e?[smnr]?|(?:anteri|posteri|superi|inferi)or"
    # Diagnoses and operations.
    r"|tumou?r\w*|lesions?|l[äa]sion|cysts?|zyste|aneur[yi]sm\w*|metasta\w+|malformation|avm|fra[ck]ture?"
    r"|\w*(?:gli|blast|cyt|zyt|mening[ie]|ependym|schwann|neurin|neur|cavern|kavern|angi|aden|lip|sar[ck]"
    r"|[ck]ar[cz]in|chord|fibr|h[aä]e?mat|lymph)om[aei]?s?|\w*(?:s[ck]olio|[sz]teno|kypho|lordo|spondylo"
    r"|listhe)s[ie]s?|\w{3,}(?:[eo][ck]?tom(?:y|ie|ia)|plast(?:y|ik|ie)|path(?:y|ie|ic)|myeli[ae]|ocele)"
    r"|rese[ck]tion|fusion|(?:de)?[ck]ompression|correction|deformity|herniat\w+|tethered|biops\w+|clipping"
    r"|recurren\w+|rezidiv|adolescent"
    # Sentences.
    r"|is|was|are|has|from|after|before|near|during|without|nach|vor|bei|ohne"
)
"""Words of the field that are nobody's name. They count only where a field names a person."""


class FileText:
    """Collects a file's text, apart from its labels: whom it names as the patient, and every other word.

    Memory grows with the number of different words and notes, up to `WORDS`.
    """

    def __init__(self) -> None:
        self.has_patient_field = False
        self.is_over_limit = False
        self._patients = _Patients()
        self.case = self._patients.case
        self._patient: dict[str, None] = {}
        self._names: set[str] = set()
        self._long_numbers: set[str] = set()
        self._texts: dict[FieldPath, set[_Words]] = defaultdict(set)
        self._held = 0
        self._recent: set[tuple[FieldPath, str]] = set()

    @property
    def patient(self) -> str:
        """The patient's own names, numbers and birth date."""
        return " ".join(self._patient)

    @property
    def names_several_patients(self) -> bool:
        return self._patients.differ

    def add(self, path: FieldPath, text: str) -> None:
        if field := patient_field(path):
            self.add_patient(field, text)
        elif text:
            self.add_words(path, text)

    def add_patient(self, field: PatientField, text: str) -> None:
        self.has_patient_field = True
        if self._has_room(len(self._patient)):
            self._patients.state(field, text[:_LONGEST_REMEMBERED])
            if text not in self._patient:
                self._patient[text[:_LONGEST_REMEMBERED]] = None
                self._add_names(_words(text))

    def add_words(self, path: FieldPath, text: str) -> None:
        """As `add`, for a text that does not state the patient."""
        if (path, text) in self._recent or _NO_TEXT.fullmatch(text):
            return
        if len(self._recent) > _MOST_REMEMBERED:
            self._recent.clear()
        if len(text) < _LONGEST_REMEMBERED:
            self._recent.add((path, text))
        role = _role(path)
        if role == "person":
            self._add_names(_words(text))
            return
        if role == "diagnosis":  # There, only what has a capital or a digit may be a name.
            text = " ".join(word for word in text.split() if not (word.islower() and word.isalpha()))
        words: list[str] = []
        for word in _words(_MACHINE_ID.sub(" ", text)):
            if any(map(str.isalpha, word)):
                if words and _TITLE.fullmatch(words[-1]) and not _TECHNICAL.fullmatch(word):
                    self._add_names([word])
                words.append(word)
            elif len(word) == 4:
                self._add_names([word])
            # Redaction knows a long number or a date by its form, so no more of them need be kept.
            elif len(word) > 4 and len(self._long_numbers) < _MOST_LONG_NUMBERS:
                self._long_numbers.add(word)
        if words and self._has_room(self._held) and tuple(words) not in self._texts[path]:
            self._texts[path].add(tuple(words))
            self._held += len(words)

    def identifiers(self, labels: Collection[str]) -> frozenset[str]:
        """The words to keep out of stored text. Where a field speaks of one of `labels`, that is no name."""
        mentions = {_mention(_words(label)) for label in labels} - {()}
        of_leads = {_mention(_words(label)) for label in labels if names_a_lead(label)} - {()}
        words: set[str] = set()
        for path, texts in self._texts.items():
            of_channels = _role(path) == "channels" or any(_mentioned(text, of_leads) for text in texts)
            for text in texts:
                spared = _mentioned(text, mentions) if of_channels else ()
                words.update(word for place, word in enumerate(text) if place not in spared)
        words = {word for word in words if not _TECHNICAL.fullmatch(word)} | self._names | self._long_numbers
        return frozenset(word for word in words if not _PLACEHOLDER.fullmatch(word))

    def _add_names(self, words: Iterable[str]) -> None:
        for word in words:
            if self._has_room(len(self._names)):
                self._names.add(word)

    def _has_room(self, held: int) -> bool:
        self.is_over_limit |= held > WORDS.most
        return held <= WORDS.most


@lru_cache(maxsize=4096)
def _role(path: FieldPath) -> Literal["person", "diagnosis", "channels", "other"]:
    """What a field holds, as far as its name tells."""
    parent, name = map(_key, ("", "", *path)[-2:])
    if name in ("name", "text", "title", "value", "description"):
        name = parent + name
    if _OF_A_DIAGNOSIS.search(name):
        return "diagnosis"
    if _OF_A_PERSON.search(name) or (_PATIENT.search(name) and "name" in name):
        return "person"
    # A note on the whole case is more likely to name the patient than a channel.
    is_note = len(path) > 1 and _OF_A_NOTE.search(name) and not _PATIENT.search(parent)
    return "channels" if is_note or _OF_CHANNELS.search(name) else "other"


def _words(text: str) -> Iterator[str]:
    """In lower case and in order. `AnnaKeller` is followed by `anna` and `keller`."""
    for match in _WORD.finditer(unicodedata.normalize("NFC", text)):
        yield match[0].lower()
        if len(humps := re.findall(r"[A-ZÀ-Þ][a-zß-ÿ]{2,}", match[0])) > 1:
            yield from map(str.lower, humps)


def _stem(word: str) -> str:
    """What is compared of a word of a label: neither a side, a channel's number nor a plural's `s`."""
    if word in _SIDES or word in _SHORT_SIDES or not any(map(str.isalpha, word)):
        return ""
    return re.sub(r"(?<!\d)\d\d?$|s$", "", word)


def _mention(words: Iterable[str]) -> _Words:
    return tuple(filter(None, map(_stem, words)))


def _mentioned(text: _Words, mentions: Collection[_Words]) -> set[int]:
    """The places of the words with which a text repeats a whole label."""
    stems = [(place, stem) for place, word in enumerate(text) if (stem := _stem(word))]
    return {
        place
        for length in {len(mention) for mention in mentions}
        for start in range(len(stems) - length + 1)
        if tuple(stem for _, stem in stems[start : start + length]) in mentions
        for place, _ in stems[start : start + length]
    }
