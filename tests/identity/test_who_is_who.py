"""Each true patient is one patient, and each surgery one surgery, however their files are packed or moved."""

import json
import shutil

import pytest

from mep_platform.store.reviews import log
from tests.formats.one_surgery import zipped
from tests.reference_data import DATA, needs_data
from tests.review.deciding import decide, undo
from tests.sites import Site, recording, zipped_by_windows
from tests.workspaces import mep, new_workspace, rows, value


def test_archives_give_their_true_patients(empty):
    umlaut = {"Müller/op1/Baseline.edf": recording(7), "Müller/op1/Größe.edf": recording(8)}
    cyrillic = {"Иванов/op1/a.edf": recording(9), "Петров/op1/a.edf": recording(10)}
    files = {
        "alpha.zip": {"Export/op1/a.edf": 1, "Export/op2/a.edf": 2},
        "bravo.zip": {"Export/op1/a.edf": 3},
        "study-2024.zip": {"study/P002/op1/a.edf": 4, "study/P003/a.edf": 11},
        "P001.zip": {"op1/a.edf": 5},
        "P001 (2).zip": {"op1/a.edf": 5, "op2/a.edf": 6},
        "export.zip": zipped_by_windows(umlaut, "cp850"),
        "data.zip": zipped_by_windows(cyrillic, "cp850", unicode_field=True),
    }
    empty.put(files).sheet("patient,exclusion\nMüller,yes\n").run()
    expected = {"alpha": [1, 2], "bravo": [3], "P001": [5, 6], "P002": [4], "P003": [11], "Müller": [7, 8]}
    assert empty.files_by_patient() == empty.holds(**expected, Иванов=[9], Петров=[10])
    assert value(empty.home, "select count(*) from surgeries") == 10
    assert empty.sent() == set(range(1, 12)) - {7, 8}


def test_an_archive_with_two_readings_waits_for_the_pattern_that_the_finding_gives(empty):
    empty.put({"Download.zip": {"BE-001/a.edf": 1, "BE-002/a.edf": 2}, "P003/op1/a.edf": 3}).run()
    assert empty.files_by_patient() == empty.holds(P003=[3])
    advice = empty.findings()["patient-unclear"]
    assert '"*.zip/{patient}/{surgery}"' in advice and '" | {patient}/{surgery}"' in advice
    assert "*.zip/" in empty.mep("center", "add", "other", empty.source, "--dry-run").out

    empty.configure('path_pattern = "*.zip/{patient}/{surgery} | {patient}/{surgery}"').run()
    assert empty.files_by_patient() == empty.holds(**{"BE-001": [1], "BE-002": [2], "P003": [3]})
    assert "patient-unclear" not in empty.findings()


@needs_data
def test_the_reference_archives_give_their_patients_or_ask(tmp_path):
    expected = json.loads((DATA / "more-exports" / "expected.json").read_text("utf-8"))
    cases = {name: case for name, case in expected.items() if name.startswith("zip")}
    for name in cases:
        shutil.copytree(DATA / "more-exports" / name, new_workspace(tmp_path) / "centers" / name)
    mep(tmp_path, "run", "--no-train")
    patients = dict(rows(tmp_path, "select center, count(distinct patient_id) from surgeries group by all"))
    asked = {name for (name,) in rows(tmp_path, "select center from findings where code = 'patient-unclear'")}
    assert asked == {"zip-from-onedrive"} and "or_else" in cases["zip-from-onedrive"]
    assert patients == {name: case["patients"] for name, case in cases.items() if name not in asked}


def test_renumbered_surgeries_keep_their_meps_outcomes_and_reviews(hospital):
    [(surgery, sweep)] = hospital.query("surgery_id, sweep_id", where="number = 4")[:1]
    decide(hospital.home, "relabel", surgery=surgery, channel="TA right", muscle="AH")
    undo(hospital.home, decide(hospital.home, "reject", sweep=sweep), "bern")
    hospital.move("P001/op2", "P001/op3")
    hospital.move("P001/op1", "P001/op2")
    hospital.sheet("patient,surgery,deficit at discharge\nP001,op2,no\nP001,op3,yes\n").run()

    own = f"patient_id = '{hospital.id('P001')}' and duplicate_of is null and channel_label = 'TA right'"
    found = hospital.query("distinct number, deficit_at_discharge, muscle, review", where=own)
    assert found == [(1, False, "TA", None), (4, True, "AH", None)]
    assert rows(hospital.home, "select count(*), count(duplicate_of) from sweeps") == [(24, 0)]
    [(moved,)] = hospital.query("distinct surgery_id", where="number = 4")
    assert [step.surgery for step in log.read(hospital.folder / "reviews.jsonl").steps] == [moved] * 3
    assert "nothing was computed" in hospital.run().out


