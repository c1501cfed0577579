"""A case sheet's rows, with their values and exclusions, before they are matched to folders.

Whatever is unclear about exclusion or consent counts as an exclusion. Errors and findings give row and
column numbers, and never a cell or a header.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from mep_platform.errors import SettingsError
from mep_platform.findings import Code, Finding
from mep_platform.ingest.cases import codes, exclusions
from mep_platform.ingest.cases.columns import (
    LONGEST_CELL,
    Column,
    is_blank,
    parse_header,
)
from mep_platform.ingest.cases.exclusions import Ground, Statement
from mep_platform.ingest.cases.headers import columns_by_field, field_of, is_identifying
from mep_platform.ingest.cases.values import FROM_SEVERAL_COLUMNS, FieldReader
from mep_platform.ingest.labels import fold

LONGEST_PATHOLOGY = 500

_NUMBERS_SHOWN = 20
_KEYS = ("patient", "surgery")


@dataclass
class Row:
    number: int
    cells: Sequence[str]
    values: dict[str, Any] = field(default_factory=dict)
    says: Statement = field(default_factory=dict)
    """An exclusion is about the row's surgery, and consent about all of the patient's."""
    gives_consent: bool = False
    """Whether a cell says so, as an empty one under `consent withdrawn` does not."""

    @property
    def excluded(self) -> bool:
        return any(self.says.values())


class CaseSheet:
    """Raises SettingsError for a sheet whose exclusions could be misread."""

    def __init__(
        self,
        name: str,
        headers: Sequence[str],
        rows: Iterable[tuple[int, Sequence[str]]],
        unfinished_row: int | None = None,
    ) -> None:
        """The empty cells of `unfinished_row` may have been cut off, so they lift no exclusion."""
        self.name, self.headers = name, headers
        self.rows = [Row(number, [*cells, *[""] * (len(headers) - len(cells))]) for number, cells in rows]
        self.columns = {
            name: indices if name in (*_KEYS, *exclusions.FIELDS, *FROM_SEVERAL_COLUMNS) else indices[:1]
            for name, indices in columns_by_field(headers).items()
        }
        """For each field, the columns that it is read from, the likeliest first."""
        self.remarks: list[Finding] = []
        self._notes: dict[tuple[Code, str], set[int]] = defaultdict(set)
        for index in self.columns.pop("follow_up", ()):
            self.remarks.append(
                codes.CASE_COLUMN_UNCLEAR(
                    f"Case sheet, column {index + 1}: it may tell of a follow-up visit or of a deficit then."
                )
            )
        self._read_values()
        self._read_exclusions(unfinished_row)

    def note(self, code: Code, problem: str, rows: Iterable[Row]) -> None:
        for row in rows:
            self._notes[code, problem].add(row.number)

    def findings(self) -> list[Finding]:
        found = [
            code(f"Case sheet, {numbered('row', rows)}: {problem}.")
            for (code, problem), rows in self._notes.items()
        ]
        if ignored := [index + 1 for index in self._other_columns() if self.headers[index]]:
            found.append(
                codes.CASE_COLUMNS_IGNORED(f"Case sheet, {numbered('column', ignored)}: not stored.")
            )
        return found + self.remarks

    def identifying_cells(self) -> set[str]:
        columns = [index for index, header in enumerate(self.headers) if is_identifying(header)]
        return {row.cells[index] for row in self.rows for index in columns}

    def exclude(self, problem: str, rows: Collection[Row], ground: Ground = "exclusion") -> None:
        self.note(codes.CASE_EXCLUSION_ASSUMED, problem, [row for row in rows if not row.excluded])
        for row in rows:
            row.says[ground] = True

    def _column(self, index: int) -> Column:
        cells = [fold(row.cells[index][:LONGEST_CELL]) for row in self.rows]
        return Column(parse_header(self.headers[index]), cells)

    def _other_columns(self) -> list[int]:
        known = {index for indices in self.columns.values() for index in indices}
        return [index for index in range(len(self.headers)) if index not in known]

    def _read_values(self) -> None:
        columns = {name: list(map(self._column, indices)) for name, indices in self.columns.items()}
        reader = FieldReader(
            columns, len(self.rows), lambda code, problem, at: self.note(code, problem, [self.rows[at]])
        )
        for row, values in zip(self.rows, reader.rows, strict=True):
            row.values = values
            for index in self.columns.get("pathology", ()):
                if not is_blank(row.cells[index]):
                    row.values["pathology"] = row.cells[index][: 4 * LONGEST_PATHOLOGY]

    def _read_exclusions(self, unfinished_row: int | None) -> None:
        for name in exclusions.FIELDS:
            for index in self.columns.get(name, ()):
                answers = exclusions.read_exclusions(self._column(index), name)
                subject: Ground = "consent" if name in exclusions.CONSENT_FIELDS else "exclusion"
                verdict = "no consent" if subject == "consent" else "yes"
                for row, answer in zip(self.rows, answers, strict=True):
                    if answer is None:
                        problem = f"the {subject} is not yes or no, and counts as {verdict}"
                        self.note(codes.CASE_EXCLUSION_ASSUMED, problem, [row])
                    is_filled = not is_blank(row.cells[index])
                    if answer is not False or is_filled or row.number != unfinished_row:
                        row.says = exclusions.combined([row.says, {subject: answer is not False}])
                    if subject == "consent" and answer:
                        row.says["withdrawal"] = True
                    row.gives_consent |= subject == "consent" and answer is False and is_filled
        others = self._other_columns()
        answering = {i for name in (*_KEYS, *exclusions.FIELDS) for i in self.columns.get(name, ())}
        for index in sorted(set(range(len(self.headers))) - answering):
            column = self._column(index)
            if index in others and any(column.cells) and exclusions.speaks_of_exclusion(column):
                raise SettingsError(
                    f"{self.name}, column {index + 1}: its header speaks of exclusion or consent; call it "
                    "`exclusion` if yes excludes the surgery, or `consent` if yes allows its use; "
                    "else give it a header without such a word"
                )
            is_diagnosis = (field_of(self.headers[index]) or [""])[0] == "pathology"
            doubts = {
                cell: exclusions.doubt_in(column.meaning(cell), is_diagnosis=is_diagnosis)
                for cell in set(column.cells)
            }
            doubted = [(row, doubts[cell]) for row, cell in zip(self.rows, column.cells, strict=True)]
            problem = f"column {index + 1} speaks of exclusion or consent, which counts as an exclusion"
            self.exclude(problem, [row for row, doubt in doubted if doubt == "exclusion"])
            self.exclude(problem, [row for row, doubt in doubted if doubt == "consent"], "consent")


def numbered(noun: str, numbers: Collection[int]) -> str:
    shown = ", ".join(map(str, sorted(numbers)[:_NUMBERS_SHOWN]))
    more = f" and {len(numbers) - _NUMBERS_SHOWN} more" if len(numbers) > _NUMBERS_SHOWN else ""
    return f"{noun}{'s' if len(numbers) > 1 else ''} {shown}{more}"
