"""The text of a table that gives no trace: lines above, between and below the traces, and other fields."""

import re
from collections.abc import Iterator, Sequence

from mep_platform.formats.file_text import FileText
from mep_platform.formats.lead_words import names_a_lead
from mep_platform.formats.patient_fields import PatientField, is_bare_name, patient_field
from mep_platform.formats.text.fields import is_field_name

_BARE_NAME = PatientField("name", "bare name")
_AFTER_A_KEY = re.compile(r"(?<!\d)[:=]|[:=](?!\d)")
_OF_A_NUMBER = "0123456789+-−.,eE \t"


class TableText(FileText):
    def __init__(self, delimiter: str) -> None:
        super().__init__()
        self._delimiter = delimiter

    def add_cell(self, header: str, cell: str) -> None:
        """A field of one trace."""
        if field := _field(header, cell):
            self.add_patient(field, cell)
        elif cell:
            self.add_words(("table", header), cell)

    def add_words_among(self, samples: Sequence[str]) -> None:
        for cell in samples:
            if cell.strip(_OF_A_NUMBER):
                self.add_words((), cell)

    def add_line(self, cells: Sequence[str]) -> None:
        """A line outside the table, such as `Patient: Keller`, or a row that the table does not know."""
        if self._delimiter == " ":
            line = " ".join(cells).lstrip("# ")
            cells = [line] if _AFTER_A_KEY.search(line) else line.split(maxsplit=1)
        for key, values in _pairs(cells):
            # A row that has a value for each trace repeats itself, unlike `Patient;Keller;Anna`.
            separate = len(set(values)) < len(values) or not all(values)
            for value in dict.fromkeys(values) if separate else [" ".join(values)]:
                if field := _field(key, value):
                    self.add_patient(field, value)
                else:
                    self.add_words((key,), value)
            if not patient_field((key,)):
                self.add_words((key,), key)


def _field(header: str, cell: str) -> PatientField | None:
    if is_bare_name(header):
        return None if names_a_lead(cell) else _BARE_NAME
    return patient_field((header,))


def _pairs(cells: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Each key of a line with its values. A key stands first, before a colon, or is a field's name."""
    key: str | None = None
    values: list[str] = []
    for cell in cells:
        pieces = [piece.strip("# \t") for piece in _AFTER_A_KEY.split(cell)]
        for place, piece in enumerate(pieces):
            has_colon = place < len(pieces) - 1
            if place and has_colon:  # `Keller Date` in `Patient: Keller Date: 3 May`.
                value, piece = _value_and_key(piece)
                values.append(value)
            elif key is not None and not has_colon and (place or not values or not _is_key(piece)):
                if piece or not place:
                    values.append(piece)
                continue
            if key is not None:
                yield key, values
            key, values = piece, []
    if key is not None:
        yield key, values


def _is_key(cell: str) -> bool:
    return cell[:1].isalpha() and bool(patient_field((cell,)) or is_field_name(cell))


def _value_and_key(text: str) -> tuple[str, str]:
    """The key is the last word, or the last words if they name a field."""
    words = text.split()
    length = next((n for n in (3, 2) if n <= len(words) and _starts_a_key(words[-n:])), 1)
    return " ".join(words[:-length]), " ".join(words[-length:])


def _starts_a_key(words: list[str]) -> bool:
    key = " ".join(words)
    return _is_key(key) and patient_field((key,)) != patient_field((" ".join(words[1:]),))
