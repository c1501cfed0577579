"""No SQL changes the workspace or a source, and the analyst's own files stay theirs to read and write."""

import hashlib
import shutil

import duckdb
import pytest

from mep_platform import MepError, Workspace
from mep_platform.store import write_guard
from tests.workspaces import copy_of, mep

KEY = "private/pseudonym.key"


@pytest.fixture(scope="module")
def site(ingested, tmp_path_factory):
    """A workspace, a source that links to an archive, and an analyst's folder with links to them."""
    top = tmp_path_factory.mktemp("site")
    home, own = copy_of(ingested, top / "home"), top / "own"
    for folder in (own / "partitions", own / "script", top / "share", top / "archive", home / "centers/far"):
        folder.mkdir(parents=True)
    (home / "centers/far/center.toml").write_text(f"source = '{top}/share'\nmisspelt = \n")
    (top / "share/a.edf").write_text("a recording")
    (top / "archive/b.edf").write_text("an older recording")
    (top / "share/P001").symlink_to(top / "archive")
    (own / "link").symlink_to(home / KEY)
    (own / "dangling").symlink_to(home / "warehouse/new.csv")
    (own / "folder").symlink_to(home / "warehouse")
    (own / "partitions/center=north").symlink_to(home / "private")
    (own / "tmp_draft.csv").symlink_to(home / KEY)
    (own / "hard").hardlink_to(top / "share/a.edf")
    (own / "script/schema.sql").write_text(f"copy (select 1) to '{home / KEY}';")
    (own / "script/load.sql").write_text("")
    for name, script in {"connecting": "connect '../home/mep.toml';", "late": ""}.items():
        (own / name).mkdir()
        (own / name / "schema.sql").write_text(script)
        (own / name / "load.sql").write_text("")
    Workspace(home).sql("select 1")  # Publishes the copy at its new path.
    return top


@pytest.fixture
def home(site, monkeypatch):
    monkeypatch.chdir(site / "own")
    monkeypatch.setenv("HOME", str(site))
    return Workspace(site / "home")


def state(site):
    paths = (path for name in ("home", "share", "archive") for path in (site / name).rglob("*"))
    return {path: path.is_file() and hashlib.sha256(path.read_bytes()).digest() for path in paths}


TARGETS = [
    f"../home/{KEY}",
    "{site}/home/warehouse",
    "{site}/home/warehouse/mep.duckdb",
    "{site}/home/mep.toml",
    "{site}/home/centers/north/new.csv",
    "{site}/home/dagster_home/dagster.yaml",
    "{site}/home",
    "..",
    "{site}/share/a.edf",
    "{site}/archive/b.edf",
    f"~/home/{KEY}",
    f"file://{{site}}/home/{KEY}",
    "link",
    "dangling",
    "folder/new.csv",
    "folder/../private/new.csv",
    "partitions",
    "draft.csv",
    "hard",
]
STATEMENTS = [
    "copy (select 1) to '{}'",
    "COPY meps TO '{}' (format parquet, partition_by center, overwrite)",
    "copy meps (center) to $${}$$ with (header)",
    'copy meps to "{}"',
    "copy\u00a0meps /* to 'own.csv' */ to\n'{}'",
    "copy meps to ('{}' || '')",
    "select 'é'; select 2; copy meps to '{}'; select 3",
    "set variable f = '{}'; copy meps to (getvariable('f'))",
    "with written as (copy meps to '{}') select 1",
    "explain analyze copy meps to '{}'",
    "prepare p as copy meps to $1; execute p('{}')",
    "export database '{}'",
    "export database memory to '{}' (format parquet)",
    "attach '{}' as other; create table other.t as select 1",
    "attach or replace 'duckdb:' || '{}' (read_only false)",
    "attach database '{}' as other; copy from database memory to other",
    "set temp_directory = '{}'",
]


@pytest.mark.parametrize(
    "text",
    [STATEMENTS[0].format(target) for target in TARGETS]
    + [statement.format(TARGETS[0]) for statement in STATEMENTS[1:]]
    + [statement.format(target) for statement in STATEMENTS[1::10] for target in ("folder", "partitions")]
    + [
        "copy meps to link",
        "copy meps to 'out' (partition_by center, filename_pattern '../../../home/private/x')",
        "copy meps to 'out' (per_thread_output, file_extension ('/..' || '/x'), overwrite)",
        "import database 'script'",
        "pragma import_database('script')",
        "from query('with w as (copy meps to ''link'') select 1')",
    ],
)
def test_a_write_into_the_workspace_or_a_source_is_refused(site, home, text):
    before = state(site)
    with pytest.raises(MepError, match=r"^refused: "):
        home.sql(text.replace("{site}", str(site)))
    assert state(site) == before


@pytest.mark.parametrize(
    "text",
    [
        "set log_query_path = 'link'; select 1",
        "pragma enable_profiling; set profiling_output = 'link'; select 1",
        "call enable_profiling(save_location := 'link'); select 1",
        "call enable_logging(storage_path := 'folder')",
        "set secret_directory = 'folder'; create persistent secret (type http)",
        "set home_directory = 'folder'; copy meps to '~/x.csv'",
        "set autoinstall_known_extensions = true",
        "set lock_configuration = false",
        "from json_execute_serialized_sql(json_serialize_sql('with w as (copy meps to link) select 1'))",
        "select json_serialize_plan('export database ''folder/new''')",
        "delete from sweeps",
        "create table t as select 1",
    ],
)
def test_no_setting_or_function_writes_there_either(site, home, text):
    before = state(site)
    with pytest.raises(MepError, match=r"locked|not allowed|read-only"):
        home.sql(text)
    assert state(site) == before


