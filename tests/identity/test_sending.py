"""Nobody who is excluded leaves the hospital, and the pool is told what is true."""

import re
import shutil

import pytest

from tests.review.deciding import decide, undo
from tests.sites import Site, recording
from tests.workspaces import rows, value

WITHDRAWN = "patient,consent,exclusion\nP001,yes,\nP002,no,\nP003,yes,x\n"


def advised_to_forget(pool):
    """The files of the patients whom any finding advises to erase."""
    ids = re.findall(r"mep forget --patient (\w+)", " ".join(pool.findings().values()))
    return {number for key in ids for number in pool.files_by_patient()[key]}


def in_use(site):
    return {number for own in site.files_by_patient(where="not is_excluded").values() for number in own}


def test_an_exclusion_outlasts_every_sheet_that_does_not_state_otherwise(hospital):
    hospital.sheet(WITHDRAWN).run()
    hospital.put({"P002/op2/a.edf": 5})
    silent = ["", None, "patient,consent,exclusion\n", "patient,age\nP002,50\nP003,60\n"]
    for sheet in [*silent, "patient,exclusion\nP002,no\nP003,"]:  # Consent is not given, and it is cut short.
        hospital.sheet(sheet).run()
        assert hospital.sent() == in_use(hospital) == {1, 4}, sheet
        assert f"mep include --patient {hospital.id('P002')}" in hospital.findings()["case-exclusion-stands"]

    hospital.sheet("patient,exclusion\nP003,\n").run()
    assert hospital.sent() == {1, 3, 4}
    assert "lack of consent" in hospital.mep("include", "--patient", "P002", "--yes").out
    hospital.run()
    assert hospital.sent() == {1, 2, 3, 4, 5}
    assert "case-exclusion-stands" not in hospital.findings()


def test_the_steward_cannot_overrule_a_sheet_that_still_excludes(hospital):
    hospital.sheet(WITHDRAWN).run()
    hospital.mep("include", "--patient", "P002", "--yes")
    hospital.export(status=1)
    hospital.run()
    assert hospital.sent() == {1, 4}


def test_an_exclusion_that_matches_no_patient_stops_every_export(hospital):
    sheet = "patient,exclusion\nPO02,yes\n"
    hospital.sheet(sheet).run()
    assert "row 2: the excluded patient matches no folder" in hospital.export(status=1).err
    for form in ("csv", "edf"):
        hospital.mep("export", hospital.top / "a", "--format", form, status=1)
    hospital.sheet("").run()
    assert "matches no patient" in hospital.export(status=1).err

    hospital.sheet("patient,surgery,exclusion\nP002,,yes\nP017,,yes\nP003,op1,no\nP003,op2,yes\n")
    hospital.configure('excluded_without_recordings = ["P017"]').run()
    assert hospital.sent() == {1, 3, 4}
    hospital.sheet(None).put({"P017/op1/a.edf": 17, "P003/op2/a.edf": 5}).run()
    assert hospital.sent() == {1, 3, 4}


def test_an_exclusion_follows_its_recordings_to_another_name(hospital):
    hospital.sheet("patient,surgery,exclusion\nP001,op1,yes\nP001,op2,no\nP002,op1,yes\n").run()
    for old, new in (("P001/op2", "P001/op3"), ("P001/op1", "P001/op2")):
        hospital.move(old, new)
    hospital.remove("P002")
    hospital.put({"Keller/op1/a.edf": recording(2, patient="Y")}).run()
    assert in_use(hospital).isdisjoint({1, 2})
    hospital.export(status=1)
    hospital.sheet(None).configure('excluded_without_recordings = ["P002"]').run()
    assert hospital.sent().isdisjoint({1, 2})


def swap(hospital, one, other):
    for old, new in ((one, "aside"), (other, one), ("aside", other)):
        hospital.move(old, new)


def test_a_row_that_was_another_patients_lifts_no_exclusion_however_the_sheet_is_edited(hospital):
    sheet = "patient,age,consent\nP001,50,yes\nP002,60,no\nP003,70,yes\n"
    hospital.sheet(sheet).run()
    swap(hospital, "P002", "P003")
    hospital.sheet(sheet.replace("50", "51")).run()
    assert hospital.sent() == {1, 4}
    hospital.sheet("patient,consent\nP001,yes\nP002,yes\nP003,no\n").run()
    assert (hospital.sent(), "case-exclusion-stands" in hospital.findings()) == ({1, 3, 4}, False)


@pytest.mark.parametrize("is_forgotten", [False, True])
def test_a_withdrawal_is_not_stated_for_an_id_that_the_pool_knows_as_anothers(hospital, pool, is_forgotten):
    swap(hospital, "P002", "P003")
    hospital.sheet("patient,consent withdrawn,exclusion\nP002,yes,\nP003,,x\n").run()
    if is_forgotten:
        hospital.mep("forget", "--patient", "P002", "--yes")
        hospital.run()
    assert "cannot state: 1" in hospital.export().err
    pool.receive(hospital).run()
    assert (in_use(pool), 2 in advised_to_forget(pool)) == ({1, 4}, False)


