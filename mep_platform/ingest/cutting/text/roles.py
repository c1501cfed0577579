"""What an annotation is, judged by its words alone. The signal may overrule it; see `choosing`."""

import re
from enum import IntEnum, auto
from functools import lru_cache

from mep_platform.ingest.cutting.settings import CutSettings
from mep_platform.ingest.cutting.text import words
from mep_platform.ingest.cutting.text.hemispheres import ELECTRODE, by_own_words
from mep_platform.ingest.cutting.text.parameters import Parameters, parameters_in
from mep_platform.ingest.cutting.text.words import plain, word


class Role(IntEnum):
    """The higher, the likelier that it marks the moment of a stimulus."""

    OTHER_MODALITY = auto()
    """`SSEP stim`, `TOF 50 mA`."""
    NEGATION = auto()
    """`Stim off`, `no MEP`."""
    BORDER = auto()
    """`New Segment`, `EDGE boundary`."""
    UNKNOWN = auto()
    """`Incision`, `S 12`."""
    SETTING = auto()
    """`Stim intensity: 80 mA`, `C3-C4`."""
    MENTION = auto()
    """`Stim on`, `Stim electrode replaced`."""
    NAME = auto()
    """`TcMEP`, `Trigger`, `DCS 12 mA`."""
    STIMULUS = auto()
    """`Stim`, `Reiz 3`, `Stimulus TES C3-C4 120 mA`."""
    TRIGGER = auto()
    """A pulse of a trigger channel."""
    CHOSEN = auto()
    """What the center's `stimulus_pattern` or `trigger_channel` names."""


_OTHER_MODALITY = word(words.OTHER_MODALITY)
_NEGATION = word(words.NEGATION)
_BORDER = re.compile(rf"(?:{words.BORDER})[\W\d]*")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)*")
_SIDE = word(f"{words.LEFT}|{words.RIGHT}")
_KIND = word("tes|dcs|tms")
# What looks like a negation in the mark of a stimulus that was given: `No. 3`, `Notch: off`, `no response`.
_NO_NEGATION = re.compile(
    r"\bno\b\.?(?= ?:? ?\d| of)|(?<=[,;] )\w+ ?[:=] ?(?:off|no|none|aus)\b|(?<=[,;] )impedan\w+|"
    r"(?<=\W)(?:no|keine?|pas de|sin|geen) (?:respon\w+|antwort|reponse|respuesta|meps?)\b"
)
_OF_MEPS = word(r"\w{0,3}meps?|tes|dcs|tms")
_STIMULUS = word(words.STIMULUS)
_STIMULATOR = word(words.STIMULATOR)
_MEP = word(rf"{words.MEP}|motor evoked|dire[ck]t\w* [ck]orti\w+")
_SETTING = word(rf"{words.SETTING}|{words.CHANGE}")
_BEGINNING = word(rf"{words.BEGINNING}|{words.STIMULATOR}")
_KNOWN = word("|".join((words.STIMULUS, words.MEP, words.SETTING, words.CHANGE, words.DETAIL)))
_ABOUT_STIMULATION = word(
    "|".join((words.STIMULUS, words.STIMULATOR, words.MEP, words.INTENSITY, words.PULSES, words.ANODE))
    + r"|isi|montage|polari\w*|electrodes|elektroden"
)
_KEY = re.compile(r"([^\W\d][\w ./()-]{0,40}?) ?[:=] ?\S")
_KEY_OF_A_MARK = re.compile(
    rf"(?:(?:{words.STIMULUS})(?<!ion)(?<!ione)|{words.MEP}|event|marker)"
    rf"(?:\W+(?:{words.STIMULUS}|{words.MEP}|{words.LEFT}|{words.RIGHT}|anode))*\W*"
)
_PLACE = word(f"{words.ANODE}|{words.CATHODE}|{words.HEMISPHERE}")
_OF_THE_STIMULUS = word(f"{words.STIMULUS}|{words.EITHER_POLE}")
_OUTPUT = word(f"{words.STIMULUS}|{words.INTENSITY}|mso|[nrs]?tms|output")
_LEVELS_OF_THE_SPINE = re.compile(r"c2\W*c3|c4\W*c5|c5\W*c6|c\d\W*\d|^\W*[cm]\d\W*$")


