"""`mep forget` erases whom it was told to, wholly, and nobody else."""

import signal

import pytest

from tests.faulty import run_with_fault
from tests.review.deciding import decide
from tests.sites import recording
from tests.workspaces import rows, value


def lines_naming(outcome, text):
    return [line for line in outcome.out.splitlines() if text in line]


def test_patients_who_only_share_a_calibration_stay_and_so_do_those_to_come(empty):
    empty.put({f"P00{n}/op1/a.edf": recording(n, calibration=True) for n in (1, 2, 3)}).run()
    said = empty.mep("forget", "--patient", "P001", "--yes")
    assert "nothing is erased" in lines_naming(said, empty.id("P002"))[0]

    empty.put({"P004/op1/a.edf": recording(4, calibration=True)}).run()
    assert empty.files_by_patient() == empty.holds(P002=[2], P003=[3], P004=[4])
    assert value(empty.home, "select count(*) from sweeps") == 3 * 8
    assert "keeps out (`mep readmit` lists them): 1." in empty.findings()["files-barred"]


def test_each_patient_who_loses_a_copy_is_named_before_the_question(hospital):
    copies = {"P002/op1/b.edf": recording(1, patient="Y"), "P009/op1/b.edf": recording(1, stimuli=2)}
    hospital.put(copies).run()
    before = hospital.files_by_patient()

    asked = hospital.mep("forget", "--patient", "P001", stdin="n\n", status=1)
    assert "the rest stays" in lines_naming(asked, f"{hospital.id('P002')}   bern     P002")[0]
    assert "all are erased" in lines_naming(asked, hospital.id("P009"))[0]
    assert not lines_naming(asked, hospital.id("P003"))
    assert hospital.files_by_patient() == before

    hospital.mep("forget", "--patient", "P001", "--yes")
    hospital.put({"P009/op1/own.edf": 9}).run()
    assert hospital.files_by_patient() == hospital.holds(P002=[2], P003=[3], P009=[9])


def test_a_misfiled_copy_can_be_forgotten_without_its_owner(hospital):
    hospital.put({"P009/op1/a.edf": 2}).run()
    hospital.mep("forget", "--patient", "P009", "--keep-copies", "--yes")
    hospital.move("P002", "P022")
    hospital.run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P022=[2], P003=[3])


def test_anybodys_empty_file_is_no_copy_of_a_forgotten_patients(hospital):
    hospital.put({"P001/op1/b.edf": b"", "P002/op1/b.edf": b""}).run()
    assert not lines_naming(hospital.mep("forget", "--patient", "P001", "--yes"), hospital.id("P002"))
    hospital.run()
    assert value(hospital.home, "select count(*) from recordings where status = 'refused'") == 1


@pytest.mark.parametrize(("name", "cleaned"), [("Keller", False), ("P002", False), ("Keller", True)])
def test_a_renamed_patient_leaves_no_earlier_id_review_or_comment(hospital, name, cleaned):
    earlier = hospital.id("P002")
    [(surgery, sweep)] = hospital.query("surgery_id, sweep_id", where="number = 2")[:1]
    decide(hospital.home, "reject", sweep=sweep, step={"comment": "twitchy"})
    decide(hospital.home, "exclude", surgery=surgery, channel="TA right", step={"comment": "twitchy"})
    hospital.move("P002", "Keller")
    hospital.run()
    if cleaned:
        hospital.mep("clean", "--keep", "1", "--yes")

    hospital.mep("forget", "--patient", name, "--yes")

    for trace in (earlier, surgery, hospital.id("Keller"), "twitchy", "Keller", "P002"):
        assert hospital.files_with(trace) == [], trace
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P003=[3])


def test_an_earlier_name_whose_recordings_lie_among_anothers_is_not_guessed_at(hospital):
    hospital.move("P002/op1", "P003/op2")
    hospital.run()
    assert hospital.id("P003") in hospital.mep("forget", "--patient", "P002", "--yes", status=2).err


def test_after_two_folders_change_names_only_the_one_who_has_the_name_now_is_erased(hospital):
    first = value(hospital.home, "select snapshot_id from snapshots")
    for old, new in (("P002", "x"), ("P003", "P002"), ("x", "P003")):
        hospital.move(old, new)
    assert "run `mep run` first" in hospital.mep("forget", "--patient", "P002", "--yes", status=1).err
    hospital.run()
    hospital.mep("forget", "--patient", "P002", "--yes")
    hospital.run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P003=[2])
    assert hospital.query("count(*)", first, "number = 3") == [(0,)]


def test_a_forgotten_patients_name_cannot_pass_to_another(hospital):
    hospital.mep("forget", "--patient", "P002", "--yes")
    hospital.remove("P002")
    hospital.move("P003", "P002")
    assert "forgotten-name-reused" in hospital.put({"P003/op1/a.edf": 5}).run(status=1).out
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P003=[3])

    hospital.move("P002", "P006")
    hospital.put({"P002/op1/a.edf": 7}).run()
    assert "another name" in hospital.mep("readmit", "--patient", "P002", "--yes", status=2).err
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P006=[3], P003=[5])


def test_a_copy_with_another_header_stays_out_until_the_steward_readmits_it(hospital):
    hospital.mep("forget", "--patient", "P002", "--yes")
    hospital.put(
        {"P007/op1/a.edf": recording(2, patient="Y"), "P003/op1/b.edf": recording(2, stimuli=1)}
    ).run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P003=[3])
    assert "3." in hospital.findings()["files-barred"]
    listed = hospital.mep("readmit").out
    assert all(path in listed for path in ("P002/op1/a.edf", "P003/op1/b.edf", "P007/op1/a.edf"))

    hospital.mep("readmit", "--patient", "P007", stdin="n\n", status=1)
    hospital.mep("readmit", "--patient", "P007", "--yes")
    hospital.run()
    assert hospital.files_by_patient() == hospital.holds(P001=[1, 4], P003=[3], P007=[2])
    assert "kept out no file" in hospital.mep("readmit", "--patient", "P001", "--yes", status=2).err


@pytest.mark.parametrize("moment", [12, 40])
def test_after_a_killed_forget_status_says_so_and_nothing_leaves(hospital, moment):
    hospital.mep("status")
    killed = run_with_fault(hospital.home, "--patient", "P002", "--yes", command="forget", kill_at=moment)
    assert killed[0] == -signal.SIGKILL

    assert "`mep forget` is under way or was interrupted" in hospital.mep("status").out
    assert "interrupted" in hospital.mep("sql", "select 1").err
    assert "interrupted" in hospital.export(status=1).err
    for form in ("csv", "edf"):
        assert "interrupted" in hospital.mep("export", hospital.top / "a", "--format", form, status=1).err
    assert "interrupted" in hospital.mep("report", "-o", hospital.top / "a.html", status=1).err

    hospital.run()
    assert hospital.sent() == {1, 3, 4}
    assert hospital.files_with(hospital.id("P002")) == []
    assert len(rows(hospital.home, "select distinct patient_id from surgeries")) == 2
