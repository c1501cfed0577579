"""The cells of a CSV file or an Excel workbook, as text."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from mep_platform.errors import SettingsError
from mep_platform.ingest.cases.workbooks import Worksheet, read_workbook, unpacked_bytes
from mep_platform.text_files import decode_text, encoding_is_guessed

Rows: TypeAlias = list[list[str]]
"""Row n of the spreadsheet is at index n - 1."""

MAX_BYTES = 20_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 500
_MAX_UNPACKED_BYTES = 200_000_000
_HEADER_WITHIN_ROWS = 50
_DELIMITERS = ",;\t|"
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b-\u200f]")


@dataclass(frozen=True, repr=False)
class Spreadsheet:
    rows: Rows
    header: int | None
    """The header's index in `rows`; None if no row has a known column."""
    encoding_guessed: bool
    struck: frozenset[tuple[int, int]] = frozenset()
    """The row and column indices of the cells whose text is struck through."""
    other_titles: tuple[str, ...] = ()
    """Of a workbook's other worksheets that hold anything."""
    may_be_cut_short: bool = False
    """Whether its last line has no line end, as in a copy that is not finished."""


def read_table(path: Path, known_columns: Callable[[Sequence[str]], int]) -> Spreadsheet:
    """A file's rows. The header, the delimiter and the worksheet are those with most `known_columns`."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise SettingsError(f"{path.name} is larger than {MAX_BYTES:,} bytes; keep only the case rows")
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"{path.name} cannot be read: {error.strerror}") from None

    def header(rows: Rows) -> tuple[int, int]:
        counts = [known_columns(row[:MAX_COLUMNS]) for row in rows[:_HEADER_WITHIN_ROWS]] or [0]
        return max(counts), counts.index(max(counts))

    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SettingsError(f"{path.name} has a password or Excel's old format; save it as plain .xlsx")
    if data.startswith(b"PK\x03\x04"):
        sheets = _worksheets(path.name, data)
        visible = sorted(
            (sheet for sheet in sheets if sheet.visible),
            key=lambda sheet: (-header(sheet.rows)[0], not any(map(any, sheet.rows))),
        )
        if len(visible) > 1 and header(visible[1].rows)[0] > 1:
            raise SettingsError(f"{path.name} has cases on several worksheets; put them all on one")
        own = visible[0] if visible else Worksheet("", True, [], frozenset())
        others = tuple(sheet.title for sheet in sheets if sheet is not own and any(map(any, sheet.rows)))
        table = Spreadsheet(own.rows, None, False, own.struck, others)
    else:
        text = decode_text(data)
        delimiter = max(
            _DELIMITERS, key=lambda choice: (header(_first_rows(text, choice))[0], text.count(choice))
        )
        rows = _delimited(path.name, text, delimiter)
        table = Spreadsheet(rows, None, encoding_is_guessed(data), may_be_cut_short=not text.endswith("\n"))
        _check_widths(path.name, table.rows, header(table.rows))
    if len(table.rows) > MAX_ROWS:
        raise SettingsError(f"{path.name} has more than {MAX_ROWS:,} rows; keep only the case rows")
    count, index = header(table.rows)
    return replace(table, header=index if count else None)


def _first_rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text[:100_000]), delimiter=delimiter, skipinitialspace=True)
    return list(islice(reader, _HEADER_WITHIN_ROWS))


def _delimited(name: str, text: str, delimiter: str) -> Rows:
    # Strict, since an unclosed quote would swallow the rows below it, exclusions and all.
    tidy = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: Rows = []
    try:
        for row in islice(reader, MAX_ROWS + 1):
            rows.append([_trimmed(cell) for cell in row])
    except csv.Error:
        raise SettingsError(
            f'{name}, row {len(rows) + 1}: a quotation mark (") is misplaced or never closed; remove it'
        ) from None
    return rows


def _check_widths(name: str, rows: Rows, header: tuple[int, int]) -> None:
    """An unquoted decimal comma moves each later cell of its row into the wrong column."""
    count, index = header
    if not count:
        return
    width = len(rows[index])
    filled = {number: row for number, row in enumerate(rows[index + 1 :], index + 2) if any(row)}
    uneven = len({len(row) for row in filled.values()}) > 1
    for number, row in filled.items():
        if any(row[width:]) or (uneven and len(row) > width):
            raise SettingsError(
                f"{name}, row {number}: {len(row)} cells under a header of {width}; put quotes around a "
                "cell that holds the separator (a decimal comma, say), or save the sheet with semicolons"
            )


def _worksheets(name: str, data: bytes) -> list[Worksheet]:
    try:
        if unpacked_bytes(data) <= _MAX_UNPACKED_BYTES:
            sheets = read_workbook(data, MAX_ROWS, MAX_COLUMNS)
            return [replace(sheet, rows=[list(map(_trimmed, row)) for row in sheet.rows]) for sheet in sheets]
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        raise SettingsError(f"{name} is damaged, or is no Excel workbook; save it again as .xlsx") from None
    raise SettingsError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES:,} bytes; keep only the case rows")


def _trimmed(cell: str) -> str:
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
