"""Filling the HTML templates. A page is one file that can load nothing and run nothing."""

import base64
import hashlib
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

_TEMPLATES = Path(__file__).parent / "templates"
_MISSING = "–"


@dataclass(frozen=True)
class Image:
    """A figure as a data URL, with its size in CSS pixels."""

    source: str
    alt: str
    width: int
    height: int


def render(template: str, *, title: str, simulated: bool, **context: Any) -> str:
    """Fill a template that extends `base.html`. Every value is escaped."""
    return _environment().get_template(template).render(title=title, simulated=simulated, **context)


def number(value: float | None, places: int = 0) -> str:
    if value is None or math.isnan(value):
        return _MISSING
    return f"{value:z,.{places}f}".replace("-", "−")


def percent(share: float | None, places: int = 0) -> str:
    text = number(None if share is None else 100 * share, places)
    return text if text == _MISSING else f"{text}%"


def heat(share: float | None) -> str:
    """The class that shades a table cell by a share from 0 to 1."""
    if share is None or math.isnan(share):
        return ""
    return f"heat-{round(10 * min(max(share, 0), 1))}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    style = (_TEMPLATES / "style.css").read_text(encoding="utf-8")
    # The policy admits this one style sheet by its hash, so `style` attributes have no effect.
    style_hash = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    environment.globals.update(style=Markup(style), style_hash=style_hash)
    environment.filters.update(number=number, percent=percent, heat=heat, counted=counted)
    return environment
