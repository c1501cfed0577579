"""A spreadsheet as a case sheet: its header, its rows, and refusing a layout that could hide an exclusion."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from mep_platform.errors import SettingsError
from mep_platform.ingest.cases import codes, exclusions
from mep_platform.ingest.cases.columns import LONGEST_CELL, Column, parse_header, read_legend, yes_or_no
from mep_platform.ingest.cases.headers import columns_by_field, field_of
from mep_platform.ingest.cases.sheet import CaseSheet
from mep_platform.ingest.cases.spreadsheets import Spreadsheet, read_table
from mep_platform.ingest.labels import fold


def open_sheet(path: Path) -> CaseSheet | None:
    """None if the file holds nothing."""
    table = read_table(path, _known_columns)
    if not any(map(any, table.rows)):
        return None
    if table.header is None:
        raise SettingsError(
            f"{path.name} has no column `patient`; give that header to the patients' folder names"
        )
    if any(exclusions.speaks_of_exclusion(Column(parse_header(title), [])) for title in table.other_titles):
        raise SettingsError(
            f"{path.name} has a worksheet about exclusion or consent beside its cases; "
            "give the cases a column `exclusion`, and remove that worksheet"
        )
    headers, start = _header_rows(table, table.header)
    numbered = [(n, cells) for n, cells in enumerate(table.rows, 1) if any(cells)]
    numbered = [(n, cells) for n, cells in numbered if cells not in (headers, table.rows[table.header])]
    legends = {n: text for n, cells in numbered if (text := _loose_legend(cells))}
    cases = [(n, cells) for n, cells in numbered if n > start and n not in legends]
    sheet = CaseSheet(path.name, headers, cases, len(table.rows) if table.may_be_cut_short else None)
    _check_legends(sheet, legends)
    struck = {row + 1 for row, column in table.struck if column in sheet.columns["patient"]}
    sheet.exclude(
        "the patient is struck through, which counts as an exclusion",
        [row for row in sheet.rows if row.number in struck],
    )
    _check_exclusions_are_named(sheet)
    if table.encoding_guessed:
        sheet.remarks.append(codes.CASE_ENCODING_GUESSED("The case sheet's encoding had to be guessed."))
    return sheet


def fields_in(path: Path) -> set[str]:
    """The case sheet's fields that a spreadsheet has columns for; none unless one names the patient."""
    table = read_table(path, _known_columns)
    return set() if table.header is None else set(columns_by_field(table.rows[table.header]))


def _known_columns(cells: Sequence[str]) -> int:
    columns = columns_by_field(cells)
    return len(columns) if "patient" in columns else 0


def _header_rows(table: Spreadsheet, at: int) -> tuple[list[str], int]:
    """The headers, and the index of the first row below them.

    A header may take two rows: `deficit` over `discharge` and `follow-up`, or `age` over its unit.
    """
    headers = table.rows[at]
    patient = columns_by_field(headers)["patient"][0]

    def continues(index: int) -> bool:
        cells = table.rows[index] if 0 <= index < len(table.rows) else []
        own = [cell for cell, header in zip(cells, headers, strict=False) if cell and cell != header]
        has_values = any(yes_or_no(fold(cell)) is not None or re.fullmatch(r"[\d.,]+", cell) for cell in own)
        return bool(own) and not has_values and cells[patient : patient + 1] in ([""], [headers[patient]])

    if continues(at + 1):
        return _joined(headers, table.rows[at + 1], upper_leads=True), at + 2
    if continues(at - 1):
        return _joined(table.rows[at - 1], headers, upper_leads=False), at + 1
    return headers, at + 1


def _joined(upper: Sequence[str], lower: Sequence[str], *, upper_leads: bool) -> list[str]:
    headers, group = [], ""
    for index in range(max(len(upper), len(lower))):
        top, bottom = (row[index] if index < len(row) else "" for row in (upper, lower))
        # Saved as CSV, a merged cell keeps its text in its first column only.
        group = top or (group if bottom else "")
        if not (group and bottom) or group == bottom:
            headers.append(bottom or group)
            continue
        choices = [f"{group} {bottom}", f"{group} ({bottom})", bottom]
        if not (top and upper_leads):
            choices[1:] = [bottom] if field_of(bottom) else []
        headers.append(next((text for text in choices if field_of(text)), choices[0]))
    return headers


def _loose_legend(cells: Sequence[str]) -> str | None:
    """The text of a row that holds nothing but a legend, above or below the table."""
    texts = set(filter(None, cells))
    text = fold(texts.pop()[:LONGEST_CELL]) if len(texts) == 1 else ""
    return text if "=" in text and read_legend(text) else None


def _check_legends(sheet: CaseSheet, legends: Mapping[int, str]) -> None:
    """Which column such a legend is for is unknown, so it must not contradict any about exclusion."""
    for number, text in legends.items():
        legend = read_legend(text)
        if not exclusions.speaks_of_exclusion(Column(parse_header(text), list(legend))):
            continue
        for name in exclusions.FIELDS:
            for index in sheet.columns.get(name, ()):
                header = parse_header(sheet.headers[index])
                as_read, as_meant = (
                    exclusions.read_exclusions(Column(header, list(cells)), name)
                    for cells in (legend, legend.values())
                )
                if as_read != as_meant:
                    raise SettingsError(
                        f"{sheet.name}, row {number}: this legend changes what column {index + 1} means; "
                        "move it into that column's header, in brackets, or write yes and no in the cells"
                    )


def _check_exclusions_are_named(sheet: CaseSheet) -> None:
    """A row without a patient may belong to the one above it, as a merged cell does when saved as CSV."""
    above = None
    for row in sheet.rows:
        place = f"{sheet.name}, row {row.number}"
        patient = " ".join(row.cells[index][:LONGEST_CELL] for index in sheet.columns["patient"]).strip()
        if exclusions.doubt_in(fold(patient), is_diagnosis=False):
            raise SettingsError(
                f"{place}: the patient's cell speaks of exclusion or consent; "
                "say that in a column `exclusion`, in the row of each patient that it is meant for"
            )
        has_surgery = any(row.cells[index] for index in sheet.columns.get("surgery", ()))
        if patient:
            above = row
        elif row.excluded:
            raise SettingsError(f"{place}: an exclusion names no patient; fill in that cell")
        elif above and above.excluded and has_surgery:
            raise SettingsError(f"{place}: a surgery below an exclusion names no patient; fill in that cell")
