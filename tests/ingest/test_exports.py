"""Quirky exports, modelled on public bug reports, through `mep run` and into SQL."""

import csv
import hashlib
import shutil

import pytest

from mep_platform import Workspace
from tests.reference_data import DATA, needs_data
from tests.workspaces import mep

BY_FILE = """
    select status, count(sweep_id) as sweeps, max(list_max(samples_uv)) as largest_uv,
        coalesce(string_agg(distinct muscle || ' ' || side, '|' order by muscle || ' ' || side), '') as leads
    from recordings left join sweeps using (recording_id) left join waveforms using (sweep_id)
    where sha256 = '{}' group by status
"""


@needs_data
def test_every_export_gives_its_expected_sweeps_or_a_finding_that_names_the_cause(tmp_path):
    folder = shutil.copytree(DATA / "exports", tmp_path / "centers" / "exports")
    mep(tmp_path, "run", "--no-train")
    home = Workspace(tmp_path)
    errors = dict(home.sql("select sha256, code from findings where severity = 'error'").iter_rows())
    causes = {}
    for case in csv.DictReader((DATA / "exports-expected.csv").read_text(encoding="utf-8").splitlines()):
        content = (folder / case["file"]).read_bytes()
        assert content == (DATA / "exports" / case["file"]).read_bytes()
        sha256 = hashlib.sha256(content).hexdigest()
        status, sweeps, largest_uv, leads = home.sql(BY_FILE.format(sha256)).row(0)
        assert sweeps == int(case["sweeps"]), case["file"]
        assert set(leads.split("|")) == set(case["muscles"].split("|")), case["file"]
        if status == "refused":
            causes[case["file"].split("/")[0]] = errors[sha256]
        else:
            assert largest_uv == pytest.approx(float(case["largest_sample_uv"]), rel=0.01), case["file"]
    assert causes == {"unit-blank": "unit-unknown", "cut-inside-header": "header-cut-short"}