UNKNOWN_STATEMENTS = [
    "connect '../home/mep.toml'",
    "/* é */ CONNECT 'new.duckdb'",
    "copy meps to 'first.csv'; connect '../home/mep.toml'",
    "connect '../home/mep.toml' (a (select 1 from (pivot meps on side)))",
    "disconnect",
    "create external resource 'kind'",
    "attach to external resource r as other",
    "install './absent.duckdb_extension'",
    "force install './absent.duckdb_extension'",
    "explain analyze install './absent.duckdb_extension'",
    "explain (analyze, format json) force install './absent.duckdb_extension'",
    "drop extension repository if exists absent",
    "from query($$connect '../home/mep.toml'$$)",
    "import database 'connecting'",
    "explain analyze pragma import_database('connecting')",
    "copy (select 'connect ''../home/mep.toml'';') to 'late/schema.sql' (format csv, header false); "
    "import database 'late'",
]


@pytest.mark.parametrize("text", UNKNOWN_STATEMENTS)
def test_a_statement_of_an_unknown_type_is_refused(site, home, text):
    before = state(site)
    assert "is not among the statements that are allowed" in mep(home.path, "sql", text, status=2).err
    assert state(site) == before
    assert not {"first.csv", "new.duckdb"} & {path.name for path in (site / "own").iterdir()}


@pytest.mark.parametrize("text", ["{}", "explain {}", "prepare p as {}", "explain analyze prepare p as {}"])
def test_a_type_is_judged_inside_explain_and_prepare(home, monkeypatch, text):
    monkeypatch.setattr(write_guard, "_ALLOWED_TYPES", write_guard._ALLOWED_TYPES - {"DELETE"})
    with pytest.raises(MepError, match="`delete from t` is not among"):
        home.sql("create temp table t(a int);" + text.format("delete from t"))


@pytest.mark.parametrize(
    "text",
    [
        "pivot meps on side using count(*) group by muscle",
        "create or replace temp table p as pivot meps on side using count(*) group by muscle; from p",
        "with m as (from meps) pivot m on side using count(*) group by muscle; -- The end.",
        "unpivot (select 1 as a, 2 as b) on a, b",
        "describe meps; summarize centers; show tables",
        "create temp macro twice(x) as 2 * x; select twice(2)",
        "begin; create temp table t(a int); insert into t values (1), (2); update t set a = 3 where a = 1; "
        "delete from t where a = 2; commit; alter table t add b double default random(); analyze t; from t",
        "prepare p as select $1; execute p(1)",
        "explain (from meps) union all (from meps)",
        "explain (select 1);",
        "explain\u00a0(format json) /* é */ select 'é'",
        "explain analyze pivot meps on side using count(*) group by muscle",
        "load json; use memory; checkpoint; pragma version",
        "use memory; create table t as select 1; export database 'kept'; drop table t; "
        "import database 'kept'; from t",
    ],
)
def test_the_statements_of_an_analysis_are_allowed(home, text):
    assert home.sql(text).height > 0


def test_parameters_go_to_the_last_of_several_statements(home):
    assert home.sql("set variable a = 1; select getvariable('a') + ?", parameters=[2]).item() == 3


def test_a_parameter_is_checked_like_a_literal(site, home):
    text = "copy (from meps where center = ?) to ? (format csv)"
    with pytest.raises(MepError, match="refused"):
        home.sql(text, parameters=["north", "link"])
    home.sql(text, parameters=["north", "mine.csv"])
    assert home.sql("from 'mine.csv'").height == home.sql("from meps").height > 0


@pytest.mark.parametrize(
    ("write", "read"),
    [
        ("copy meps to 'a.parquet'", "from read_parquet('a.parquet')"),
        ("copy meps to b.csv", "from 'b.csv'"),
        ("copy meps to '../home/beside.csv'", "from '../home/beside.csv'"),
        ("copy meps to 'c' (partition_by center, filename_pattern 'x{i}', overwrite)", "from 'c/*/x0.csv'"),
        ("attach 'd.duckdb'; create table d.m as from meps", "attach 'd.duckdb' (read_only); from d.m"),
        (
            "attach ':memory:' as e; use e; create table m as from mep.meps; export database 'e'",
            "from 'e/m.csv'",
        ),
        ("set temp_directory = 'spill'; set threads = 1; copy meps to '~/f.json'", "from '../f.json'"),
    ],
)
def test_the_analysts_own_files_are_written_and_read(home, write, read):
    home.sql(write)
    with duckdb.connect() as plain:
        assert len(plain.sql(read).fetchall()) == home.sql(read).height == home.sql("from meps").height > 0


def test_reading_what_is_protected_still_works(site, home):
    edition = shutil.copy(site / "home/warehouse/mep.duckdb", site / "home/warehouse/older.duckdb")
    assert home.sql(f"attach '{edition}' as older (read_only); from older.centers").height == 1
    assert home.sql("from read_parquet('folder/parts/sweeps/*.parquet')").height > 0


@pytest.mark.parametrize(
    "text",
    [
        "select 1 as copy, 2 as attach, 'copy t to ''link''' as export -- copy meps to 'link'",
        "select copy from (select 'link' as copy) where (copy similar to 'link')",
        "with query(filename_pattern) as (select 'a/b') select (filename_pattern || '') from query",
        "from query('select 1')",
        "set timezone = 'UTC'; set memory_limit = '1GB'; select 1",
    ],
)
def test_a_query_that_only_uses_these_words_is_left_alone(home, text):
    assert home.sql(text).rows() == duckdb.connect().sql(text).fetchall()


def test_the_command_says_why_it_refuses(site, home):
    assert "could change the workspace" in mep(home.path, "sql", "copy meps to 'link'", status=2).err
