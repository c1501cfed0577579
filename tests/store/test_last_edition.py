"""An edition that takes rows from the last one equals one that is built from all the parts."""

import shutil

import duckdb
import pytest

from mep_platform.pipeline.run import Run
from mep_platform.pipeline.snapshot import assessed, draft
from mep_platform.store import parts, publishing, snapshots
from mep_platform.store.layout import Layout
from tests.workspaces import add_center, copy_of, new_workspace, patient_id, refresh, value


def contents(home):
    """Every table's rows, and every comment."""
    with duckdb.connect(Layout.at(home).database, read_only=True) as database:
        tables = database.sql("select table_name, table_type from information_schema.tables").fetchall()
        rows = {table: database.sql(f"from {table[0]} order by all").pl().write_json() for table in tables}
        comments = "select table_name, column_name, data_type, comment from duckdb_columns() order by all"
        return rows | {"comments": database.sql(comments).fetchall()}


def assert_is_as_if_built_anew(home):
    layout, extended = Layout.at(home), contents(home)
    layout.database.unlink()
    shutil.rmtree(layout.assessments)
    snapshot = snapshots.current(layout)
    assert assessed(layout, draft(Run.of(layout))) == snapshot.manifest
    assert publishing.publish(layout, force=True)
    assert extended == contents(home)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    home = new_workspace(tmp_path_factory.mktemp("published"))
    add_center(home, "north", patients=4)
    add_center(home, "east", patients=3, like="north", seed=1)
    refresh(home)
    return home


@pytest.fixture
def home(published, tmp_path):
    home = copy_of(published, tmp_path / "home")
    publishing.mend(Layout.at(home))
    return home


def test_patients_who_did_not_change_are_not_read_again(home, tmp_path):
    layout, north = Layout.at(home), home / "centers" / "north"
    spare = add_center(tmp_path, "north", patients=2, seed=2)
    shutil.move(spare / "P001", north / "P005")
    shutil.move(spare / "P002" / "S1", north / "P001" / "S2")
    (north / "cases.csv").write_text(
        "\n".join(line for line in (north / "cases.csv").read_text().splitlines() if "P002" not in line)
    )
    [untouched] = (
        surgery
        for _, surgery in snapshots.current(layout).manifest.surgeries()
        if surgery.patient_id == patient_id(home, "east", "P002")
    )
    hidden = {
        (file := parts.path(layout, untouched.parts[slot])): file.read_bytes()
        for slot in ("responses", "stimuli")
    }
    for file in hidden:
        file.write_bytes(b"unreadable")
    refresh(home)
    for file, content in hidden.items():
        file.write_bytes(content)
    assert value(home, "select count(distinct surgery_id) from meps") == 9
    assert_is_as_if_built_anew(home)


def test_a_new_patient_who_repeats_a_stored_one_is_found(home):
    shutil.copytree(home / "centers" / "north" / "P003", home / "centers" / "east" / "P009")
    refresh(home)
    # `east` sorts first, so it is the stored patient's rows that change.
    assert value(home, "select list(distinct center) from sweeps where duplicate_of is not null") == ["north"]
    assert_is_as_if_built_anew(home)


def test_rows_that_an_analyst_changed_are_not_carried_over(home):
    layout = Layout.at(home)
    before = contents(home)
    with duckdb.connect(layout.database) as database:
        database.execute("delete from sweeps where muscle = 'APB'")
    assert publishing.publish(layout)
    assert contents(home) == before
