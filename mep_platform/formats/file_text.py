"""The text of a JSON or text export that its reader does not use. Any of it may name somebody."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import Literal, TypeAlias

from mep_platform.formats.identifiers import PLACEHOLDER, WORD
from mep_platform.formats.lead_words import SHORT_SIDE_WORDS, SIDE_WORDS, names_a_lead
from mep_platform.formats.limits import Limit
from mep_platform.formats.patient_fields import (
    PATIENT_WORD,
    FieldPath,
    PatientField,
    StatedPatients,
    field_key,
    patient_field,
)

_Words: TypeAlias = tuple[str, ...]

WORDS = Limit(500_000, "words in fields that are not read", "export it without its notes, or in parts")
_MOST_LONG_NUMBERS = 10_000
_MOST_REMEMBERED = 10_000
_LONGEST_REMEMBERED = 500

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
        self._patients = StatedPatients()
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
        return frozenset(word for word in words if not PLACEHOLDER.fullmatch(word))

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
    parent, name = map(field_key, ("", "", *path)[-2:])
    if name in ("name", "text", "title", "value", "description"):
        name = parent + name
    if _OF_A_DIAGNOSIS.search(name):
        return "diagnosis"
    if _OF_A_PERSON.search(name) or (PATIENT_WORD.search(name) and "name" in name):
        return "person"
    # A note on the whole case is more likely to name the patient than a channel.
    is_note = len(path) > 1 and _OF_A_NOTE.search(name) and not PATIENT_WORD.search(parent)
    return "channels" if is_note or _OF_CHANNELS.search(name) else "other"


def _words(text: str) -> Iterator[str]:
    """In lower case and in order. `AnnaKeller` is followed by `anna` and `keller`."""
    for match in WORD.finditer(unicodedata.normalize("NFC", text)):
        yield match[0].lower()
        if len(humps := re.findall(r"[A-ZÀ-Þ][a-zß-ÿ]{2,}", match[0])) > 1:
            yield from map(str.lower, humps)


def _stem(word: str) -> str:
    """What is compared of a word of a label: neither a side, a channel's number nor a plural's `s`."""
    if word in SIDE_WORDS or word in SHORT_SIDE_WORDS or not any(map(str.isalpha, word)):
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
