"""Units of voltage, however a header spells them. One that is not known is never guessed."""

import re
import unicodedata

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}

# A unit field has eight characters, so `microvolt` arrives as `microvol`.
_VOLT = r"(?:v|vo|vol|volts?|в)"
# The micro sign also arrives as Latin-1 shows it from DOS, Greek Windows, Shift JIS, GBK and doubled UTF-8.
_MICRO = r"u|μ|mu|my|mc|mk|mi[ck]ro|мк|æ|ì|ƒê|¦ì|âμ|î?1\u20444|&micro;|\\mu"
_SPELLINGS = {
    "nV": re.compile(rf"(?:n|nano){_VOLT}"),
    "uV": re.compile(rf"(?:{_MICRO}){_VOLT}"),
    "mV": re.compile(rf"(?:m|mill?i|м){_VOLT}"),
    "V": re.compile(_VOLT),
}
_UNSTATED = re.compile(r"|x|n/?a|none|null|unknown|\?+")
# What an exporter leaves of µV when it replaces the characters that it cannot write.
_PREFIX_LOST = re.compile(r"(?:[?._*#\ufffd-]|ï¿½)+ ?v", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(
    r"%|bool(ean)?|bits?|(deg|°|o)(rees?)?[cf]?|celsius|[mμu]?a|[km]?(ohms?|ω)|mmhg|cmh2o|k?pa|bpm|1?/min|k?hz|m?s"
)


def voltage_unit(spelling: str) -> str | None:
    """`nV`, `uV`, `mV` or `V`. `MV` is millivolts in capitals: no muscle gives megavolts."""
    if _PREFIX_LOST.fullmatch(spelling):
        return None
    plain = _plain(spelling)
    return next((unit for unit, pattern in _SPELLINGS.items() if pattern.fullmatch(plain)), None)


def is_unstated(spelling: str) -> bool:
    """Whether the header gives no unit: a blank, a placeholder, or `?V` with its prefix lost."""
    return bool(_UNSTATED.fullmatch(_plain(spelling)) or _PREFIX_LOST.fullmatch(spelling))


def is_other_quantity(spelling: str) -> bool:
    """Whether the unit is known, and measures something other than voltage."""
    return _OTHER_QUANTITY.fullmatch(_plain(spelling)) is not None


def _plain(spelling: str) -> str:
    return re.sub(r"[\s\[\](){}<>.\"'-]", "", unicodedata.normalize("NFKC", spelling).casefold())