def test_a_folder_that_is_copied_and_then_deleted_was_renamed(hospital):
    hospital.put({"Keller/op1/a.edf": 2, "P003/op1/misfiled.edf": 1}).run()
    hospital.remove("P002")
    hospital.remove("P003/op1/misfiled.edf")
    hospital.run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], Keller=[2], P003=[3])


def test_a_patient_whose_files_are_put_away_is_not_lost_to_a_misfiled_copy(hospital):
    hospital.put({"P003/op2/misfiled.edf": 2}).run()
    hospital.remove("P002")
    hospital.run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P002=[2], P003=[2, 3])
    assert "duplicate-across-patients" in hospital.findings()
    hospital.move("P003", "Keller")
    hospital.run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P002=[2], Keller=[2, 3])


def test_a_file_that_was_cut_short_is_found_again_whole_under_another_name(hospital):
    hospital.put({"P005/op1/a.edf": recording(5)[:-3_000]}).run()
    hospital.remove("P005")
    hospital.put({"Keller.zip": {"op1/b.edf": 5}}).run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P002=[2], P003=[3], Keller=[5])
    assert value(hospital.home, "select count(duplicate_of) from sweeps") == 0


@pytest.mark.parametrize("gone", ["P001/op2", "P001/op1/b.edf"])
def test_files_that_a_rename_leaves_behind_are_kept_out_until_they_come_back(hospital, gone):
    hospital.put({"P001/op1/b.edf": 5}).run()
    hospital.move(gone, "../aside")
    hospital.move("P001", "Keller")
    hospital.run()
    assert hospital.id("Keller") in hospital.findings()["patient-split"]
    assert hospital.files_by_patient(where="is_excluded").keys() == {hospital.id("P001")}
    hospital.move("../aside", gone.replace("P001", "Keller"))
    hospital.run()
    assert hospital.files_by_patient(where="not is_excluded") == hospital.holds(
        Keller=[1, 4, 5], P002=[2], P003=[3]
    )
    assert "patient-split" not in hospital.findings()


def test_the_steward_can_say_that_the_files_left_behind_are_another_persons(hospital):
    hospital.remove("P001/op1")
    hospital.move("P001/op2", "P004/op1")
    hospital.run()
    hospital.mep("include", "--patient", "P001", "--yes")
    hospital.run()
    assert hospital.files_by_patient(where="not is_excluded") == hospital.holds(
        P001=[1], P002=[2], P003=[3], P004=[4]
    )


def test_what_was_broken_leaves_nothing_once_it_is_whole_or_deleted(hospital, tmp_path):
    whole = zipped({"a.edf": recording(5)})
    broken = {"P003/op2.zip": whole[:-100], "P007/op1/a.edf": b"0   ", "P002/op9/a.edf": b""}
    hospital.put(broken).run()
    assert value(hospital.home, "select count(*) from recordings where status = 'refused'") == 3
    hospital.remove("P007")
    hospital.remove("P002/op9")
    hospital.put({"P003/op2.zip": whole}).run()

    afresh = Site(tmp_path / "afresh").create()
    shutil.copytree(hospital.source, afresh.source, dirs_exist_ok=True)
    afresh.run()
    current = "select snapshot_id from snapshots where is_current"
    assert value(hospital.home, current) == value(afresh.home, current)
    assert rows(hospital.home, "from findings where severity = 'error' or code = 'files-vanished'") == []


@pytest.mark.parametrize("over", [False, True])
def test_the_pool_follows_a_rename_and_a_renumbering(hospital, pool, over):
    hospital.move("P002", "Keller")
    hospital.move("P001/op2", "P001/op3")
    hospital.move("P001/op1", "P001/op2")
    hospital.put({"Keller/op1/b.edf": 50}).run()  # Its run is written anew, with another digital step.
    hospital.export()
    pool.receive(hospital, over=over).run()
    assert sorted(map(sorted, pool.files_by_patient().values())) == [[1, 4], [2, 50], [3]]
    assert rows(pool.home, "select count(*), count(distinct surgery_id) from sweeps") == [(30, 4)]
