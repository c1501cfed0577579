"""What a text export says about a trace beside its samples, and by which names."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mep_platform.formats.lead_words import names_a_lead
from mep_platform.formats.text.settings import TextSettings, unclear

# For each field, its names in lower case without spaces, the likeliest first.
_NAMES = {
    "label": (
        r"(?:tr|trace|ch|chan|channel|kanal|canale?|muscle)(?:name|label)",
        r"muscle|muskel|muscolo|musculo|spier|lead",
        r"label|channel|kanal|canale?|kanaal",
        r"name|nome?|class|target",
    ),
    "time": (
        r"datetime|dateandtime|timestamp|zeitstempel|datumzeit|datumuhrzeit",
        r"(?:trial|stim|stimulus|start|acquisition)?time|uhrzeit|zeit|heure|ora|hora|tijd|elapsed(?:time)?",
    ),
    "date": (r"date|datum|fecha",),
    "mode": (r"mod(?:e|ality)?name|modality|modalitat", r"mode|modus"),
    "unit": (r"units?|einheit|unite|unita|unidad|eenheid",),
    "scale": (r"scale|scalar|scal(?:e|ing)factor|tracedatascalar",),
    "rate": (r"sampl(?:e|ing)(?:rate|freq(?:uency)?)|fs|sfreq|srate|abtastrate|abtastfrequenz", r"rate"),
    "period": (r"(?:sampl(?:e|ing))?period|sampl(?:e|ing)interval|dt",),
    "sweep": (r"(?:sweep|trace|epoch)(?:length|duration|time)|timewindow", r"sweep"),
    "trial": (r"(?:trial|stimulus|stim|set)(?:no|nr|number|id)?|sweep(?:no|nr|number|id)",),
    "side": (r"side|seite|lato|cote|lado",),
    "intensity": (r"(?:stim(?:ulus|ulation)?)?(?:intensity|intensitat|current)",),
    "stimulation": (r"stimulation(?:type|mode)?|stimtype",),
}
_AXIS = re.compile(r"|t|time|zeit|tempo|temps|ms|s|sec|samples?(?:no|nr|index)?|index|idx|n|no|nr|point")
_UNIT = re.compile(r"\s*(?:[(\[]([^)\]]{1,12})[)\]]|[_ /](ms|s|sec|[uμ]s|min|k?hz|m?a|[uμmn]?v))\s*:?$", re.I)
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6, "min": 60.0}
_USUAL_HZ = (900, 60_000)


class Named(NamedTuple):
    """A header, such as `Period (s)`."""

    name: str
    unit: str

    @classmethod
    def of(cls, header: str) -> "Named":
        header = unicodedata.normalize("NFKC", header[:200]).strip()
        unit = _UNIT.search(header)
        name = unicodedata.normalize("NFKD", header[: unit.start()] if unit else header).casefold()
        return cls("".join(filter(str.isalnum, name)), (unit[1] or unit[2]).strip() if unit else "")

    @property
    def seconds(self) -> float | None:
        return _SECONDS.get(self.unit.lower())

    @property
    def is_axis(self) -> bool:
        return bool(_AXIS.fullmatch(self.name))


def find_fields(headers: Sequence[str], settings: TextSettings) -> dict[str, int]:
    """Which header is which field. One that the settings name is missing if no header has that name."""
    names = [Named.of(header).name for header in headers]
    found: dict[str, int] = {}
    for field, patterns in _NAMES.items():
        chosen = getattr(settings, field, None)
        if isinstance(chosen, int):
            found[field] = chosen - 1
            continue
        for pattern in [re.escape(Named.of(chosen).name)] if chosen else patterns:
            places = (i for i, name in enumerate(names) if re.fullmatch(pattern, name))
            if (index := next((i for i in places if i not in found.values()), None)) is not None:
                found[field] = index
                break
    return found


@lru_cache(maxsize=4096)
def is_field_name(header: str) -> bool:
    name = Named.of(header).name
    return any(re.fullmatch(pattern, name) for patterns in _NAMES.values() for pattern in patterns)


def are_labels(cells: Iterable[str]) -> bool:
    """Whether cells show that they are channels' labels, and not people's names.

    A quarter of the different ones must name a lead. The rest may be a center's own labels, or an SSEP's.
    """
    different = {cell.strip() for cell in cells} - {""}
    return 4 * sum(map(names_a_lead, different)) >= len(different) > 0


def require_named_fields(found: Container[str], settings: TextSettings) -> None:
    for field in ("label", "time", "mode"):
        if getattr(settings, field) and field not in found:
            raise unclear(f"it has no field of the name that `{field}` gives", field)


def rate_of(interval: float, seconds: float | None) -> float:
    """From the time between two samples. Without a unit, only one of s, ms and µs gives a usual rate."""
    if not interval > 0:
        return np.nan
    rates = [1 / (interval * unit) for unit in ([seconds] if seconds else [1.0, 1e-3, 1e-6])]
    return next(filter(is_usual, rates), rates[0])


def is_usual(rate_hz: float) -> bool:
    return _USUAL_HZ[0] <= rate_hz <= _USUAL_HZ[1]


class Axis(NamedTuple):
    """The numbers that head the samples: their indices, or their times from the stimulus."""

    rate_hz: float = np.nan
    first: int = 0
    """How many samples after the stimulus the first one lies."""

    @classmethod
    def of(cls, values: NDArray[np.float64], seconds: float | None) -> "Axis":
        step = float(values[-1] - values[0]) / (len(values) - 1)
        if step == 1 and seconds is None:
            return cls(first=min(round(values[0]), 0))
        first = round(values[0] / step)
        # Some programs count the first sample as one step in.
        return cls(rate_of(step, seconds), 0 if first == 1 else first)


def first_uneven(values: NDArray[np.floating]) -> int | None:
    """The first value that breaks an even rise, allowing for rounding."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        usual = np.median(np.nan_to_num(steps))
        even = (np.abs(steps - usual) <= 0.6 * usual) & (0 < usual < 1e9)
    return None if even.all() else int(even.argmin()) + 1
