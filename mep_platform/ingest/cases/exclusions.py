"""Columns about exclusion and consent: which way round each is, and whether a cell lets a surgery be used."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Literal, TypeAlias

from mep_platform.ingest.cases.columns import Column, Header, is_empty, words_of, yes_or_no
from mep_platform.ingest.cases.ids import is_date

FIELDS = ("excluded", "exclusion_reason", "included", "consent", "consent_withdrawn")
CONSENT_FIELDS = ("consent", "consent_withdrawn")

Ground: TypeAlias = Literal["exclusion", "consent", "withdrawal"]
"""Why a surgery is kept out: it is excluded; consent is lacking or in doubt; consent is plainly withdrawn."""
Statement: TypeAlias = dict[Ground, bool]
"""Whether each ground holds. A ground of which nothing is said is missing, which is not the same as no."""

# Stems, so that compounds such as `Ausschlussgrund` need no entry of their own.
_CONSENT = (
    r"[ck]onsent(?:ed|ement|imiento|s)?|consenso|einwilligung|eingewilligt|einverstae?ndnis|zustimmung"
    r"|toestemming|permi(?:ssion|tted)|optin|\bicf?\b|autori[sz]a[a-z]{2,3}one?|authori[sz](?:ation|ed)"
    r"|(?:daten)?freigabe|akkoord|participation|teilnahme"
)
_WITHDRAWN = (
    r"withdr[ae]wn?(?:al)?|revo(?:ked|cation|cato|cado|cacion|que|ca)|refus(?:ed|al|e)?|declined|denied"
    r"|opt(?:ed)?out|object(?:ion|ed|s)|widerruf(?:en)?|widerspruch|zurue?ckgezogen|rue?ckzug|verweigert|abgelehnt"
    r"|ritir(?:ato|o)|rifiut(?:ato|o)|negato|retrait|retir(?:e|ad[oa])|opposition|rechaz(?:ado|o)|denegado"
    r"|ingetrokken|intrekking|teruggetrokken|geweigerd|bezwaar"
)
_EXCLUDED = (
    r"exclu(?:ded|de|sions?|sie|id[oa]|ir|re|e)?|excl|exklusion|exkludiert|ausschluss|ausgeschlossen"
    r"|ausschliessen|esclu(?:sione|so|sa|dere)|uitgesloten|uitsluit(?:en|ing)|geexcludeerd|drop(?:ped)?out"
    r"|ineligible|unusable|omit(?:ted)?|ignored?"
)
_INCLUDED = (
    r"inclu(?:ded|de|sione?|sie|id[oa]|ir|so|sa|se?)|einschluss|eingeschlossen|geincludeerd"
    r"|eligible|usable|verwendbar|auswertbar"
)
_REMARK = r"reasons?|grund|gruende|motiv[oi]|motif|raison|razon|reden|comments?|notes?"
_DATE = r"date|datum|fecha"
_GIVEN = (
    r"given|obtained|signed|received|available|present|documented|granted|valid|ok|erteilt|vorhanden|liegtvor"
    r"|unterschrieben|firma[td]o|ottenuto|signe|obtenu|getekend|gegeven|verkregen"
)
_NEUTRAL = (
    rf"{_GIVEN}|informed|informa[td]o|eclaire|written|general|broad|research|study|studien?|studio|etude"
    r"|estudio|analys[ie]s?|criteri(?:a|on)(?:met|fulfilled)|status|flag|form|patient(?:en)?|subject|case|data|use|sharing|has|was|be|s"
    r"|erklae?rung"
)
_NEGATION = re.compile(r"no|not|non|without|lack|keine?|nicht|ohne|senza|sans|pas|sin|geen|niet|zonder")
_LACKING = re.compile(r"missing|lacking|fehlt|fehlende?|mancante|manquant|falta|ontbreekt")
_ANSWERS = re.compile(r"(?:^| )(?:yes no|y n|ja nein|j n|ja nee|si no|s n|oui non|o n|yn|yesno|0 1|1 0)$")
_STEMS = re.compile(f"(?:{_CONSENT}|{_WITHDRAWN}|{_EXCLUDED}|{_INCLUDED}|{_REMARK}|{_DATE}|{_NEUTRAL})*")
_TOPIC = re.compile(
    rf"{_CONSENT}|\b(?:{_WITHDRAWN}|{_EXCLUDED})\b|(?:opt|drop)(?:p?ed)? out|con[cs]+e?nt\b|\bcosent\b"
    r"|einwil|withdr|widerruf|exclu|exklu|ausschl|ausgeschl|esclu|uitgesl|uitsluit"
)
_LONGEST_NAME = 60
_OFTEN_MISSPELT = ("exclude", "excluded", "exclusion", "ausschluss")


def combined(statements: Iterable[Statement]) -> Statement:
    """A ground holds if any of the statements says so."""
    together: Statement = {}
    for statement in statements:
        together |= {ground: holds or together.get(ground, False) for ground, holds in statement.items()}
    return together


def exclusion_field(header: Header) -> str | None:
    """Which of FIELDS the column is, if every word of its header is understood."""
    if header.legend or _is_plain(header.note):
        return _field(list(header.words))
    # The note may turn the name round, as in `consent (withdrawn)`.
    return _field([*header.words, *header.note_words])


def speaks_of_exclusion(column: Column) -> bool:
    """Whether a column that is not understood may be about who can be used."""
    text = " ".join(words_of(column.header.text))
    answered = any(yes_or_no(cell) is not None for cell in set(column.cells))
    is_mistyped = any(sorted(word) == sorted("consent") for word in text.split())
    return bool(_TOPIC.search(text) or is_mistyped or (answered and re.search(rf"\b(?:{_INCLUDED})", text)))


def read_exclusions(column: Column, field: str) -> list[bool | None]:
    """Whether each cell excludes; None where that is unclear."""
    yes_excludes = field not in ("included", "consent")

    def excludes(cell: str) -> bool | None:
        if is_empty(cell):
            return False if yes_excludes else None
        if (answer := yes_or_no(cell)) is not None:
            return answer == yes_excludes
        if cell in ("ok", "in study"):
            return False
        if said := _field(words_of(cell), forgiving=False):
            return said not in ("included", "consent")
        if not yes_excludes:
            return False if is_date(cell) or re.fullmatch(_GIVEN, cell.replace(" ", "")) else None
        return True if field == "exclusion_reason" else None

    return column.read(excludes)


def doubt_in(remark: str, *, is_diagnosis: bool) -> str | None:
    """`consent` or `exclusion`, if free text in a column about something else casts doubt on it."""
    words = words_of(remark)
    text = " ".join(words)
    if not re.search("[a-z]{3}", text):
        return None
    if re.search(rf"\b(?:{_CONSENT})", text):
        denied = any(_NEGATION.fullmatch(word) or _LACKING.fullmatch(word) for word in words)
        return "consent" if denied or re.search(rf"\b(?:{_WITHDRAWN}|pending|unclear)\b|\?", remark) else None
    if is_diagnosis:  # There, what is excluded is a disease.
        return None
    if field := _field(words, forgiving=False):
        return {"consent_withdrawn": "consent", "consent": None, "included": None}.get(field, "exclusion")
    if re.search(r"\b(opt(ed)? out|widerruf(en)?|withdrew)\b", text):
        return "consent"
    return "exclusion" if re.search(rf"\b(?:{_EXCLUDED}|do not use)\b", text) else None


def _is_plain(note: str) -> bool:
    """Whether a note only lists the answers, as `(yes/no)` does."""
    return all(yes_or_no(word) is not None or word in ("o", "or") for word in words_of(note))


def _field(words: list[str], *, forgiving: bool = True) -> str | None:
    words = _ANSWERS.sub("", " ".join(words)).split()
    if words[-2:] == ["not", "use"] or words == ["nicht", "verwenden"]:
        return "excluded"
    # A last `no` may stand for `number`.
    negations = [*filter(_NEGATION.fullmatch, words[:-1]), *filter(_LACKING.fullmatch, words)]
    name = "".join(word for word in words if word not in negations)
    name = re.sub(r"^(icf|ic$|opt$)", "consent", re.sub(r"^(use|keep)(analysis|study)?$", "usable", name))
    if len(name) > _LONGEST_NAME or not _STEMS.fullmatch(name):
        # Overlooking such a column would bring excluded patients in, so a slip of the pen is forgiven.
        is_slip = forgiving and len(words) == 1 and get_close_matches(name, _OFTEN_MISSPELT, cutoff=0.85)
        return "excluded" if is_slip else None
    of_consent = bool(re.search(f"{_CONSENT}|{_WITHDRAWN}", name))
    against = bool(re.search(f"{_WITHDRAWN}|{_EXCLUDED}", name))
    includes = bool(re.search(f"(?<!in)(?<!un)(?:{_INCLUDED})", name))
    if not (of_consent or against or includes) or (against and includes) or len(negations) > 1:
        return None
    if against != bool(negations):
        if of_consent:
            return "consent_withdrawn"
        return "exclusion_reason" if re.search(f"{_REMARK}|{_DATE}", name) else "excluded"
    if re.search(_REMARK, name):  # A remark on consent may be for or against.
        return None
    return "consent" if of_consent else "included"
