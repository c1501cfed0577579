"""The case sheet: what a center knows of each surgery, matched to its folders."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from mep_platform.errors import SettingsError
from mep_platform.findings import Finding
from mep_platform.ingest.cases import codes
from mep_platform.ingest.cases.columns import is_blank
from mep_platform.ingest.cases.exclusions import Statement, combined
from mep_platform.ingest.cases.headers import is_surgery_date
from mep_platform.ingest.cases.ids import Folders, is_date
from mep_platform.ingest.cases.opening import open_sheet
from mep_platform.ingest.cases.sheet import LONGEST_PATHOLOGY, CaseSheet, Row
from mep_platform.ingest.redaction import redact

SurgeryName: TypeAlias = tuple[str, str]
"""The patient's and the surgery's folder names."""

_READABLE = (".csv", ".xlsx", ".tsv", ".txt", ".xlsm", ".csv.txt", ".csv.csv", ".xlsx.xlsx")
_UNREADABLE = (".xls", ".xlsb", ".ods", ".numbers")
_FIRST_RELEASE_FIELDS = 8


@dataclass(frozen=True)
class Case:
    stimulation: str | None = None
    age_years: float | None = None
    sex: str | None = None
    height_cm: float | None = None
    pathology: str | None = None
    deficit_at_discharge: bool | None = None
    deficit_at_follow_up: bool | None = None
    excluded: bool = False
    surgery_kind: str | None = None
    deficit_side: str | None = None
    deficit_limb: str | None = None
    grade_before: int | None = None
    grade_at_discharge: int | None = None
    grade_at_follow_up: int | None = None

    def stored(self) -> dict[str, Any]:
        """For the manifest. Later fields stand only if given, so an unchanged sheet keeps its snapshot."""
        fields = enumerate(asdict(self).items())
        return {
            name: value for at, (name, value) in fields if at < _FIRST_RELEASE_FIELDS or value is not None
        }


@dataclass(repr=False)
class MatchedSheet:
    """What a case sheet says of a center's folders."""

    cases: dict[SurgeryName, Case] = field(default_factory=dict)
    of_surgeries: dict[SurgeryName, Statement] = field(default_factory=dict)
    """By the folders' names; a surgery that has no folder yet goes by its cell."""
    of_patients: dict[str, Statement] = field(default_factory=dict)
    """What holds for all of a patient's surgeries, also for those to come. By folder, else by the cell."""
    unmatched_exclusions: dict[str, list[int]] = field(default_factory=dict)
    """The excluded patients who have no folder, each with the numbers of their rows."""
    findings: list[Finding] = field(default_factory=list)
    has_rows: bool = False


def case_sheet(center_folder: Path) -> Path | None:
    """The center's case sheet, if it has one. `match_cases` says whether it can be used."""
    return next(iter(_sheet_files(center_folder)), None)


def match_cases(
    center_folder: Path, surgeries: Collection[SurgeryName], identifiers: Callable[[str], set[str]]
) -> tuple[dict[SurgeryName, Case], list[Finding]]:
    """The case of each surgery that the sheet has a row for, and what was wrong with the sheet."""
    matched = match_center_sheet(center_folder, surgeries, identifiers)
    return matched.cases, matched.findings


def match_center_sheet(
    center_folder: Path, surgeries: Collection[SurgeryName], identifiers: Callable[[str], set[str]]
) -> MatchedSheet:
    """Raises SettingsError if there is a sheet that cannot be used.

    `identifiers(patient)` gives the words of that patient's file headers, to be kept out of the pathology.
    """
    paths = _sheet_files(center_folder)
    if not paths:
        return MatchedSheet()
    name = paths[0].name
    if len(paths) > 1:
        raise SettingsError(f"there are two case sheets, {name} and {paths[1].name}; keep one")
    if name.lower().endswith(_UNREADABLE):
        raise SettingsError(f"{name} is in a format that cannot be read; save it as cases.xlsx or cases.csv")
    sheet = open_sheet(paths[0])
    if sheet is None or not sheet.rows:
        return MatchedSheet(findings=[codes.CASE_SHEET_EMPTY("The case sheet has no row of a patient.")])
    return match_sheet(sheet, surgeries, identifiers)


