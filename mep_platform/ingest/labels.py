"""Channel labels as technicians type them, read as a muscle and a side.

A label is mapped only if every word of it is understood and all agree. One unknown word may be
what makes it another muscle, so it leaves the channel unmapped.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache

from mep_platform.ingest import vocabulary
from mep_platform.muscles import MUSCLES
from mep_platform.text_files import without_accents

IGNORE = "ignore"

_FIELD_WIDTH = 16
"""EDF cuts a label here, often inside a word."""
_LONGEST_LABEL = 80


@dataclass(frozen=True)
class Lead:
    muscle: str | None = None
    side: str | None = None
    ignored: bool = False


def map_label(label: str, overrides: Mapping[str, str] | None = None) -> Lead:
    """The lead that a label names. `overrides` is the `[labels]` table of `center.toml`."""
    targets = {label_key(written): target for written, target in (overrides or {}).items()}
    if label_key(label) in targets:
        return parse_lead(targets[label_key(label)])
    # The second channel with one label is stored as `APB li #2`.
    first = re.sub(r" #\d+$", "", label)
    return _read_label(label.strip()) if first == label else map_label(first, overrides)


@lru_cache(maxsize=4096)
def label_key(label: str) -> str:
    """What two spellings of a label share when they differ only in case and spacing."""
    return "".join(unicodedata.normalize("NFKC", label).casefold().split())


@lru_cache(maxsize=4096)
def parse_lead(target: str) -> Lead:
    """A steward's "APB left", "TA" or "ignore". Raises ValueError, which never quotes the text."""
    if label_key(target) in (IGNORE, "ignored"):
        return Lead(ignored=True)
    lead = _read_words(_words(target[:_LONGEST_LABEL]), cut=False)
    if lead is None:
        leads = {f"{code}{side}".lower(): code + side for code in MUSCLES for side in ("", " left", " right")}
        close = get_close_matches(target.lower(), leads, n=1)
        advice = f'did you mean "{leads[close[0]]}"?' if close else f"the codes are {', '.join(MUSCLES)}"
        raise ValueError(f'must be a muscle and its side, such as "APB left", or "{IGNORE}"; {advice}')
    return lead


def is_label_word(word: str) -> bool:
    """Whether a word, alone, is a muscle, a side or a filler such as `EMG`."""
    word = fold(word)
    return word in _SIDES or word in _FILLERS or any(_matched([word], name, cut=False) for _, name in _NAMES)


def side_of(word: str) -> str | None:
    """The side that a word, as `fold` writes it, names."""
    return _SIDES.get(word)


def muscle_words(label: str) -> set[str]:
    """The words, as `fold` writes them, without which a label would name another muscle or none."""
    if len(label) > _LONGEST_LABEL:
        return set()
    if _read_label(label).muscle:
        written = re.findall(r"[^\W\d_]+", label)
        # `Rita` can be taken apart into a side and a muscle, but is written like a name.
        return {fold(word) for word in written if not word.istitle() or len(_unjoin(fold(word))) == 1}
    words = _words(label)
    ends = (max(_matched(words[at:], name, _is_cut(label)) for _, name in _NAMES) for at in range(len(words)))
    return {word for at, length in enumerate(ends) if length > 1 for word in words[at : at + length]}


def fills_its_field(label: str) -> bool:
    """Whether the label may have lost its end to the width of EDF's field."""
    return _FIELD_WIDTH in (len(label), len(label.encode(errors="replace")))


def fold(text: str) -> str:
    """Lower case, without accents."""
    return without_accents(text.casefold().replace("œ", "oe")).casefold()


def _spellings(entry: str) -> frozenset[str]:
    words = set()
    for choice in entry.split("/"):
        stem, _, rest = choice.partition("|")
        words |= {stem + rest[:length] for length in range(len(rest) + 1)}
    return frozenset(words)


