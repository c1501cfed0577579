"""The assets, and what Dagster is told about them."""

import dagster as dg
import pytest

from mep_platform.orchestration import instance
from mep_platform.orchestration.definitions import definitions
from mep_platform.store.layout import Layout
from tests.workspaces import add_center, mep, value

FEATURES = ("clinical", "wermelinger", "parduzi", "trad", "trad_no_latency", "tsfresh", "tsfresh_no_latency")
BY_CENTER = {
    "recordings",
    "sweeps",
    "waveforms",
    "preselection",
    "alerts",
    "quality",
    *(f"features_{n}" for n in FEATURES),
}
POOLED = {
    "snapshot",
    "model_default",
    "model_parduzi_rf_time",
    "models",
    "scores",
    "champion",
    "label_audit",
    "report",
}
CENTER_SOURCES = {"source_files", "center_settings", "review_decisions"}
SOURCES = CENTER_SOURCES | {"withdrawals", "staged_centers", "model_registry"}
STUDIES = {"study_wermelinger", "study_boaro", "study_parduzi", "study_warnings"}


@pytest.fixture(scope="module")
def defs(trained):
    return definitions(Layout.at(trained))


def test_the_assets_are_these_and_each_is_described(defs):
    dg.Definitions.validate_loadable(defs)
    specs = defs.resolve_all_asset_specs()
    assert {spec.key.to_user_string() for spec in specs} == SOURCES | BY_CENTER | POOLED | STUDIES
    assert {spec.key.to_user_string() for spec in specs if spec.partitions_def} == CENTER_SOURCES | BY_CENTER
    assert all(spec.description for spec in specs)


def test_the_sensor_and_the_schedule_start_running(defs):
    assert {job.name for job in defs.jobs} == {
        "ingest",
        "publish",
        "retrain",
        "observe",
        *(f"run_{s}" for s in STUDIES),
    }
    assert [(each.name, each.default_status.value) for each in (*defs.sensors, *defs.schedules)] == [
        ("watch_centers", "RUNNING"),
        ("retrain_when_changed", "RUNNING"),
    ]


def test_a_run_is_recorded_with_counts_and_checks(home):
    with instance.opened(Layout.at(home)) as dagster:
        assert not dagster.telemetry_enabled
        runs = dagster.get_runs()
        assert [run.job_name for run in runs] == ["retrain", "publish", "ingest", "ingest", "ingest"]
        assert all(run.is_success for run in runs)
        latest = dagster.get_latest_materialization_events([dg.AssetKey(name) for name in BY_CENTER | POOLED])
        shown = {key.to_user_string(): event.asset_materialization.metadata for key, event in latest.items()}
        checks = evaluations(dagster, runs[2])
    assert shown["sweeps"]["dagster/partition_row_count"].value == 240
    assert shown["snapshot"]["snapshot_id"].value == value(home, "select snapshot_id from snapshots")
    assert "(simulated)](data:image/svg+xml" in shown["scores"]["plot"].value
    assert all(checks[name, "schema"].passed for name in BY_CENTER - {"quality"})
    assert sum(asset == "quality" for asset, _ in checks) >= 4


def evaluations(dagster, run):
    logs = dagster.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    found = (entry.dagster_event.event_specific_data for entry in logs)
    return {(check.asset_key.to_user_string(), check.check_name): check for check in found}


def test_a_unit_error_fails_a_check_and_holds_no_other_center_back(small):
    for file in add_center(small, "east", like="north", seed=4).rglob("*.edf"):
        content = file.read_bytes()
        file.write_bytes(content[:2_048].replace(b"uV      ", b"mV      ") + content[2_048:])
    assert "east is kept out of training" in mep(small, "run", "--no-train").out
    with instance.opened(Layout.at(small)) as dagster:
        checks = evaluations(dagster, dagster.get_runs(dg.RunsFilter(job_name="ingest"))[0]).values()
    failed = [c for c in checks if not c.passed and c.severity == dg.AssetCheckSeverity.ERROR]
    assert [check.asset_key for check in failed] == [dg.AssetKey("quality")]
    assert value(small, "select list(center) from centers where in_training") == ["north"]
    assert value(small, "select count(*) from sweeps where center = 'east'") == 48
