"""A hospital and a pool that release 0.2 misread open whole, and one run corrects them."""

import re
import shutil
import tarfile

import pytest

from tests.compatibility.sites_of_format_2 import ARCHIVE
from tests.sites import Site
from tests.workspaces import rows, value


@pytest.fixture
def sites(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    return Site(tmp_path / "hospital"), Site(tmp_path / "pool")


def groups(site, where="true"):
    return sorted(map(sorted, site.files_by_patient(where=where).values()))


def test_sweeps_move_to_their_true_patients_at_both_sites_and_nobody_is_doubled(sites):
    hospital, pool = sites
    earlier = value(hospital.home, "select snapshot_id from snapshots where is_current")
    assert groups(hospital) == [[3], [4, 5], [6], [7], [8]]
    assert "run `mep run` first" in hospital.export(status=1).err

    hospital.run()
    assert hospital.files_by_patient() == hospital.holds(
        P003=[3], alpha=[4], bravo=[5], Müller=[6, 7], Keller=[8]
    )
    assert rows(hospital.home, "select count(*), count(duplicate_of) from sweeps") == [(12, 0)]
    assert value(hospital.home, "select count(*) from surgeries") == 5
    assert hospital.query("number", where="review = 'rejected'") == [(5,)]
    assert sorted(map(sorted, hospital.files_by_patient(earlier).values())) == [[3], [4, 5], [6], [7], [8]]
    assert "mep readmit" in hospital.findings()["files-barred"]

    hospital.mep("readmit", "--patient", "P002", "--yes")
    hospital.run()
    assert hospital.sent() == {2, 4, 5, 8}
    pool.receive(hospital, over=True).run()
    assert groups(pool, "not is_excluded") == [[2], [4], [5], [8]]
    assert pool.query("number", where="number in (4, 5)") == [(4,), (4,), (5,), (5,)]
    advised = re.findall(r"mep forget --patient (\w+)", pool.findings()["patient-withdrawn"])
    assert {number for key in advised for number in pool.files_by_patient()[key]} == {1, 6, 7}
    for site in sites:
        assert site.mep("verify", "--json").json["damage"] == []


def test_an_export_of_that_release_still_pools_and_advises_no_erasing(sites, tmp_path):
    hospital, pool = sites
    pool.run()
    assert "mep forget" not in " ".join(pool.findings().values())
    afresh = Site(tmp_path / "afresh").create().receive(hospital)
    afresh.run()
    assert groups(pool, "not is_excluded") == groups(afresh) != []
    assert afresh.query("number", where="review = 'rejected'") == [(5,)]


def test_an_upgraded_pool_refuses_an_export_that_mentions_none_of_its_patients(sites, tmp_path):
    other = Site(tmp_path / "other").create(key=b"o" * 32).put({"P001/op1/a.edf": 9})
    other.run()
    other.export()
    assert "bids-other-sender" in sites[1].receive(other).run(status=1).out


def test_without_its_sources_nothing_is_lost_and_an_earlier_id_is_still_forgotten(sites):
    hospital, _ = sites
    shutil.rmtree(hospital.source)
    hospital.source.mkdir()
    hospital.run()
    assert groups(hospital) == [[3], [4, 5], [6], [7], [8]]
    assert "stored-folders-unknown" in hospital.findings()

    hospital.sheet("patient,exclusion\nExport,yes\n").run()  # No row can reach that patient.
    assert "matches no patient" in hospital.export(status=1).err

    hospital.mep("forget", "--patient", "Keller", "--yes")
    assert hospital.files_with("twitchy") == hospital.files_with(hospital.id("P008")) == []
    assert hospital.files_with("noisy") != []