_NAMES = [
    (muscle, [_spellings(entry) for entry in name.split()])
    for muscle, names in vocabulary.NAMES.items()
    for name in names
]
_SIDES = {word: side for side, entry in vocabulary.SIDE_WORDS.items() for word in _spellings(entry)}
_LIMBS = {word: limb for limb, entry in vocabulary.LIMB_WORDS.items() for word in _spellings(entry)}
_FILLERS = _spellings(vocabulary.FILLERS)
_MUSCLE_WORDS = frozenset(word for _, name in _NAMES for spellings in name for word in spellings)
_KNOWN = _MUSCLE_WORDS | _FILLERS | _SIDES.keys() | _LIMBS.keys() | vocabulary.LINKS

_NOT_WORDS = re.compile(
    r"""(?<![a-z0-9])(?:
        (?:l[1-5]|l23|l34|l45|[cstgd]\d\d?|th\d\d?|cz){1,2}(?![a-z0-9])  # Roots, scalp sites, poles.
        | [ld]['’](?=[a-z]) | (?<=\ )der(?=\ (?:hand|finger))           # Articles.
        | (?:[cd](?=[-_.]mep)|s(?=[-_.]emg)|r(?=[-_.]tms))               # Direct, surface, repetitive.
    ) | ^(?:d(?=\ mep)|s(?=\ emg))""",
    re.VERBOSE,
)
"""Letters that look like a side, and are none."""
_LETTER = re.compile(r"(?<![^\W_])[a-zA-Z](?![^\W_]|['’]|\.? ?[-/+&]| [a-zA-Z]\b(?!\.))")
"""A letter on its own, and not one of a pair such as `L/R`."""
_INITIAL_MARK = "ǂ"
"""Follows a letter that may stand for a longer word. To a regular expression, it is a letter too."""


@lru_cache(maxsize=4096)
def _read_label(label: str) -> Lead:
    if len(label) > _LONGEST_LABEL:
        return Lead()
    words = _words(label)
    lead = plain = _read_words(words, cut=False)
    if (marked := _with_initials(label, everywhere=plain is None)) != words:
        lead = _agreed(plain, _read_words(marked, cut=False))
    if lead is None and plain is None and _is_cut(label):
        lead = _read_words(words, cut=True)
    if lead is None or lead.muscle is None or lead.side:
        return lead or Lead()
    named = [word for word in words if word not in _FILLERS]
    if " ".join(named) in vocabulary.LEFT_IF_NO_SIDE or _numbers_a_left_lead(label, lead.muscle):
        return replace(lead, side="left")
    return Lead() if set(named) <= vocabulary.NEED_A_SIDE else lead


def _with_initials(label: str, everywhere: bool) -> list[str]:
    """The words, with a mark on each side's letter that is written like an initial.

    That is one with a full stop, or a small one after two words.
    """

    def mark(found: re.Match[str]) -> str:
        letter, before, after = found[0], label[: found.start()], label[found.end() :]
        is_initial = everywhere or after.startswith(".") or (letter.islower() and len(_words(before)) > 1)
        return letter + _INITIAL_MARK if is_initial and letter.lower() in _SIDES else letter

    return _words(_LETTER.sub(mark, label))


def _agreed(as_side: Lead | None, as_initial: Lead | None) -> Lead | None:
    """What holds whether the `l.` of `Ext. hall. l.` is left or longus."""
    if as_side is None:  # Another word gives the other side.
        return as_initial if as_initial and as_initial.side else None
    if as_initial is None or as_initial.muscle != as_side.muscle:
        return None
    return as_side if as_side == as_initial else Lead(as_side.muscle)


def _numbers_a_left_lead(label: str, muscle: str) -> bool:
    """`L1` is left, as `R1` is right, unless that lumbar root may supply the muscle."""
    numbers = [int(n) for n in re.findall(r"(?<![a-z\d])l([1-5])(?!\d)", fold(label))]
    first_root = vocabulary.FIRST_LUMBAR_ROOT.get(muscle, 3 if MUSCLES[muscle].limb == "leg" else 6)
    return bool(numbers) and max(numbers) < first_root


