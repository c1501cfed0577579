"""A hospital's workspace goes through BIDS into a second one."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from datetime import datetime
from pathlib import Path

import mne_bids
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from mep_platform import Workspace
from mep_platform.datasets.export.bids import runs
from mep_platform.formats.edf.writing import Trace, write_edf
from mep_platform.ingest.bids.exchange import SentStimulus
from mep_platform.ingest.labels import Lead, map_label
from mep_platform.muscles import MUSCLES, SIDES
from mep_platform.pipeline.ingest.center import ingest_center
from mep_platform.pipeline.run import Run
from mep_platform.store import staging
from mep_platform.store.layout import Layout
from mep_platform.store.parts import read, row_count
from tests.compatibility.archives import FOLDER
from tests.review.deciding import decide
from tests.workspaces import add_center, copy_of, mep, new_workspace, refresh, rows, stored_parts, value

NAME, NUMBER, REVIEWER = "Quastenflosser", "73920481", "Schnabeltier"
PLANTED = (NAME, NUMBER, REVIEWER, "2017", "29.03.17", "1961", "glioma", "P00", "op-late", "twitchy")
PATIENT = f"{NAME} {NUMBER}"
SHEET = f"""\
patient;surgery;age;sex;height;pathology;surgery kind;MRC left leg before;MRC left leg after;consent
{PATIENT};2017-03-29;93;f;158;glioma of {NAME};brain;5;3;yes
{PATIENT};op-late;94.5;f;158;;spine;3;3;yes
P001;;2.5;m;91;;;;;yes
P002;;40;m;180;;;;;no
P003;;41;;;;;;;yes
P004;;42;;;;;;;yes
"""
SETTINGS = """\
simulated = true
artifact_ms = 16.0
[[corrections]]
surgery = "{patient}/2017-03-29"
channel = "APB li"
muscle = "RA right"
[[corrections]]
surgery = "{patient}/2017-03-29"
channel = "AH re"
exclude = true
"""
# Ids differ between two workspaces, so a surgery goes by its age, which is another in each.
SWEEPS = """
    select least(age_years, 89) as age, surgery_number, sweeps.elapsed_s, muscle, side, sweeps.stimulation,
           recorded_ms, hemisphere, intensity, intensity_unit, pulses, pulse_interval_ms, review,
           has_mep, onset_latency_ms, amplitude_uv, samples_uv
    from sweeps join surgeries using (surgery_id) join stimuli using (stimulus_id)
    join waveforms using (sweep_id) join features_clinical using (sweep_id) join preselection using (sweep_id)
    where rule = 'default' and not sweeps.excluded and duplicate_of is null order by all
"""
CASES = """
    select * exclude (surgery_id, patient_id, center, pathology) replace (least(age_years, 89) as age_years)
    from surgeries where not excluded order by all