def without_numbers(text: str) -> str:
    """With 1 for every number, which changes no text's role."""
    return _NUMBER.sub("1", text)


@lru_cache(maxsize=4_096)
def family_of(text: str) -> str:
    """What marks share that differ only in their side or their kind of stimulation."""
    simple = _SIDE.sub("left", ELECTRODE.sub(" c1 ", plain(text)))
    simple = _NO_NEGATION.sub(" ", simple)
    return " ".join(re.findall(r"\w+", _KIND.sub("tes", simple)))


@lru_cache(maxsize=4_096)
def role_of(text: str) -> Role:
    simple = _NO_NEGATION.sub(" ", plain(text))
    if _OTHER_MODALITY.search(simple) and not _OF_MEPS.search(simple):
        return Role.OTHER_MODALITY
    if _NEGATION.search(simple):
        return Role.NEGATION
    if _BORDER.fullmatch(simple):
        return Role.BORDER
    named = _STIMULUS.search(simple) or _MEP.search(simple)
    # `Stim: 80 mA` may be a mark, and `Stim site: C3` is none. `Stim C3-C4, ISI: 2 ms` has its key later.
    key = _KEY.match(simple)
    if key and not _KEY_OF_A_MARK.fullmatch(key[1]) and not re.search(r"\d", key[1]):
        return Role.SETTING if named or _KNOWN.search(key[1]) else Role.UNKNOWN
    head = re.split(r"[\d,;:]", simple, maxsplit=1)[0]
    if _SETTING.search(head):
        return Role.SETTING
    if _BEGINNING.search(simple) or not _is_known(simple):
        return (
            Role.MENTION if named or _STIMULATOR.search(simple) or simple.startswith("stim") else Role.UNKNOWN
        )
    if named:
        return Role.STIMULUS if _STIMULUS.search(simple) else Role.NAME
    return Role.SETTING if parameters_in(text, CutSettings()) else Role.UNKNOWN


@lru_cache(maxsize=4_096)
def setting_in(text: str, settings: CutSettings) -> Parameters:
    """What a note that starts no sweep sets for the stimuli after it.

    Free text sets little, since `C3-C4 decompressed` names no electrodes and `MEP 50% smaller` no intensity.
    """
    if (
        role_of(text) < Role.UNKNOWN
        or _OTHER_MODALITY.search(plain(text))
        or not (found := parameters_in(text, settings))
    ):
        return {}
    simple = plain(text)
    on_subject = bool(_ABOUT_STIMULATION.search(simple))
    known, keyed = _is_known(simple), bool(_KEY.match(simple))
    is_setting = role_of(text) is Role.SETTING
    if by_own_words(simple, settings.hemispheres):
        places = True
    elif ELECTRODE.search(simple) and known:
        places = on_subject or keyed or not _LEVELS_OF_THE_SPINE.search(simple)
    elif _PLACE.search(simple) or len(ELECTRODE.findall(simple)) > 1:
        places = known or (on_subject and is_setting)
    else:
        places = known and bool(
            keyed or _OF_THE_STIMULUS.search(simple) or (on_subject and settings.side_in_marks)
        )
    counts = bool(_OUTPUT.search(simple)) if found.get("intensity_unit") == "%" else known or on_subject
    kept = {"hemisphere": places, "stimulation": known or (keyed and is_setting)}
    return {name: value for name, value in found.items() if kept.get(name, counts)}


def _is_known(simple: str) -> bool:
    """Whether every word is one that devices use for a stimulus and its parameters."""
    return not re.search(r"[^\W\d]", _KNOWN.sub("", ELECTRODE.sub(" ", simple)))