def _is_cut(label: str) -> bool:
    return fills_its_field(label) and label[-1].isalpha()


def _words(label: str) -> list[str]:
    # Only its capital tells the side in `QuadR` from the start of `quadriceps`.
    label = re.sub(r"(?<=[A-Z][a-z]{3})(?=[LR]\b)", " ", label)
    # In capitals, `LE` is the lower extremity and no side.
    label = re.sub(r"(?<![^\W_])([LR]?)UE(?![^\W_])", r"\1 arm", label)
    label = re.sub(r"(?<![^\W_])([LR]?)LE(?![^\W_])", r"\1 leg", label)
    words = re.findall(r"[^\W\d_]+", _NOT_WORDS.sub(" ", fold(label)))
    return [piece for word in words for piece in _unjoin(word)]


def _unjoin(word: str) -> list[str]:
    """`lapb` and `tibantre` as the fewest known words that they are made of."""
    if word in _KNOWN or word in vocabulary.NOT_COMPOUNDS or word.endswith(_INITIAL_MARK):
        return [word]
    splits = [pieces for pieces in _splits(word, most=5) if not _MUSCLE_WORDS.isdisjoint(pieces)]
    fewest = [pieces for pieces in splits if len(pieces) == min(map(len, splits))]
    readings = {lead: pieces for pieces in fewest if (lead := _read_words(pieces, cut=False))}
    if len(readings) > 1:
        return [word]
    return next(iter([*readings.values(), *fewest]), [word])


def _splits(word: str, most: int) -> Iterator[list[str]]:
    if not word:
        yield []
    elif most:
        for end in range(len(word), 0, -1):
            piece = word[:end]
            if piece in _KNOWN if end > 1 else piece in "lrgd":
                yield from ([piece, *rest] for rest in _splits(word[end:], most - 1))


def _read_words(words: Sequence[str], cut: bool) -> Lead | None:
    """`cut` says that the last word, and the name that it belongs to, may be incomplete."""
    muscles: set[str | None] = set()
    sides: set[str] = set()
    limbs: set[str] = set()
    while words:
        lengths = [(_matched(words, name, cut), muscle) for muscle, name in _NAMES]
        length = max(length for length, _ in lengths)
        word = words[0].removesuffix(_INITIAL_MARK)
        cut_sides = {side for known, side in _SIDES.items() if known.startswith(word)}
        if cut and len(words) == 1 and muscles and len(cut_sides) == 1:
            sides |= cut_sides
        elif length:
            named = {muscle for matched, muscle in lengths if matched == length}
            # A cut name is read as the monitored muscle: `Abductor pollici` is not the long one.
            muscles |= named - {None} or named
        elif word in _SIDES:
            sides.add(_SIDES[word])
        elif word in _LIMBS:
            limbs.add(_LIMBS[word])
        elif word not in _FILLERS:
            return None
        words = words[length or 1 :]
    muscle = muscles.pop() if len(muscles) == 1 else None
    if muscle is None or len(sides) > 1 or limbs - {MUSCLES[muscle].limb}:
        return None
    return Lead(muscle, sides.pop() if sides else None)


def _matched(words: Sequence[str], name: Sequence[frozenset[str]], cut: bool) -> int:
    """How many of the first words spell this name; 0 if they do not."""
    at = 0
    for spellings in name:
        while 0 < at < len(words) - 1 and words[at] in vocabulary.LINKS and words[at] not in spellings:
            at += 1
        if at == len(words):
            return 0
        word = words[at]
        at += 1
        if cut and at == len(words) and (at > 1 or len(word) > 3):
            return at if any(spelling.startswith(word) for spelling in spellings) else 0
        letter = word.removesuffix(_INITIAL_MARK)
        is_initial = at > 1 and letter != word and any(each.startswith(letter) for each in spellings)
        if letter not in spellings and not is_initial:
            return 0
    return at