"""


def write_named_file(path, start, sweep_ms, seed):
    """Small responses beside a large artifact, with the patient in the header, a label and a note."""
    time_ms = np.arange(sweep_ms * 10) / 10
    wave = 60 * np.sin((time_ms - 24) * 0.6) * np.exp(-(((time_ms - 29) / 4) ** 2)) + 9_000 * (time_ms == 0.5)
    noise = np.random.default_rng(seed).normal(0, 1, (4, 3, len(wave)))
    labels = ("APB li", "TA re", "AH re", NAME)
    traces = [Trace(label, "uV", 10_000, wave + own) for label, own in zip(labels, noise, strict=True)]
    notes = [
        (0, "Stim TES anode C3 120 mA 5 pulses ISI 4 ms"),
        (12.5, "Stim TES anode C4 90 mA"),
        (700, "Stim DCS"),
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_edf(
        path,
        traces,
        record_duration_s=sweep_ms / 1_000,
        start=start,
        record_onsets_s=[0, 12.5, 700],
        annotations=[*notes, (12.52, f"{PATIENT} moved")],
    )
    with path.open("r+b") as edf:
        edf.seek(8)
        edf.write(f"{NUMBER} F 14-JUL-1961 {NAME}_Erika".ljust(80).encode())


def export(home, folder):
    return mep(home, "export", folder, "--format", "bids", "--json").json


def ingest(pool):
    """The first step of a run, which costs a tenth of it."""
    return ingest_center(Run.of(Layout.at(pool)), "partner").staged


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def built(built_once):
    """`hospital`, its `export`, and the `pool` that took it. The patients are in all three layouts."""

    def build(top):
        hospital = new_workspace(top / "hospital")
        center = add_center(hospital, "north", patients=2, stimuli=3)
        for like, patient in (("south", "P003"), ("west", "P004")):
            other = add_center(top / "scratch", like, patients=1, stimuli=3)
            shutil.move(next(other.glob("P*/")), center / patient)
        write_named_file(center / PATIENT / "2017-03-29" / f"{NAME}.edf", datetime(2017, 3, 29, 9), 100, 0)
        write_named_file(center / PATIENT / "op-late" / "a.edf", datetime(2018, 9, 1, 23, 55), 70, 1)
        (center / "cases.csv").write_text(SHEET)
        (center / "center.toml").write_text(SETTINGS.format(patient=PATIENT))
        refresh(hospital)
        kept = "select sweep_id from meps order by amplitude_uv desc"
        (first,), (second,), *_ = rows(hospital, kept)
        step = {"reviewer": REVIEWER, "comment": f"{NAME} is twitchy"}
        decide(hospital, "reject", sweep=first, step=step)
        decide(hospital, "onset", sweep=second, onset_ms=21.5, step=step)
        refresh(hospital)
        export(hospital, top / "export")
        mep(top / "pool", "center", "add", "partner", top / "export")
        refresh(top / "pool")

    return built_once("bids", build)


@pytest.fixture
def sites(built, tmp_path):
    """Copies of the hospital, the export and the pool, for a test that changes them."""
    hospital, folder, pool = (
        copy_of(built / name, tmp_path / name) for name in ("hospital", "export", "pool")
    )
    settings = pool / "centers" / "partner" / "center.toml"
    settings.write_text(settings.read_text().replace(str(built / "export"), str(folder)))
    return hospital, folder, pool


def assert_same_data(hospital, pool):
    sent, pooled = (Workspace(home).sql(SWEEPS) for home in (hospital, pool))
    measured = ["onset_latency_ms", "amplitude_uv", "samples_uv"]
    assert_frame_equal(sent.drop(measured), pooled.drop(measured), check_exact=True)
    np.testing.assert_allclose(pooled["amplitude_uv"], sent["amplitude_uv"], rtol=1e-3)
    np.testing.assert_allclose(
        pooled["onset_latency_ms"], sent["onset_latency_ms"], atol=0.101
    )  # Two samples.
    errors_uv = np.abs(np.array(pooled["samples_uv"].to_list()) - sent["samples_uv"].to_list())
    assert errors_uv[np.arange(2_000) < 20 * sent["recorded_ms"].to_numpy()[:, None]].max() < 0.01
    assert_frame_equal(Workspace(hospital).sql(CASES), Workspace(pool).sql(CASES))
    return pooled


def test_the_pool_gets_the_same_times_labels_stimuli_cases_and_decisions(built):
    pooled = assert_same_data(built / "hospital", built / "pool")
    assert set(pooled["age"]) == {2.5, 41, 42, 89}
    assert set(pooled["hemisphere"]) >= {"left", "right"}
    assert {120, 90} <= set(pooled["intensity"])
    assert {"RA", None} <= set(pooled["muscle"])
    assert set(pooled["recorded_ms"]) == {70, 100}
    assert (
        pooled["review"].to_list().count("rejected"),
        rows(built / "pool", "select onset_ms from reviews where onset_ms is not null"),
    ) == (1, [(21.5,)])
    assert rows(built / "pool", "select simulated, artifact_ms from centers") == [(True, 16)]
    assert value(built / "pool", "select count(*) from sweeps") == len(pooled)
    assert value(built / "pool", "select max(age_years) from surgeries") == 89
    warned = {code for (code,) in rows(built / "pool", "select code from findings where severity != 'info'")}
    assert warned <= {"label-unmapped", "sweep-padded"}


def test_no_planted_identifier_is_in_any_name_or_byte(built):
    for name, content in contents(built / "export").items():
        # Pseudonyms and samples are random enough to hold a year by chance.
        text = re.sub(rb"[ps][0-9a-f]{14}", b"", name.encode() + content).lower()
        planted = [word for word in PLANTED if len(word) > 4 or not name.endswith(".bdf")]
        assert [word for word in planted if word.lower().encode() in text] == [], name
        if name.endswith(".bdf"):
            assert content[8:184].split() == b"X X X X Startdate 01-JAN-1985 X X X 01.01.8500.00.00".split()


def test_the_official_validator_finds_no_error(built):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    environment = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    # Its runtime reads nothing below /dev, and TMPDIR may be /dev/shm.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        command = [validator, copy_of(built / "export", Path(folder) / "export"), "--format", "json"]
        done = subprocess.run(command, capture_output=True, env=environment)
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (done.returncode, report["summary"]["dataTypes"]) == (0, ["emg"])


def test_mne_bids_reads_every_run_with_its_samples_and_stimuli(built):
    query = "select samples_uv from sweeps join waveforms using (sweep_id) where surgery_id = $id"
    paths = mne_bids.find_matching_paths(built / "export", suffixes="emg", extensions=".bdf")
    assert len(paths) >= 5
    for path in paths:
        raw = mne_bids.read_raw_bids(path, verbose="error")
        assert (set(raw.get_channel_types()), raw.info["sfreq"]) == ({"emg"}, pytest.approx(20_000))
        starts = raw.time_as_index(raw.annotations.onset, use_rounding=True)
        sweeps = np.concatenate(np.split(raw.get_data() * 1e6, starts[1:], axis=1))
        assert sweeps.shape[1] == round(raw.annotations.duration[0] * 20_000)
        stored = np.array([samples for (samples,) in rows(built / "hospital", query, id=path.session)])
        assert np.abs(sweeps[:, None] - stored[:, : sweeps.shape[1]]).max(axis=2).min(axis=1).max() < 0.01


def test_a_later_export_adds_what_is_new_and_reports_who_is_excluded(sites, tmp_path):
    hospital, folder, pool = sites
    assert export(hospital, folder)["files_written"] == 0
    before, parts, sweeps = contents(folder), stored_parts(pool), rows(pool, "select sweep_id from sweeps")
    write_named_file(hospital / "centers" / "north" / "P005" / "a.edf", datetime(2020, 1, 1), 100, 2)
    sheet = SHEET.replace(";consent", ";included").replace("3;3;yes", "3;3;no").replace("41;;;;;;;yes", "41")
    (hospital / "centers" / "north" / "cases.csv").write_text(sheet + "P005;;43;;;;;;;yes\n")
    assert "run `mep run` first" in mep(hospital, "export", folder, "--format", "bids", status=1).err
    refresh(hospital)

    updated = copy_of(folder, tmp_path / "updated")
    said = export(hospital, updated)
    assert (said["files_written"], said["patients_removed"], said["simulated"]) == (4 + 4, 1, True)
    assert len(list(updated.glob("sub-*"))) == len(list(updated.glob("sub-*/ses-*"))) == 4
    changed = [name for name, content in contents(updated).items() if before.get(name, content) != content]
    assert sorted(name.rpartition("_")[2] for name in changed) == [
        "description.json",
        "participants.tsv",
        "sessions.tsv",
    ]
    export(hospital, tmp_path / "afresh")
    assert contents(tmp_path / "afresh") == contents(updated)

    shutil.copytree(updated, folder, dirs_exist_ok=True)  # The files of those who withdrew stay behind.
    refresh(pool)
    assert parts.items() < stored_parts(pool).items()
    assert set(sweeps) < set(rows(pool, "select sweep_id from sweeps"))
    assert_same_data(hospital, pool)
    reported = value(pool, "select string_agg(message) from findings where code = 'excluded-by-sender'")
    assert value(pool, "select patient_id from surgeries where age_years = 41") in reported
    assert value(pool, "select surgery_id from surgeries where surgery_number = 2") in reported

    stored = ingest(pool).center
    shutil.rmtree(folder)
    assert ingest(pool).center.surgeries == stored.surgeries


def test_runs_that_a_later_export_joins_are_not_kept_twice(sites, monkeypatch, tmp_path):
    def times(center):
        own = (read(Layout.at(pool), surgery.parts["sweeps"]) for surgery in center.surgeries)
        return [sorted(sweeps.select("elapsed_s", "channel_label").rows()) for sweeps in own]

    hospital, folder, pool = sites
    stored, whole = ingest(pool).center, copy_of(folder, tmp_path / "whole")
    monkeypatch.setattr(runs, "SWEEPS_PER_RUN", 8)
    export(hospital, folder)
    split = ingest(pool).center
    assert split != stored
    assert times(split) == times(stored)
    shutil.copytree(whole, folder, dirs_exist_ok=True)
    assert ingest(pool).center == stored


def test_a_zipped_export_gives_the_same_and_stays_simulated_without_settings(sites, tmp_path):
    def described(center):
        own = [(s.surgery_id, s.surgery_number, s.case, s.leads, len(s.reviews)) for s in center.surgeries]
        counts = [row_count(Layout.at(pool), surgery.parts["sweeps"]) for surgery in center.surgeries]
        return center.simulated, center.artifact_ms, own, counts

    _, _, pool = sites
    stored = described(ingest(pool).center)
    shutil.make_archive(pool / "centers" / "partner" / "sent", "zip", tmp_path, "export")
    (pool / "centers" / "partner" / "center.toml").write_text("")
    assert described(ingest(pool).center) == stored


def test_an_order_that_is_unknown_at_the_hospital_is_unknown_in_the_pool(sites):
    _, folder, pool = sites
    table = min(folder.glob("sub-*/*_sessions.tsv"))
    table.write_text(table.read_text().replace("\t1\ttrue\t", "\t1\tfalse\t", 1))
    assert sorted(surgery.order_known for surgery in ingest(pool).center.surgeries) == [False] + [True] * 4


@pytest.mark.parametrize("lost", ["participants.tsv", "sub-*/*_sessions.tsv"])
def test_a_half_copied_export_withdraws_nobody(sites, lost):
    _, folder, pool = sites
    stored = staging.load(Layout.at(pool), "partner").center
    next(folder.glob(lost)).unlink()
    staged = ingest(pool)
    assert "is missing or incomplete; copy it again" in staged.notices[0].message
    assert staged.center == stored


@pytest.mark.parametrize(
    ("name", "cause"), [("cases.ods", "could not read"), ("list.csv", "do not apply yet")]
)
def test_nothing_is_exported_while_exclusions_may_be_missing(sites, name, cause):
    hospital, folder, _ = sites
    (hospital / "centers" / "north" / "cases.csv").rename(hospital / "centers" / "north" / name)
    ingest_center(Run.of(Layout.at(hospital)), "north")
    assert cause in " ".join(mep(hospital, "export", folder, "--format", "bids", status=1).err.split())


def test_one_center_of_a_workspace_of_the_first_release_can_be_exported(tmp_path):
    with tarfile.open(FOLDER / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    command = (tmp_path / "home", "export", tmp_path / "export", "--format", "bids")
    assert "north, west" in mep(*command, status=2).err
    said = mep(*command, "--center", "north", "--json").json
    assert (
        said["sweeps"] == value(tmp_path / "home", "select count(*) from sweeps where center = 'north'") > 0
    )


def test_an_export_that_could_mislead_or_overwrite_is_refused(built, tmp_path):
    def refusal(home, folder, *options):
        return " ".join(mep(home, "export", folder, "--format", "bids", *options, status=2).err.split())

    (tmp_path / "notes.txt").touch()
    assert "no earlier export" in refusal(built / "hospital", tmp_path)
    assert "no earlier export" in refusal(built / "pool", copy_of(built / "export", tmp_path / "other"))
    assert "leave out --muscle" in refusal(built / "hospital", tmp_path / "new", "--muscle", "APB")
    assert "lies in the source" in refusal(built / "pool", built / "export" / "again")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", "other"]


@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 3), st.sampled_from([60.0, 100.0])), min_size=1)
)
def test_every_sweep_stands_in_one_run_at_its_own_time_and_channel(sweeps):
    frame = pl.DataFrame(sweeps, ["channel_label", "elapsed_s", "recorded_ms"], orient="row")
    unknown = ("muscle", "side", "stimulus_id", *SentStimulus.model_fields.keys() - {"elapsed_s"})
    frame = frame.with_columns(pl.lit(None, pl.String).alias(name) for name in unknown).sort("elapsed_s")
    channels = runs.name_channels(frame)
    placed = []
    for run in runs.plan_runs(frame, channels):
        grid = [
            (channel, stimulus.elapsed_s, run.samples / 20)
            for stimulus in run.stimuli
            for channel in run.channels
        ]
        own = run.sweeps.select("channel_label", "elapsed_s", "recorded_ms").rows()
        assert grid == [(channels[label], *rest) for label, *rest in own]
        placed += own
    assert sorted(placed) == sorted(sweeps)


def test_every_lead_is_read_back_from_its_exported_name():
    leads = [(f"{muscle} {side}", muscle, side) for muscle in MUSCLES for side in (*SIDES, None)]
    channels = runs.name_channels(pl.DataFrame(leads, ["channel_label", "muscle", "side"], orient="row"))
    assert [map_label(one.label) for one in channels.values()] == [Lead(*lead[1:]) for lead in leads]


def test_an_export_waits_for_the_run_that_brings_a_review_in(sites):
    hospital, folder, _ = sites
    decide(hospital, "reject", sweep=Workspace(hospital).sql("select min(sweep_id) from meps").item())
    assert "reviews of" in mep(hospital, "export", folder, "--format", "bids", status=1).err
