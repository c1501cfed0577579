"""A table with one trace in each row, as NIM-Eclipse and most research tables have it."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, islice

import numpy as np

from mep_platform.formats.codes import EdfError
from mep_platform.formats.patient_fields import is_bare_name, patient_field
from mep_platform.formats.text.cells import Row, is_number
from mep_platform.formats.text.fields import Axis, Named, are_labels, find_fields, first_uneven
from mep_platform.formats.text.settings import TextSettings, unclear
from mep_platform.formats.text.table import (
    FEWEST_SAMPLES,
    Rows,
    Table,
    TextTrace,
    is_name,
    numbers_in,
    trimmed,
)

_FIELDS_OF_NO_FOOTER = 4
"""From this many cells, a row that fills all fields is taken for a trace without samples."""
_SAMPLES_HEADER = re.compile(r"samples?|data|values?|waveform|trace(?:data)?|signal")
_NUMBERED = re.compile(r"\s*([^\d-]{0,12}?)(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d{1,3})?)\s*(\D{0,8})")


def traces_in_rows(rows: Rows, head: list[Row], settings: TextSettings) -> Table | None:
    wide = next((n for n, row in enumerate(head) if _is_wide(row)), None)
    if wide is None:
        return None
    # The header is wide itself, or stands above the first trace.
    found = ((n, _sample_columns(head[n], settings)) for n in (wide, wide - 1) if n >= 0)
    at, columns = next(((n, columns) for n, columns in found if columns), (wide, None))
    headers, skipped = (head[at].cells, at + 1) if columns else ([], at)
    if skipped == len(head):
        return None
    start, stop, axis = columns or (0, None, Axis())
    names = ["" if start <= n < (stop or len(headers)) else cell for n, cell in enumerate(headers)]

    def body() -> Iterator[Row]:
        return (row for row in islice(rows(), skipped, None) if row.cells != headers)

    def holds_labels(column: int) -> bool:
        return any(
            are_labels(r.cell(column) for r in some if _is_long(r)) for some in (head[skipped:], body())
        )

    fields = find_fields(names, settings)
    if not settings.label and ("label" not in fields or is_bare_name(names[fields["label"]])):
        fields.pop("label", None)
        fields["label"] = _shown_labels(head[skipped], names, fields, holds_labels)
    if "label" not in fields:
        raise _no_labels()
    if not columns:
        start, stop = _without_header(fields, len(head[skipped].cells), settings)
    # NIM-Eclipse writes a sample or two more than its header has.
    widest = len(headers) + 2 * (stop == len(headers)) if headers and stop else np.inf

    def samples(row: Row) -> Sequence[str]:
        return trimmed(row.cells[start:stop])

    def others(row: Row) -> list[tuple[str, str]]:
        width = len(row.cells)
        used = {n if n >= 0 else n + width for n in fields.values()}
        places = (*range(min(start, width)), *range(width)[width if stop is None else stop :])
        return [(names[n] if n < len(names) else "", row.cell(n)) for n in places if n not in used]

    def traces() -> Iterator[TextTrace | Row]:
        for row in body():
            values = numbers.samples(samples(row) if len(row.cells) <= widest else [])
            cells = {field: row.cell(n) for field, n in fields.items()}
            if len(values) > 1 and not np.isnan(values).any():
                yield TextTrace(f"line {row.line}", cells, others(row), values)
            elif _is_long(row) and len(row.cells) <= widest:
                yield TextTrace(f"line {row.line}", cells, others(row), values, samples(row))
            else:
                # A footer, or a trace whose cells may stand under the wrong headers.
                fills_fields = len(row.cells) >= max(start, _FIELDS_OF_NO_FOOTER)
                label = cells["label"] if fills_fields and not patient_field((row.cell(0),)) else None
                yield Row(row.line, [cell for cell in row.cells if cell.strip() != label])
                yield TextTrace(f"line {row.line}", {"label": label or ""}, [], values[:0])

    numbers = numbers_in(settings, map(samples, body()))
    written = {field: headers[n] if 0 <= n < len(headers) else "" for field, n in fields.items()}
    if start < len(headers):
        written["samples"] = headers[start]
    unknown = [name for n, name in enumerate(names) if name and n not in fields.values()]
    return Table("rows", written, head[:at], numbers, axis, traces(), unknown)


def _shown_labels(
    row: Row, names: list[str], fields: dict[str, int], holds_labels: Callable[[int], bool]
) -> int:
    """Where no header says which column has the labels, its cells must show it.

    It is a column `Name`, or else the only other one that holds words.
    """
    named = [n for n, name in enumerate(names) if is_bare_name(name)]
    known = {*named, *fields.values(), *(n for n, name in enumerate(names) if patient_field((name,)))}
    words = [
        n
        for n, cell in enumerate(trimmed(row.cells))
        if n not in known and re.search(r"[^\W\d]", cell) and not is_number(cell)
    ]
    column = next(filter(holds_labels, named[:3] + (words if len(words) == 1 else [])), None)
    if column is None:
        raise _no_labels()
    return column


def _no_labels() -> EdfError:
    return unclear("no column is known to hold the channels' labels", "label")


def _is_long(row: Row) -> bool:
    return len(row.cells) >= FEWEST_SAMPLES


def _is_wide(row: Row) -> bool:
    return len(row.cells) >= FEWEST_SAMPLES and sum(map(is_number, row.cells[:500])) >= FEWEST_SAMPLES


def _sample_columns(row: Row, settings: TextSettings) -> tuple[int, int | None, Axis] | None:
    """If the row is a header: where the samples start and stop, and what their headers say."""
    numbered = [_NUMBERED.fullmatch(cell) for cell in row.cells]
    runs = [
        list(run)
        for words, run in groupby(enumerate(numbered), lambda n: n[1] and (n[1][1], n[1][3]))
        if words
    ]
    run = max(runs, key=len, default=[])
    if len(run) >= FEWEST_SAMPLES:
        values = np.array([float(match[2].replace(",", ".")) for _, match in run if match])
        if first_uneven(values) is None:
            start, stop = run[0][0], run[-1][0] + 1
            # A damaged number would cut the run short. Before a zero, anything may stand.
            beside = [
                n for n in (start - 1 if values[0] else -1, stop) if 0 <= n < len(row.cells) - (n == stop)
            ]
            if (
                not all(is_name(row.cell(n)) for n in beside)
                or sum(map(len, runs)) > len(run) + FEWEST_SAMPLES
            ):
                raise unclear(f"line {row.line}: the numbers that head the samples are damaged")
            unit = Named("", re.sub(r"[\W\d_]|^t", "", row.cells[start]))
            axis = Axis.of(values, unit.seconds)
            return (settings.first_sample or start + 1) - 1, stop, axis
    by_name = settings.model_copy(update={"label": None}) if isinstance(settings.label, int) else settings
    if _is_wide(row) or len(row.cells) < 2 or "label" not in find_fields(row.cells, by_name):
        return None
    if settings.first_sample:
        return settings.first_sample - 1, None, Axis()
    if _SAMPLES_HEADER.fullmatch(Named.of(row.cells[-1]).name):
        return len(row.cells) - 1, None, Axis()
    raise unclear("the header does not show in which column the samples start", "first_sample")


def _without_header(fields: dict[str, int], width: int, settings: TextSettings) -> tuple[int, int | None]:
    """The samples are all columns but the fields. Those behind them are then counted from the end."""
    before = [n for n in fields.values() if 2 * n < width]
    for field, n in fields.items():
        fields[field] = n if n in before else n - width
    behind = [n for n in fields.values() if n < 0]
    at_the_ends = sorted(behind + before) == list(range(-len(behind), len(before)))
    if not (settings.first_sample or at_the_ends):
        raise unclear("without a header, it does not show in which column the samples start", "first_sample")
    return (settings.first_sample or len(before) + 1) - 1, min(behind, default=None)
