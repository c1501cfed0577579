"""Whoever a sheet may mean to exclude is excluded, or the sheet is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.styles import Font

from mep_platform.errors import SettingsError
from tests.ingest.cases.sheets import codes, column_of, match, workbook

SURGERIES = [("P001", "op1"), ("P001", "op2"), ("P002", "op1"), ("P003", "op1")]
YES_EXCLUDES = (
    "consent withdrawn|Consent (withdrawn)|withdrawal of consent|no consent|consent missing|Opt-out|Widerruf"
    "|Einwilligung widerrufen|keine Einwilligung|consenso ritirato|Retrait du consentement|Bezwaar"
    "|consentimiento retirado|toestemming ingetrokken|drop-out|not eligible|ineligible|Do not use"
    "|Studienausschluss|Excluded from analysis? (y/n)|exclusion yes/no|Exclusie|withdrawn|not included"
    "|patient objects|omit"
)
YES_ALLOWS = (
    "consent|Informed consent signed|Einwilligung liegt vor|Generalkonsent|Consenso informato|Toestemming"
    "|Consentimiento informado|consentement éclairé|ICF|opt-in|not excluded|eligible|Incluido|use in analysis"
    "|consent not withdrawn|inclusion criteria met|Einverständniserklärung|data use permitted|Autorización"
)


def excluded(folder, data, name="cases.csv"):
    cases, findings = match(folder, data, SURGERIES, name)
    return [surgery in cases and cases[surgery].excluded for surgery in SURGERIES], codes(findings)


@pytest.mark.parametrize("header", YES_EXCLUDES.split("|"))
def test_yes_excludes_under_a_header_that_is_against(tmp_path, header):
    assert column_of(tmp_path, header, ["yes", "no", "", "?"], "excluded")[0] == [True, False, False, True]


@pytest.mark.parametrize("header", YES_ALLOWS.split("|"))
def test_only_yes_allows_under_a_header_that_is_for(tmp_path, header):
    assert column_of(tmp_path, header, ["yes", "no", "", "?"], "excluded")[0] == [False, True, True, True]


@pytest.mark.parametrize(
    ("header", "allowing", "excluding"),
    [
        ("consent", "signed|15.03.2024", "withdrawn|pending|refused"),
        ("date of consent", "2024-03-15", ""),
        ("consent withdrawal date", "", "2024-03-15"),
        ("exclusion (1=yes, 2=no)", "2|", "1"),
        ("exclusion (0=ok, 1=excluded)", "0|", "1"),
        ("exclusion (x = excluded)", "", "x"),
        ("exclusion (blank=excluded, x=included)", "x", ""),
        ("remarks", "fine|consent given|not excluded|no", "excluded|patient withdrew consent|no consent"),
        ("status", "included|done", "withdrawn|drop-out|ausgeschlossen"),
        ("pathology", "Ausschluss Metastase|glioma, lymphoma excluded", "glioma (consent withdrawn)"),
    ],
)
def test_cells_allow_or_exclude_as_a_person_would_read_them(tmp_path, header, allowing, excluding):
    allowing, excluding = allowing.split("|"), excluding.split("|")
    values, _ = column_of(tmp_path, header, allowing + excluding, "excluded")
    assert values == [False] * len(allowing) + [True] * len(excluding)


@pytest.mark.parametrize("header", ["exclusion (0 if excluded)", "exclusion (1 = fine)"])
def test_half_a_legend_that_turns_the_column_round_leaves_every_cell_in_doubt(tmp_path, header):
    assert column_of(tmp_path, header, ["0", "1", ""], "excluded") == ([True] * 3, ["case-exclusion-assumed"])


@given(
    name=st.sampled_from(["exclusion", "included", "consent", "Ausschluss"]),
    words=st.sampled_from(
        [("excluded", "included"), ("ausgeschlossen", "eingeschlossen"), ("exclude", "not excluded")]
    ),
    numbers=st.permutations("012"),
    entry=st.sampled_from(
        ["{code}={word}", "{code} = {word}", "{word}={code}", "{code}: {word}", "{code} - {word}"]
    ),
    separator=st.sampled_from([" ", ", ", "; ", " / ", "\n"]),
    frame=st.sampled_from(["{} ({})", "{} [{}]", "{}: {}", "{}\n({})"]),
    order=st.sampled_from([1, -1]),
)
def test_a_legend_decides_however_it_is_written(
    tmp_path_factory, name, words, numbers, entry, separator, frame, order
):
    entries = [entry.format(code=code, word=word) for code, word in zip(numbers, words, strict=False)]
    header = frame.format(name, separator.join(entries[::order]))
    assert column_of(tmp_path_factory.mktemp("center"), header, numbers[:2], "excluded") == (
        [True, False],
        [],
    )


@pytest.mark.parametrize(
    ("rows", "expected", "found"),
    [
        ("P001,op1,no\nP001,op2,yes\nP002,,yes\nP003,,yes", [1, 1, 0, 0], "case-exclusion-assumed"),
        ("P001,,yes\nP002,,yes", [0, 0, 0, 1], "case-consent-missing"),
        ("P001,,yes\nP002,,yes\nPat. 3,,no", [0, 0, 0, 1], "case-exclusion-assumed"),
    ],
)
def test_a_doubt_about_consent_stops_the_whole_patient(tmp_path, rows, expected, found):
    values, findings = excluded(tmp_path, f"patient,surgery,consent\n{rows}")
    assert values == expected
    assert found in findings


@pytest.mark.parametrize(
    ("merged", "expected"),
    [(["A2:A3"], [1, 0, 0, 0]), (["A2:A3", "C2:C3"], [1, 1, 0, 0]), (["A2:A3", "C2:C4"], [1, 1, 1, 0])],
)
def test_a_merged_cell_counts_in_every_row_that_it_covers(tmp_path, merged, expected):
    rows = [["patient", "surgery", "exclusion"], ["P001", 1, "x"], [None, 2], ["P002", 1], ["P003", 1]]
    assert excluded(tmp_path, workbook(rows, merged=merged), "cases.xlsx") == (expected, [])


def test_a_patient_who_is_struck_through_is_excluded(tmp_path):
    def strike(sheet):
        sheet["A3"].font = Font(strike=True)

    data = workbook([["patient", "age"], ["P001", 50], ["P002", 52]], edit=strike)
    assert excluded(tmp_path, data, "cases.xlsx") == ([0, 0, 1, 0], ["case-exclusion-assumed"])


def test_a_legend_outside_the_header_that_changes_nothing_is_passed_over(tmp_path):
    assert excluded(tmp_path, "patient,exclusion\nP002,1\nP003,0\n1=excluded 0=included,") == (
        [0, 0, 1, 0],
        [],
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("patient,exclusion,consent for photographs\nP001,no,no", "column 3: its header speaks of"),
        ("patient,exclusion (see key 2)\nP001,0", "column 2: its header speaks of"),
        ("patient,status (0=excluded)\nP001,0", "column 2: its header speaks of"),
        ("patient,concent\nP001,no", "column 2: its header speaks of"),
        ("patient,consnet\nP001,no", "column 2: its header speaks of"),
        ("patient,included in part B\nP001,no", "column 2: its header speaks of"),
        ("0=excluded 1=included\npatient,exclusion\nP001,0", "row 1: this legend changes"),
        ("patient,age\nP001,50\nExcluded patients,\nP002,52", "row 3: the patient's cell speaks of"),
        ("patient,surgery,exclusion\nP001,op1,yes\n,op2,", "row 3: a surgery below an exclusion"),
        pytest.param(
            workbook(
                [["patient", "age"], ["P002", 52]], [["P002"]], edit=lambda s: setattr(s, "title", "Excluded")
            ),
            "a worksheet about exclusion",
            id="worksheet",
        ),
    ],
)
def test_an_exclusion_that_cannot_be_placed_refuses_the_sheet(tmp_path, data, message):
    with pytest.raises(SettingsError, match=message):
        excluded(tmp_path, data, "cases.csv" if isinstance(data, str) else "cases.xlsx")


@pytest.mark.parametrize(
    "header", ["age at inclusion", "Verschluss", "occlusion", "content", "No.", "Status"]
)
def test_a_header_that_only_resembles_one_about_exclusion_is_ignored(tmp_path, header):
    assert column_of(tmp_path, header, ["54"], "excluded") == ([False], ["case-columns-ignored"])