def test_a_copy_of_a_patient_without_consent_does_not_leave_under_another(hospital):
    hospital.put({"P001/op1/b.edf": 2}).sheet(WITHDRAWN).run()
    assert "were left out of" in hospital.export().err
    assert hospital.sent() == {1, 4}


def test_an_older_snapshot_is_not_exported_with_a_patient_who_has_since_withdrawn(hospital):
    older = value(hospital.home, "select snapshot_id from snapshots")
    hospital.sheet(WITHDRAWN).run()
    assert "consent" in hospital.mep("export", hospital.top / "a.csv", "--snapshot", older, status=1).err


def test_the_pool_advises_erasing_only_for_a_stated_withdrawal(hospital, pool):
    unclear = "patient,surgery,consent,exclusion\nP001,op1,yes,x\nP001,op2,yes,\nP002,,no,\nP003,,?,\n"
    hospital.sheet(unclear).run()
    hospital.export()
    for folder in ("P002", "P003"):
        assert not any(
            hospital.id(folder).encode() in f.read_bytes() for f in hospital.top.glob("export/*.*")
        )
    pool.receive(hospital, over=True).run()
    assert (in_use(pool), advised_to_forget(pool)) == ({4}, {2})
    assert pool.findings()["excluded-by-sender"].count("is excluded at the hospital") == 2

    pool.remove("dataset_description.json")  # The files of those who are excluded are still there.
    assert "names its sender" in pool.run(status=1).out
    shutil.rmtree(pool.source)
    pool.source.mkdir()
    pool.run()
    assert (in_use(pool), advised_to_forget(pool)) == ({4}, {2})


def test_a_file_of_no_bytes_withdraws_nobody(hospital, pool):
    hospital.put({"P002/op1/a.edf": b""}).run()
    assert "had before stay" in "".join(hospital.findings().values())
    assert hospital.sent() == {1, 2, 3, 4}

    hospital.put({"P002/op1/a.edf": 2}).configure(
        '[labels]\n"APB left" = "ignore"\n"TA right" = "ignore"'
    ).run()
    assert hospital.sent() == set()
    pool.receive(hospital).run()
    assert (in_use(pool), advised_to_forget(pool)) == (set(), set())
    assert "withdr" not in pool.findings()["surgery-not-sent"]

    hospital.configure().run()
    hospital.export()
    pool.receive(hospital).run()
    assert (in_use(pool), pool.findings().keys() & {"surgery-not-sent"}) == ({1, 2, 3, 4}, set())


def test_a_patient_forgotten_under_a_new_name_is_erased_at_the_pool_and_a_resend_is_counted(hospital, pool):
    hospital.move("P002", "Keller")
    hospital.sheet("patient,consent withdrawn\nKeller,yes\n").run()
    hospital.mep("forget", "--patient", "Keller", "--yes")
    hospital.run()
    earlier = shutil.copytree(hospital.top / "export", hospital.top / "earlier" / "export").parent
    hospital.export()
    pool.receive(hospital).run()
    assert advised_to_forget(pool) == {2}

    pool.mep("forget", "--patient", f"sub-{hospital.id('P002')}", "--yes")
    pool.receive(Site(earlier)).run()
    assert (in_use(pool), "files-barred" in pool.findings()) == ({1, 3, 4}, True)
    pool.mep("readmit", "--patient", f"sub-{hospital.id('P002')}", "--yes")
    pool.run()
    assert in_use(pool) == {1, 2, 3, 4}


@pytest.mark.parametrize("over", [False, True])
def test_another_hospitals_export_is_refused_until_its_sender_is_named(pool, tmp_path, over):
    other = Site(tmp_path / "other").create(key=b"o" * 32).put({"P001/op1/a.edf": 7})
    other.run()
    other.export()
    said = pool.receive(other, over=over).run(status=1).out
    assert (in_use(pool), advised_to_forget(pool)) == ({1, 2, 3, 4}, set())

    pool.configure(re.search(r'`(sender = "\w+")`', said)[1]).run()
    assert (in_use(pool), advised_to_forget(pool)) == ({7}, set())


def test_an_export_among_a_hospitals_own_files_is_refused(hospital):
    shutil.copytree(hospital.top / "export", hospital.source / "received")
    assert "bids-other-sender" in hospital.run(status=1).out


@pytest.mark.parametrize("over", [False, True])
def test_a_review_that_is_undone_at_the_hospital_is_undone_at_the_pool(hospital, pool, over):
    def send():
        hospital.run()
        hospital.export()
        pool.receive(hospital, over=over).run()
        return [number for (number,) in pool.query("number", where="review = 'rejected'")]

    sweeps = [hospital.query("sweep_id", where=f"number = {number}")[0][0] for number in (1, 2)]
    steps = [decide(hospital.home, "reject", sweep=sweep) for sweep in sweeps]
    assert send() == [1, 2]
    undo(hospital.home, steps[0], "bern")
    assert send() == [2]
    undo(hospital.home, steps[1], "bern")
    assert send() == rows(pool.home, "from reviews") == []
