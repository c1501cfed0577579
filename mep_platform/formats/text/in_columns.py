"""A table with one trace in each column, below its label and its other fields, as Cadwell writes it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from mep_platform.formats import limits
from mep_platform.formats.patient_fields import is_bare_name, patient_field
from mep_platform.formats.text.cells import Numbers, Row, is_number
from mep_platform.formats.text.fields import Axis, Named, are_labels, find_fields, first_uneven, is_usual
from mep_platform.formats.text.settings import TextSettings, unclear
from mep_platform.formats.text.table import (
    FEWEST_SAMPLES,
    HEAD_ROWS,
    MISSING,
    Rows,
    Table,
    TextTrace,
    is_name,
    numbers_in,
)

_VOLTS = re.compile(r"\W*.?V\W*", re.IGNORECASE)


def traces_in_columns(rows: Rows, head: list[Row], settings: TextSettings) -> Table | None:
    skipped = next((n for n in range(len(head)) if all(map(_is_samples, head[n : n + 3]))), 0)
    # A damaged row is still one of the samples, so that it is reported and none is dropped.
    while (
        skipped > 1 and not _starts_with_a_name(row := head[skipped - 1]) and any(map(is_number, row.cells))
    ):
        skipped -= 1
    above = head[:skipped]
    if not above or len(head) - skipped < min(FEWEST_SAMPLES, HEAD_ROWS - skipped):
        return None
    fields, named, is_certain = _field_rows(above, len(head[skipped].cells), settings)
    labels = fields["label"]
    if sum(map(is_number, labels.cells)) >= FEWEST_SAMPLES:
        return None

    def body() -> Iterator[Row]:
        return islice(rows(), skipped, None)

    corner = Named.of(labels.cell(0))
    has_axis = named or corner.is_axis
    numbers = numbers_in(settings, (row.cells[has_axis:] for row in body()))
    is_expected = bool(named or settings.traces or corner.name.startswith("sample"))
    axis = Axis()
    if has_axis and any(row.cell(0) for row in head[skipped:]):
        marks = {r.line: numbers.number(r.cell(0)) for r in body() if is_number(r.cell(0)) or _is_samples(r)}
        values = np.array(list(marks.values()))
        if (uneven := first_uneven(values)) is not None:
            if uneven < FEWEST_SAMPLES and not (is_expected or corner.seconds):
                return None
            raise unclear(f"line {list(marks)[uneven]}: the first column shows missing or repeated rows")
        units = (corner.unit, corner.name, fields["unit"].cell(0).strip("()[]") if "unit" in fields else "")
        axis = Axis.of(
            values, None if named else next(filter(None, (Named("", u).seconds for u in units)), None)
        )
    if not (is_expected or is_usual(axis.rate_hz) or settings.rate_hz or settings.sweep_ms):
        return None  # Some other table of numbers.
    if not is_certain:
        raise unclear("no row is known to hold the channels' labels", "label")
    unused = [row for row in above if row not in fields.values()]
    of_traces = [row for row in unused if has_axis and len(row.cells) >= len(labels.cells) > 2]

    def traces() -> Iterator[TextTrace | Row]:
        samples, filled, with_words = _columns(body(), len(labels.cells), numbers)
        # A column that is headed `Patient` is no trace, even if it holds numbers.
        of_patient = [] if named else [n for n, cell in enumerate(labels.cells) if _names_a_person(cell)]
        words: dict[int, dict[str, None]] = defaultdict(dict)
        for row in body() if with_words or of_patient else ():
            if row.line in with_words and not _is_samples(row):
                yield row
                continue
            for n in range(len(row.cells)) if row.line in with_words else of_patient:
                if n in of_patient or not is_number(row.cell(n)):
                    words[n][row.cell(n)] = None
        for n in {*of_patient, *range(has_axis)}:
            yield from (
                Row(labels.line, [labels.cell(n) if n in of_patient else "", cell]) for cell in words[n]
            )
        # What a field's row has beyond the last trace.
        yield from (Row(row.line, row.cells[len(labels.cells) :]) for row in (*fields.values(), *of_traces))
        for n in range(has_axis, len(labels.cells)):
            if n in of_patient:
                continue
            if filled[n] >= FEWEST_SAMPLES and first_uneven(samples[: filled[n], n]) is None:
                raise unclear(f"column {n + 1} counts the samples, which only the first may, as `time`")
            if labels.cell(n) or filled[n]:
                # A field with one value holds for all traces.
                cells = {name: row.cell(-1 if len(row.cells) == 2 else n) for name, row in fields.items()}
                others = [(row.cell(0), row.cell(n)) for row in of_traces]
                others += [(labels.cell(n), cell) for cell in words[n]]
                yield TextTrace(f"column {n + 1}", cells, others, samples[: filled[n], n])

    written = {name: row.cell(0) for name, row in fields.items()} | ({} if named else {"label": ""})
    lines = [row for row in unused if row not in of_traces]
    return Table("columns", written, lines, numbers, axis, traces(), [row.cell(0) for row in of_traces])


def _names_a_person(header: str) -> bool:
    """In a plain header, `PT` may be the posterior tibial muscle."""
    return len(header.strip()) > 2 and (is_bare_name(header) or patient_field((header,)) is not None)


def _is_samples(row: Row) -> bool:
    cells = [cell for cell in row.cells[:50] if cell.strip().lower() not in MISSING]
    return not _starts_with_a_name(row) and 2 * sum(map(is_number, cells)) > len(cells)


def _starts_with_a_name(row: Row) -> bool:
    return is_name(row.cell(0).partition("(")[0].strip())


def _field_rows(above: list[Row], width: int, settings: TextSettings) -> tuple[dict[str, Row], bool, bool]:
    """Each field's row; whether the labels' row is named, or a plain header; and whether it is certain."""

    def fields_among(rows: list[Row]) -> dict[str, Row]:
        found = find_fields([row.cell(0) for row in rows], settings)
        return {name: rows[n] for name, n in found.items() if n < len(rows)}

    # A title line such as `Name; Keller` is narrower than the table.
    full = [row for row in above if len(row.cells) >= width] or above[-1:]
    found = fields_among(full)
    named = found.get("label")
    if named and (settings.label or not is_bare_name(named.cell(0))):
        labels, is_certain = named, True
    else:
        labels, is_certain = _shown_labels(full, found)
        named = (
            labels
            if is_bare_name(labels.cell(0)) or (named and not Named.of(labels.cell(0)).is_axis)
            else None
        )
    narrow = fields_among([row for row in above if row not in full and len(row.cells) > 1])
    fields = {name: row for name, row in (narrow | fields_among(full)).items() if row is not labels}
    if full[-1] is not labels and _VOLTS.fullmatch(full[-1].cell(-1)):
        fields.setdefault("unit", full[-1])
    return fields | {"label": labels}, named is not None, is_certain


def _shown_labels(full: list[Row], fields: dict[str, Row]) -> tuple[Row, bool]:
    """Where no row's name says that it has the labels: the likeliest, and whether its cells show it."""
    named = [row for row in full if is_bare_name(row.cell(0))]
    worded = [row for row in full if not is_number(row.cells[-1])] or full[:1]
    plain = [row for row in worded if row not in named and not patient_field((row.cell(0),))]
    shown = [row for row in named if are_labels(row.cells[1:])] or [
        row for row in plain if are_labels(row.cells[Named.of(row.cell(0)).is_axis :])
    ]
    if shown:
        return shown[0], True
    if named:
        return named[0], _is_cadwells_row(named[0], fields)
    # A header may hold a center's own labels alone, if no other row could be taken for it.
    rivals = [row for row in plain[1:] if row not in fields.values() and not _holds_units(row)]
    return (plain or worded)[0], bool(plain) and not rivals