def match_sheet(
    sheet: CaseSheet, surgeries: Collection[SurgeryName], identifiers: Callable[[str], set[str]]
) -> MatchedSheet:
    if not any(is_date(surgery) for _, surgery in surgeries):
        # Where no folder is named by its date, a date cannot say which surgery a row means.
        columns = sheet.columns.get("surgery", ())
        sheet.columns["surgery"] = [index for index in columns if not is_surgery_date(sheet.headers[index])]
    folders: dict[str, list[str]] = defaultdict(list)
    for patient, surgery in sorted(surgeries):
        folders[patient].append(surgery)

    matched = MatchedSheet(has_rows=True)
    names = frozenset(sheet.identifying_cells() | folders.keys())
    by_patient, without_folder = _rows_by_patient(sheet, folders)
    for cell, rows in without_folder.items():
        matched.of_patients[cell] = _of_patient(rows, rows)
        if excluding := [row.number for row in rows if row.excluded]:
            matched.unmatched_exclusions[cell] = excluding
    for patient, rows in by_patient.items():
        matched.of_patients[patient], statements, cases = _cases_of_patient(sheet, rows, folders[patient])
        matched.of_surgeries |= {(patient, surgery): said for surgery, said in statements.items()}
        for surgery, case in cases.items():
            if case.pathology:
                own = identifiers(patient) | set(folders[patient])
                case = replace(case, pathology=redact(redact(case.pathology, names), own)[:LONGEST_PATHOLOGY])
            matched.cases[patient, surgery] = case
    if "consent" in sheet.columns and (unlisted := set(surgeries) - matched.cases.keys()):
        message = f"The case sheet records consent, but has no row for some surgeries: {len(unlisted)}."
        sheet.remarks.append(codes.CASE_CONSENT_MISSING(message))
        for name in sorted(unlisted):
            matched.cases[name], matched.of_surgeries[name] = Case(excluded=True), {"consent": True}
    matched.findings = sheet.findings()
    return matched


def _sheet_files(center_folder: Path) -> list[Path]:
    paths = center_folder.glob("[cC][aA][sS][eE][sS].*")
    return sorted(path for path in paths if path.name.lower()[len("cases") :] in _READABLE + _UNREADABLE)


def _best_column(sheet: CaseSheet, key: str, folders: Folders, rows: Sequence[Row]) -> int | None:
    """Of an id, a name and a date, the column that the folders are named by."""

    def matches(index: int) -> int:
        return sum(bool(folders.named(row.cells[index])) for row in rows)

    return max(sheet.columns.get(key, ()), key=matches, default=None)


def _rows_by_patient(
    sheet: CaseSheet, patients: Collection[str]
) -> tuple[dict[str, list[Row]], dict[str, list[Row]]]:
    """The rows by the folder that they match; and those that match none, by their cell."""
    folders = Folders(patients)
    column = _best_column(sheet, "patient", folders, sheet.rows)
    assert column is not None, "a header has a patient column"
    matched: dict[str, list[Row]] = defaultdict(list)
    astray = []
    for row in sheet.rows:
        found = folders.named(row.cells[column])
        if not found:
            astray.append(row)
        for patient in sorted(found):
            matched[patient] += _usable(sheet, row, "patients", found)
    sheet.note(codes.CASE_UNMATCHED, "no recording of this patient", astray)

    # `2` and `Pat 2` are too loose to describe `P002`, but near enough not to risk using it.
    without_row = Folders(set(patients) - matched.keys(), by_number=True)
    by_cell = defaultdict(list)
    for row in astray:
        by_cell[row.cells[column]].append(row)
        numbers = re.findall(r"\d+", row.cells[column])
        for patient in sorted(without_row.named(numbers[0])) if row.excluded and len(numbers) == 1 else ():
            problem = "the excluded patient is unknown, so the one with the same number is excluded"
            sheet.note(codes.CASE_EXCLUSION_ASSUMED, problem, [row])
            matched[patient].append(_only_its_exclusion(row))
    return matched, by_cell


