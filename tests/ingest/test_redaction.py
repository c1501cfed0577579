import pytest
from hypothesis import given
from hypothesis import strategies as st

from mep_platform.ingest.labels import map_label
from mep_platform.ingest.redaction import redact, redact_labels

PATIENT = {"Müllerhof_Rita_4711234", "02-sep-1961", "op1"}


def stored(label, words=PATIENT):
    return redact_labels({0: label}, words)[0]


@pytest.mark.parametrize(
    "identifier",
    [
        *("Müllerhof", "MUELLERHOF", "mullerhof", "RMüllerhof", "Rita", "4711234", "99887766", "1961"),
        *("15.03.2024", "15.3.24", "15.3.", "2024-03-15", "20240315", "03/15/24", "15Mar24", "15 März 24"),
    ],
)
def test_a_label_loses_names_numbers_and_dates_and_keeps_its_lead(identifier):
    assert stored(f"TA re {identifier}") == "TA re ***"
    assert stored(f"{identifier} TA re") == "*** TA re"
    assert map_label("TA re ***") == map_label("TA re")


@pytest.mark.parametrize(
    "label",
    ["APB rechts Mülle", "Thenar rechts Mü", "Thenar re 471123", "APB rechts 15.03", "APB rechts 2024-"],
)
def test_so_does_a_label_whose_field_cut_them_short(label):
    assert stored(label) == f"{label.rpartition(' ')[0]} ***"


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("Abd hall re", {"Hall", "Peter"}),
        ("APB Li", {"Li", "Wei"}),
        ("Tib post L", {"Post"}),
        ("Tibialis SEP 1", PATIENT),
        ("Ch 3", {"3", "op3"}),
        ("Ch 01/02", PATIENT),
        ("Tibialis anterio", {"Anterior"}),
        ("TA left", {"P001", "tumor left"}),
    ],
)
def test_redaction_never_changes_what_a_label_means(label, words):
    assert stored(label, words) == label


def test_labels_that_become_alike_stay_distinct():
    assert redact_labels({0: "EMG Rita", 1: "APB li", 2: "EMG 4711234"}, PATIENT) == {
        0: "EMG *** #1",
        1: "APB li",
        2: "EMG *** #3",
    }


@pytest.mark.parametrize(
    "text",
    ["Glioblastoma WHO 4, IDH1 wild type", "Meningeom T10-11-12", "Cavernome de 12.5 mm", "MR: Stenose C5/6"],
)
def test_an_ordinary_pathology_is_left_alone(text):
    assert redact(text, PATIENT) == text


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("Gliom, Rita Müllerhofs Rezidiv", "Gliom, *** *** Rezidiv"),
        ("relapse since March 2021", "relapse since ***"),
        ("opéré le 3 février 2020", "opéré le ***"),
        ("referred by Prof. Dr. Huber, 044 255 11 11", "referred by ***, ***"),
        ("ask r.m@example.org", "ask ***"),
    ],
)
def test_a_pathology_loses_what_identifies(text, clean):
    assert redact(text, PATIENT) == clean


@given(st.from_regex(r"[A-Z][a-z]{2,9}qz", fullmatch=True), st.sampled_from(["APB li ", "Ch1_", "", "L TA-"]))
def test_no_name_survives_in_a_label_of_sixteen_characters(name, start):
    assert name[:4] not in stored(f"{start}{name}"[:16], {name.lower()})
