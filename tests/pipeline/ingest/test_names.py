"""JSON and text exports: one patient to a file, and no name from any of their fields in what is stored."""

import json

import pytest

from mep_platform import EdfError, InputFile
from mep_platform.formats import file_text
from mep_platform.formats.cadwell import CadwellReader
from mep_platform.formats.limits import Limit
from mep_platform.formats.text.reader import TextReader
from mep_platform.ingest.redaction import redact
from mep_platform.ingest.settings import CenterSettings
from tests.formats.one_surgery import LABELS, Read, as_json, cadwell_case, cadwell_columns, table, traces
from tests.pipeline.ingest.test_privacy import decoded
from tests.workspaces import mep, new_workspace, patient_id, rows

NAME, OTHER = "Quastenflosser", "Zwiebelfisch"
NAMED = (f"APB left {NAME}", "TA right")
OWN = ("Hamstring left", "Ch 3")
SETTINGS = {"unit": "uV", "text": {"sweep_ms": 100}}
DIAGNOSIS = "Lower thoracic spinal cord tumor, ependymoma with syrinx"


def case(labels=LABELS, ssep="Cz-Fz", trial=None, **fields):
    modes = cadwell_case()["Modes"]
    for mode, names in zip(modes, ((ssep, ssep), labels), strict=True):
        for one in mode["Trials"]:
            for trace, name in zip(one["Traces"], names, strict=True):
                trace["Channel"]["Name"] = name
    modes[1]["Trials"][-1] |= trial or {}
    return {"Modes": modes} | fields


def cases(*patients):
    """Only the first case has traces."""
    return as_json(case(**patients[0]), *patients[1:])


def in_rows(fields=None, labels=LABELS, label="Channel", above=(), below=()):
    """`fields` gives each further column one cell for all traces, or two: the second is the last trace's."""
    fields = {
        header: [cells] if isinstance(cells, str) else cells for header, cells in (fields or {}).items()
    }
    body = [
        [labels[n % 2], time, *(cells[-(n == 9)] for cells in fields.values()), *samples]
        for n, (_, time, samples) in enumerate(traces())
    ]
    return table([*above, [label, "Time", *fields, *range(640)], *body, *below])


def in_columns(*fields, labels=LABELS, label="Name", below=()):
    _, *rest = cadwell_columns()
    return table([*fields, [label, *labels * 5], *rest, *below], ";")


def plain(*above):
    return table([*above, *([n / 6.4, *row[1:3]] for n, row in enumerate(cadwell_columns()[7:]))])