def _usable(sheet: CaseSheet, row: Row, kind: str, found: Collection[str]) -> list[Row]:
    """The row, or only its exclusion if it fits several folders."""
    if len(found) == 1:
        return [row]
    sheet.note(codes.CASE_AMBIGUOUS, f"the id fits the folders of several {kind}", [row])
    return [_only_its_exclusion(row)] if row.excluded else []


def _only_its_exclusion(row: Row) -> Row:
    """For a folder that the row may not mean. That is enough to keep it out, but not to have it erased."""
    grounds: Statement = {ground: True for ground, holds in row.says.items() if holds}
    grounds.pop("withdrawal", None)
    return replace(row, values={}, says=grounds)


def _of_patient(rows: Sequence[Row], general: Sequence[Row]) -> Statement:
    """What `rows` say of the whole patient. `general` are those of them that name no surgery."""
    statement = combined(row.says for row in rows)
    if "exclusion" in statement:
        statement["exclusion"] = any(row.says.get("exclusion") for row in general)
    if "consent" in statement:
        statement["withdrawal"] = "withdrawal" in statement and not any(row.gives_consent for row in rows)
    return statement


def _cases_of_patient(
    sheet: CaseSheet, rows: Sequence[Row], surgeries: Sequence[str]
) -> tuple[Statement, dict[str, Statement], dict[str, Case]]:
    """What is said of the whole patient and of each surgery, and the surgeries' cases."""
    folders = Folders(surgeries, by_number=True)
    column = _best_column(sheet, "surgery", folders, rows)
    general: list[Row] = []
    astray: list[Row] = []
    specific: dict[str, list[Row]] = defaultdict(list)
    statements: dict[str, Statement] = {}
    for row in rows:
        if column is None or is_blank(row.cells[column]):
            general.append(row)
            continue
        # Where no folder names the patient's one surgery, the sheet may call it anything.
        found = folders.named(row.cells[column]) or {""}.intersection(surgeries)
        if not found:
            astray.append(row)
            if "exclusion" in row.says:  # Its files may come when the sheet is lost.
                said: Statement = {"exclusion": row.says["exclusion"]}
                statements[row.cells[column]] = combined([statements.get(row.cells[column], {}), said])
        for surgery in sorted(found):
            specific[surgery] += _usable(sheet, row, "surgeries", found)
    sheet.note(codes.CASE_UNMATCHED, "no recording of this surgery", astray)

    cases = {}
    of_patient = _of_patient(rows, general)
    refusals = [row for row in rows if row.says.get("consent")]
    for surgery in surgeries:
        own = specific[surgery]
        assumed = [] if own else [_only_its_exclusion(row) for row in astray if row.excluded]
        problem = "the excluded surgery is unknown, so the patient's surgeries without a row are excluded"
        sheet.note(codes.CASE_EXCLUSION_ASSUMED, problem, assumed)
        statement = combined(row.says for row in (*own, *general, *assumed))
        if refusals and not any(statement.values()):
            problem = "consent is lacking, so the patient's other surgeries are excluded too"
            sheet.note(codes.CASE_EXCLUSION_ASSUMED, problem, refusals)
        if refusals or "consent" in statement:
            statement |= {"consent": of_patient["consent"], "withdrawal": of_patient["withdrawal"]}
        if (excluded := any(statement.values())) or own or general:
            values = _agreed(sheet, general) | _agreed(sheet, own)
            cases[surgery], statements[surgery] = Case(**values, excluded=excluded), statement
    return of_patient, statements, cases


def _agreed(sheet: CaseSheet, rows: Sequence[Row]) -> dict[str, Any]:
    """The values on which rows about the same surgery agree."""
    given = defaultdict(set)
    for row in rows:
        for name, value in row.values.items():
            if value is not None:
                given[name].add(value)
    if len({row.excluded for row in rows}) > 1:
        sheet.note(codes.CASE_CONFLICT, "the rows disagree on exclusion, so the surgery is excluded", rows)
    for name, values in given.items():
        if len(values) > 1:
            sheet.note(codes.CASE_CONFLICT, f"the rows disagree on {name}", rows)
    return {name: values.pop() if len(values) == 1 else None for name, values in given.items()}
