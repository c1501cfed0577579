"""`mep init`, `run`, `status`, `sql` and `snapshots`."""

import csv
import io
import shutil
import subprocess
import sys

import pytest

from tests.workspaces import add_center, mep, new_workspace, refresh, rows


def test_starting_the_command_imports_nothing_heavy():
    heavy = "dagster", "great_expectations", "tsfresh", "shap", "sklearn", "torch", "numba", "duckdb"
    script = f"import sys, mep_platform.cli; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_folder_that_is_no_workspace_is_misuse_and_stays_empty(tmp_path):
    for command in ("run", "status", "verify", "snapshots", "ui"):
        assert "mep init" in mep(tmp_path, command, status=2).err
    assert list(tmp_path.iterdir()) == []


def test_an_empty_workspace_says_what_comes_next(tmp_path):
    mep(tmp_path, "init")
    assert "mep center add" in mep(tmp_path, "status").out
    assert "mep center add" in mep(tmp_path, "run", status=1).err
    assert "mep run" in mep(tmp_path, "sql", "from meps", status=1).err


def test_a_center_without_files_runs_to_the_end(tmp_path):
    (tmp_path / "centers" / "new").mkdir(parents=True)
    (tmp_path / "centers" / "new" / "center.toml").touch()
    mep(tmp_path, "run")
    assert rows(tmp_path, "select center, (select count(*) from meps) from centers") == [("new", 0)]
    assert mep(tmp_path, "status", "--json").json["stale"] == {}


def test_a_folder_inside_a_workspace_is_pointed_to_it(ingested):
    assert f"lies in the workspace {ingested}" in mep(ingested / "centers", "status", status=2).err


def test_a_center_that_failed_is_never_called_up_to_date(tmp_path):
    (tmp_path / "centers" / "new").mkdir(parents=True)
    (tmp_path / "centers" / "new" / "center.toml").write_text("artefact_ms = 1")
    run, status = mep(tmp_path, "run", status=1).text, mep(tmp_path, "status").out
    assert "Back up private/pseudonym.key" in run
    assert all("new could not be ingested" in said and "up to date" not in said for said in (run, status))


def test_a_center_whose_folder_is_gone_is_named_with_the_remedy(small):
    shutil.rmtree(small / "centers" / "north")
    assert "mep forget --center north" in mep(small, "run", "--no-train").out


def test_the_demo_keeps_away_from_other_data(ingested):
    assert "must not mix" in mep(ingested, "demo", "--home", ingested, status=2).err


def test_a_refused_file_is_shown_and_fails_only_a_strict_run(small):
    bad = small / "centers" / "north" / "P001" / "S1" / "notes.edf"
    bad.write_text("no EDF")
    assert "P001/S1/notes.edf: " in mep(small, "run", "--no-train").out
    assert rows(small, "select status, count(*) from recordings group by all order by all") == [
        ("ok", 2),
        ("refused", 1),
    ]
    assert "--strict" in mep(small, "run", "--no-train", "--strict", status=1).err
    bad.unlink()
    mep(small, "run", "--no-train", "--strict")


def test_status_says_what_is_stale_and_why(home):
    status = mep(home, "status", "--json").json
    assert status["stale"] == {}
    assert [(c["center"], c["files"], c["sweeps"]) for c in status["centers"]] == [
        ("north", 4, 240),
        ("south", 240, 240),
        ("west", 8, 240),
    ]
    shutil.copytree(home / "centers" / "west" / "P001", home / "centers" / "west" / "P009")
    (home / "mep.toml").write_text("[training]\nseed = 1\n")
    assert mep(home, "status", "--json").json["stale"] == {
        "center west": "the files changed",
        "models": "no model has been trained on the current snapshot with these settings",
    }


class TestSql:
    QUERY = "select text: '=1+1', number: -1.5, odd: 'nan'::double, list: [1, 2], span: interval 90 second"

    def test_json_is_strict(self, ingested):
        assert mep(ingested, "sql", self.QUERY, "--format", "json").json == [
            {"text": "=1+1", "number": -1.5, "odd": None, "list": [1, 2], "span": "0:01:30"}
        ]

    def test_csv_holds_no_formula(self, ingested):
        [row] = csv.DictReader(io.StringIO(mep(ingested, "sql", self.QUERY, "--format", "csv").out))
        assert (row["text"], row["number"], row["list"]) == ("'=1+1", "-1.5", "[1, 2]")

    def test_a_table_shows_text_as_it_is(self, ingested):
        assert "[bold]x[/bold]" in mep(ingested, "sql", "-", stdin="select '[bold]x[/bold]'").out

    @pytest.mark.parametrize(
        ("arguments", "status", "cause"),
        [
            (["from mepz"], 1, "mepz"),
            ([" "], 2, "empty"),
            (["from meps", "--snapshot", "zz"], 2, "unknown snapshot"),
        ],
    )
    def test_a_mistake_is_named(self, ingested, arguments, status, cause):
        assert cause in mep(ingested, "sql", *arguments, status=status).err


def test_snapshots_are_tagged_and_compared(small):
    first = refresh(small)
    mep(small, "snapshots", "tag", "v1")
    add_center(small, "west", patients=1)
    (small / "centers" / "north" / "center.toml").write_text(
        'simulated = true\nlayout = "records"\nartifact_ms = 18\n'
    )
    second = refresh(small)

    assert rows(small, "select snapshot_id, tags from snapshots order by created_at") == [
        (first, ["v1"]),
        (second, []),
    ]
    changes = mep(small, "snapshots", "diff", "v1", second, "--json").json["changes"]
    assert [(c["change"], c["kind"], c["detail"]) for c in changes] == [
        ("changed", "center", "artifact_ms: 17.5 → 18.0"),
        ("added", "center", "surgeries: 1"),
        ("added", "surgery", "files: 1, sweeps: 24"),
    ]
    assert "removed" in mep(small, "snapshots", "diff", second, "v1").out
    assert mep(small, "snapshots", "show", "v1", "--json").json["centers"] == ["north"]
    assert "--move" in mep(small, "snapshots", "tag", "v1", status=2).err
    assert "cannot be a tag" in mep(small, "snapshots", "tag", "../x", status=2).err
    described = "select comment from duckdb_columns() where table_name = 'sweeps' and column_name = 'muscle'"
    assert rows(small, described, "v1") == rows(small, described)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("telemetry: [", "while parsing"),
        ("storage: {sqlite: {base_dir: {env: MEP_NOT_SET}}}", "MEP_NOT_SET"),
    ],
)
def test_a_bad_dagster_yaml_is_named_with_its_cause(text, cause, tmp_path):
    add_center(new_workspace(tmp_path), "north", patients=1)
    (tmp_path / "dagster_home").mkdir()
    (tmp_path / "dagster_home" / "dagster.yaml").write_text(text)
    said = " ".join(mep(tmp_path, "run", status=1).err.split())
    assert "dagster_home/dagster.yaml" in said and cause in said