def _is_cadwells_row(names: Row, fields: dict[str, Row]) -> bool:
    """Cadwell's `Name` stands with `Time`, `Period` and `Units`, and differs within one stimulus."""
    if not fields.keys() >= {"time", "period", "unit"}:
        return False
    traces = {(fields["time"].cell(n), names.cell(n)) for n in range(1, len(names.cells))}
    return len(traces) > len({time for time, _ in traces})


def _holds_units(row: Row) -> bool:
    return any(_VOLTS.fullmatch(cell.strip()) for cell in row.cells)


def _columns(
    body: Iterator[Row], width: int, numbers: Numbers
) -> tuple[NDArray[np.float32], NDArray[np.intp], set[int]]:
    """The samples, how many each column has before only blanks follow, and the lines that hold words."""
    with_words: set[int] = set()
    table: list[NDArray[np.float32]] = []
    filled, ended = np.zeros(width, np.intp), False
    for row in body:
        with np.errstate(over="ignore"):
            values = numbers.samples(row.cells).astype(np.float32)
        written = [n for n in np.flatnonzero(np.isnan(values)).tolist() if row.cell(n).lower() not in MISSING]
        if written:
            with_words.add(row.line)
        if np.isnan(values).all():  # A footer, or a row of blanks.
            ended = True
            continue
        if ended:
            raise unclear(f"line {row.line}: more samples follow a row without any")
        if len(values) > width:
            raise unclear(f"line {row.line}: it has more cells than the header", "delimiter")
        table.append(
            np.pad(values, (0, width - len(values)), constant_values=np.nan)
            if len(values) < width
            else values
        )
        limits.TEXT_CELLS.check(len(table) * width)
        filled[written] = filled[: len(values)][~np.isnan(values)] = len(table)
    return np.array(table, np.float32).reshape(-1, width), filled, with_words