SEVERAL = {
    "short ids": cases({"PatientID": "P-1"}, {"PatientID": "P-2"}),
    "one character": cases({"PatientID": 0}, {"PatientID": 1}),
    "a subset": cases({"PatientID": "AB-12"}, {"PatientID": "AB-12-34"}),
    "another order": cases({"PatientID": "12-34"}, {"PatientID": "34-12"}),
    "nested": cases({"Patient": {"Info": {"Id": "A"}}}, {"PatientID": "B"}),
    "other keys": cases({"MRN": "1"}, {"SubjectId": "2"}),
    "names": cases({"FirstName": "Anna", "LastName": NAME}, {"FirstName": "Eva", "LastName": NAME}),
    "a whole name": cases({"FirstName": "Anna", "LastName": NAME}, {"PatientName": f"Eva {OTHER}"}),
    "a double name": cases({"LastName": NAME}, {"LastName": f"{NAME}-{OTHER}"}),
    "births": cases(*({"LastName": NAME, "DOB": f"1961-07-{day}"} for day in (14, 15))),
    "many cases": cases(*({"PatientID": "7", "PatientAge": n} for n in range(60)), {"PatientID": "8"}),
    "a blank between": cases({"PatientID": "1"}, {"PatientID": ""}, {"PatientID": "2"}),
    "in a trial": as_json(case(PatientID="1", trial={"PatientID": "2"})),
    "second column": in_rows({"Patient ID": "7", "Patient name": [NAME, OTHER]}),
    "two lines": in_rows(above=[[f"Patient: {NAME}"], [f"Patient: {OTHER}"]]),
    "line and column": in_rows({"Patient ID": "P-2"}, above=[["Patient ID", "P-1"]]),
    "line below": in_rows(above=[["Date: 3 May", "Patient: P-1"]], below=[["Patient: P-2"]]),
    "second row": in_columns(["Patient ID", *"7" * 10], ["Surname", *[NAME] * 9, OTHER]),
    "beside the samples": table(
        [
            ["ms", "Patient", *LABELS],
            *([n / 6.4, n // 320, *r[1:3]] for n, r in enumerate(cadwell_columns()[7:])),
        ]
    ),
    "short row": in_columns(["Patient", NAME, NAME, OTHER]),
}
ONE = {
    "blanks": cases({"PatientID": "7", "LastName": NAME}, {"PatientID": None, "LastName": "unknown"}, {}),
    "halves": cases({"FirstName": "Anna"}, {"LastName": NAME}),
    "spellings": cases(
        {"PatientID": "007", "PatientName": "Müller, Anna"}, {"Patient": {"Id": 7, "Name": "ANNA M MUELLER"}}
    ),
    "other facts": cases(
        *(
            {"PatientID": "7", "PatientAge": n, "CaseID": n, "Surgeon": {"LastName": name}}
            for n, name in enumerate((NAME, OTHER))
        )
    ),
    "id and name": in_rows({"Patient ID": ["7", ""]}, above=[[f"Patient: {NAME}"], ["Patient: 7"]]),
    "a footer": in_rows({"Patient": "7"}, below=[["Printed", "by", OTHER]]),
    "names of traces": in_rows({"Name": list(LABELS)}),
}
UNCLEAR = {
    "column name": in_rows(labels=(NAME, NAME), label="Name"),
    "two names": in_rows(labels=(NAME, OTHER), label="Name"),
    "only words": in_rows(labels=(NAME, NAME), label="Who"),
    "no header": table([*samples, NAME] for _, _, samples in traces()),
    "row name": in_columns(labels=(NAME, NAME)),
    "two headers": plain(["ms", NAME, NAME], ["ms", "Hamstring", "Calf"]),
}
HIDDEN = {
    **{key: as_json(case(NAMED, **{key: NAME})) for key in ("FirstName", "LastName", "PatientName", "Who")},
    "deep": as_json(case(NAMED, Team=[{"Members": [{"Called": [NAME]}]}])),
    "event": as_json(case(NAMED, Events=[{"Message": "all well. " * 100 + f"{NAME} moved"}])),
    "outside": json.dumps({"Cases": [case(NAMED)], "ExportedFor": NAME}),
    "trial": as_json(case(NAMED, trial={"Remark": NAME})),
    "ssep": as_json(case(NAMED, ssep=f"Cz {NAME}")),
    "later case": as_json(case(NAMED), {"Note": NAME}),
    "whole label": as_json(case(("APB left", NAME), ssep=NAME, Who=NAME)),
    "second field": in_rows({"Patient ID": "7", "Patient name": NAME}, NAMED),
    "any column": in_rows({"Remark": ["", NAME]}, NAMED),
    "beside name": in_rows({"Name": NAME}, label="Ableitung"),
    "long line": in_rows(labels=NAMED, above=[["all well. " * 100 + NAME]]),
    "footer": in_rows(labels=NAMED, below=[["Signed", NAME]]),
    "wide footer": in_rows(labels=NAMED, below=[[NAME, "signed", "this", "today"]]),
    "any row": in_columns(["Who", *[""] * 9, NAME], labels=NAMED),
    "below columns": in_columns(labels=NAMED, below=[[f"Signed: {NAME}"]]),
    "above a header": plain(["Name", NAME, NAME], ["ms", *NAMED]),
}
KEPT = {
    "json": as_json(
        case(
            OWN,
            ssep=OWN[0],
            Diagnosis="Ependymoma with syrinx",
            Events=[{"Message": "Ch 3 noisy, left hamstring lost at spinal cord tumor resection"}],
        )
    ),
    "rows": in_rows({"Comment": ["Hamstring lost", "Ch 3 noisy"]}, OWN, label="Name"),
    "columns": in_columns(labels=("Hamstring left", "Calf")),
}
PATIENTS = {
    "P001": [*SEVERAL.values(), *UNCLEAR.values()],
    "P002": [*HIDDEN.values()],
    "P003": [HIDDEN["any column"]],
    "P004": [*KEPT.values()],
}
"""Each one's files. They share a surgery, since a run's time goes by the surgeries."""


def file_name(content):
    return "a.json" if content.startswith("{") else "a.csv"


@pytest.fixture(scope="module")
def home(built_once):
    def build(home):
        center = new_workspace(home) / "centers" / "bern"
        for patient, files in PATIENTS.items():
            (surgery := center / patient / "op1").mkdir(parents=True)
            for number, content in enumerate(files):
                (surgery / f"{number:02}{file_name(content)}").write_text(content, "utf-8")
        sheet = [
            ["patient", "pathology"],
            *([p, f"glioma, {NAME}"] for p in ("P002", "P003")),
            ["P004", DIAGNOSIS],
        ]
        (center / "cases.csv").write_text(table(sheet, ";"))
        (center / "center.toml").write_text('unit = "uV"\n[text]\nsweep_ms = 100\n')
        said = mep(home, "run", "--no-train", status=None).text + mep(home, "status", status=None).text
        (home / "said.txt").write_text(said, "utf-8")

    return built_once("names", build)


def stored(home, column, tables, patient):
    query = f"select {column} from {tables} where patient_id = $patient"
    return [value for (value,) in rows(home, query, patient=patient_id(home, "bern", patient))]


@pytest.mark.xdist_group("names")
class TestOneRun:
    def test_files_of_several_patients_or_with_doubtful_labels_are_refused(self, home):
        codes = [code for (code,) in rows(home, "select code from findings")]
        assert codes.count("several-patients") == len(SEVERAL)
        assert codes.count("text-unclear") == len(UNCLEAR)
        assert not stored(home, "channel_label", "sweeps", "P001")

    def test_names_leave_the_labels_and_the_pathology(self, home):
        assert len(set(stored(home, "recording_id", "sweeps", "P002"))) == len(HIDDEN)
        assert set(stored(home, "channel_label", "sweeps", "P002")) == {*LABELS, "APB left ***", "***"}
        for patient in ("P002", "P003"):
            assert stored(home, "pathology", "surgeries", patient) == ["glioma, ***"]

    def test_labels_and_diagnoses_stay_though_other_fields_have_their_words(self, home):
        assert set(stored(home, "channel_label", "sweeps", "P004")) == {*OWN, "Calf"}
        assert stored(home, "pathology", "surgeries", "P004") == [DIAGNOSIS]

    def test_no_name_is_stored_or_printed(self, home):
        files = [home / "said.txt", *(path for path in (home / "warehouse").rglob("*") if path.is_file())]
        for file in files:
            text = "\n".join(decoded(file)).casefold()
            assert NAME.casefold() not in text and OTHER.casefold() not in text, file.name


def reader_and_file(folder, content):
    (path := folder / file_name(content)).write_text(content, "utf-8")
    text = TextReader(CenterSettings.model_validate(SETTINGS).text)
    return CadwellReader() if path.suffix == ".json" else text, InputFile.at(path)


def labels_of(folder, content):
    return {label for label, _ in Read(folder, file_name(content), content, **SETTINGS).moments}


@pytest.mark.parametrize("name", SEVERAL)
def test_a_file_of_several_patients_is_refused(tmp_path, name):
    with pytest.raises(EdfError, match="several patients"):
        labels_of(tmp_path, SEVERAL[name])


@pytest.mark.parametrize("name", ONE)
def test_a_file_of_one_patient_is_read(tmp_path, name):
    assert labels_of(tmp_path, ONE[name]) == set(LABELS)


@pytest.mark.parametrize("name", UNCLEAR)
def test_words_that_may_be_names_are_not_taken_for_labels(tmp_path, name):
    with pytest.raises(EdfError, match="set `label` under"):
        labels_of(tmp_path, UNCLEAR[name])


@pytest.mark.parametrize("name", HIDDEN)
def test_the_reader_gives_a_name_from_any_field(tmp_path, name):
    reader, file = reader_and_file(tmp_path, HIDDEN[name])
    assert redact(f"glioma, {NAME}", reader.identifiers(file)) == "glioma, ***"


def test_the_setting_makes_a_column_name_the_labels(tmp_path):
    content = in_rows(labels=("Calf", "Hamstring"), label="Name")
    read = Read(tmp_path, "a.csv", content, unit="uV", text={"sweep_ms": 100, "label": "Name"})
    assert {label for label, _ in read.moments} == {"Calf", "Hamstring"}


@pytest.mark.parametrize("content", [SEVERAL["a whole name"], UNCLEAR["column name"]], ids=file_name)
def test_a_refused_file_still_gives_its_names(tmp_path, content):
    reader, file = reader_and_file(tmp_path, content)
    assert NAME.lower() in reader.identifiers(file)


@pytest.mark.parametrize(
    "content",
    [as_json(case(LastName=NAME, Surgeon={"LastName": OTHER})), in_rows({"Surname": NAME, "Surgeon": OTHER})],
    ids=file_name,
)
def test_the_patient_is_the_patient_alone(tmp_path, content):
    reader, file = reader_and_file(tmp_path, content)
    with reader.open(file) as [recording]:
        assert recording.patient == NAME
        assert recording.identifiers == reader.identifiers(file) >= {NAME.lower(), OTHER.lower()}


def test_a_file_with_more_words_than_can_be_kept_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(file_text, "WORDS", Limit(100, "words"))
    content = as_json(case(Events=[{"Message": f"w{n}"} for n in range(200)], LastName=NAME))
    with pytest.raises(EdfError) as refusal:
        Read(tmp_path, "a.json", content)
    assert refusal.value.finding.code == "over-limit"
    reader, file = reader_and_file(tmp_path, content)
    assert NAME.lower() in reader.identifiers(file)
