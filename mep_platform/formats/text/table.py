"""A table of traces, whichever its shape."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mep_platform.formats.text.cells import Numbers, Row
from mep_platform.formats.text.fields import Axis
from mep_platform.formats.text.settings import TextSettings

Rows: TypeAlias = Callable[[], Iterator[Row]]
"""Gives a file's rows, from the start each time."""

FEWEST_SAMPLES = 32
HEAD_ROWS = 100
MISSING = frozenset({"", "nan", "na", "n/a", "null"})


class TextTrace(NamedTuple):
    place: str
    fields: dict[str, str]
    others: list[tuple[str, str]]
    """The header and the cell of each field that is not read."""
    samples: NDArray[np.floating]
    """NaN where a cell is no number; empty if the trace does not fit the table."""
    damaged: Sequence[str] = ()
    """The cells in the samples' place, unless all are numbers."""


@dataclass(repr=False)
class Table:
    shape: str
    headers: dict[str, str]
    """Each field's, as written."""
    preamble: list[Row]
    numbers: Numbers
    axis: Axis
    traces: Iterator[TextTrace | Row]
    """With the lines that stand among or below the traces."""
    unknown_headers: Sequence[str] = ()


def is_name(cell: str) -> bool:
    """Whether a header is a field's name, and not a sample's number or what a spreadsheet left of one."""
    return bool(re.fullmatch(r"[^\W\d]\D*", cell)) and cell.lower() not in (*MISSING, "inf", "infinity")


def trimmed(cells: Sequence[str]) -> Sequence[str]:
    """Shorter traces are filled up with blanks or NaN."""
    end = len(cells)
    while end and cells[end - 1].strip().lower() in MISSING:
        end -= 1
    return cells[:end]


def numbers_in(settings: TextSettings, samples: Iterator[Sequence[str]]) -> Numbers:
    return Numbers(settings.decimal) if settings.decimal else Numbers.shown_by(samples)
