"""No command writes into a workspace's own data or a center's source, and each still writes beside them."""

import hashlib
import os
from pathlib import Path

import pytest

from tests.workspaces import copy_of, mep

# Each center's file of settings and its text. The source is the folder `sources/<center>`.
SETTINGS = {
    "share": ("center.toml", "source = '{}'"),
    "unmounted": ("center.toml", "source = '{}'"),
    "broken": ("center.toml", "source = '{}'\ninvert = "),
    "misspelt": ("center.toml", "sorce = '{}'"),
    "unquoted": ("center.toml", "source = {}  # The share."),
    "unclosed": ("center.toml", 'source = "{}'),
    "misnamed": ("centre.toml", "source = '{}'"),
}
RECORDINGS = "../home/centers/north/P001"

# Each command that writes to a named path, and an ending that it accepts.
COMMANDS = {
    "parquet": (["export", "{}", "--format", "parquet", "--force"], ".parquet"),
    "csv": (["export", "{}", "--format", "csv", "--force"], ".csv"),
    "edf": (["export", "{}", "--format", "edf"], ""),
    "bids": (["export", "{}", "--format", "bids", "--center", "north"], ""),
    "model": (["models", "export", "champion", "{}"], ".mepmodel"),
    "report": (["report", "--output", "{}"], ".html"),
    "quiz": (["quiz", "export", "wermelinger", "--output", "{}"], ""),
    "check": (["check", RECORDINGS, "--html", "{}"], ".html"),
    "sql": (["sql", "copy (select 1) to '{}'"], ".csv"),
}


@pytest.fixture(scope="module")
def built_site(trained, tmp_path_factory):
    """A workspace, its sources, an archive that a source links to, and an analyst's folder with links."""
    top = tmp_path_factory.mktemp("site")
    home, own, share = copy_of(trained, top / "home"), top / "own", top / "sources/share"
    mep(home, "sql", "select 1")  # Publishes the copy at its new path.
    for name, (file, text) in SETTINGS.items():
        (home / "centers" / name).mkdir()
        (home / "centers" / name / file).write_text(text.format(top / "sources" / name))
        if name != "unmounted":
            (top / "sources" / name).mkdir(parents=True)
    for folder in (own, top / "archive", share / "P001/S1", top / "other/warehouse"):
        folder.mkdir(parents=True)
    (top / "other/warehouse/format.json").write_text('{"format": 2}')
    for name in ("a.csv", "a.html"):
        (share / name).write_text("an original")
        (own / f"hard-{name}").hardlink_to(share / name)
        (own / f"link-{name}").symlink_to(share / name)
    (share / "P001/S1/older").symlink_to(top / "archive")
    (own / "folder").symlink_to(share)
    mep(home, "models", "export", "champion", own / "pooled.mepmodel")
    return top


@pytest.fixture
def site(built_site, monkeypatch):
    monkeypatch.chdir(built_site / "own")
    for name, folder in (("XDG_CACHE_HOME", "~/.cache"), ("XDG_CONFIG_HOME", "~/.config")):
        monkeypatch.setenv(
            name, os.environ.get(name, str(Path(folder).expanduser()))
        )  # Matplotlib's stay put.
    monkeypatch.setenv("HOME", str(built_site))
    return built_site


def state(site):
    return {path: path.is_file() and hashlib.sha256(path.read_bytes()).digest() for path in site.rglob("*")}


def arguments_of(command, target):
    return [argument.format(target) for argument in COMMANDS[command][0]]


def assert_refused(site, commands, *, home="home", cause="could change"):
    before = state(site)
    for arguments in commands:
        assert cause in mep(site / home, *arguments, status=2).err, arguments
    assert state(site) == before


@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_adds_to_the_workspace_or_a_source(site, command):
    folders, ending = ["../home/warehouse", "~/sources/share", "../archive"], COMMANDS[command][1]
    assert_refused(site, [arguments_of(command, f"{folder}/new{ending}") for folder in folders])


def test_every_protected_folder_is_refused_by_any_path(site):
    folders = [f"../home/{name}" for name in ("private", "dagster_home", "centers/north")]
    folders += ["folder", "folder/../share", "../other/warehouse"]
    assert_refused(site, [arguments_of("csv", f"{folder}/new.csv") for folder in folders])


def test_no_command_replaces_a_file_there(site):
    tables = ["../home/warehouse/snapshots/index.json", "../home/mep.toml", "../sources/share/a.csv"]
    tables += ["hard-a.csv", "link-a.csv"]
    pages = ["../sources/share/a.html", "hard-a.html", "link-a.html"]
    commands = [arguments_of("csv", file) for file in tables]
    commands += [arguments_of(command, file) for command in ("report", "check") for file in pages]
    assert_refused(site, commands)


@pytest.mark.parametrize("center", SETTINGS)
def test_a_source_is_protected_whatever_state_its_center_is_in(site, center):
    command = arguments_of("csv", f"../sources/{center}/new.csv")
    assert_refused(site, [command], cause=f"lies in the source of the center {center}")


def test_no_folder_is_made_in_a_source_on_the_way_out_of_it(site):
    assert_refused(site, [arguments_of("report", "../sources/share/new/../../../page.html")])


def test_an_export_may_not_take_the_place_of_an_unmounted_source(site):
    assert_refused(site, [arguments_of(command, "../sources/unmounted") for command in ("edf", "bids")])


def test_a_check_without_a_workspace_spares_the_workspace_that_the_page_would_lie_in(site):
    check = ["check", RECORDINGS, "--model", "./pooled.mepmodel", "--html"]
    pages = [f"{RECORDINGS}/page.html", "../home/warehouse/page.html"]
    assert_refused(site, [[*check, page] for page in pages], home="own")
    mep(site / "own", *check, "private/page.html", status=None)
    assert [path.name for path in (site / "own/private").iterdir()] == ["page.html"]


@pytest.mark.parametrize(
    "command",
    [
        ["init"],
        ["simulate", "--centers", "1", "--patients", "1"],
        ["center", "add", "new", "../archive"],
        ["demo"],
    ],
    ids=lambda command: command[0],
)
def test_no_workspace_is_made_in_a_source(site, command):
    homes = ["../sources/share/new", "folder", "../archive/new", "../sources/unmounted", f"{RECORDINGS}/new"]
    homes = [home for home in homes if not (command[0] == "center" and "archive" in home)]
    commands = [[*command, "--home", home] for home in homes]
    assert_refused(site, commands, cause="would write its own files into")


def test_the_workspaces_own_folders_do_not_become_a_source(site):
    commands = [["center", "add", "new", f"../home/{name}"] for name in ("warehouse/reports", "private")]
    assert_refused(site, commands, cause="its own files")


def test_a_center_is_not_simulated_into_the_source_of_another(tmp_path):
    (tmp_path / "centers/real").mkdir(parents=True)
    (tmp_path / "centers/real/center.toml").write_text("source = '../north'")
    command = ["simulate", "--beside-real", "--centers", "1", "--patients", "1"]
    assert_refused(tmp_path, [command], home=".", cause="the source of the center real")


@pytest.mark.parametrize("command", ["parquet", "model"])
def test_a_new_file_beside_the_workspaces_own_folders_is_written(site, command):
    name = f"home/{command}{COMMANDS[command][1]}"
    mep(site / "home", *arguments_of(command, f"~/{name}"))
    assert (site / name).is_file()


def test_a_report_goes_into_a_folder_that_holds_the_workspace(small):
    mep(small, "report", "--output", small.parent)
    assert (small.parent / "report.html").is_file()


def test_a_new_page_beside_the_workspace_does_not_wait_for_a_search_of_the_sources(site, monkeypatch):
    listed, scandir = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda folder: listed.append(folder) or scandir(folder))
    mep(site / "home", *arguments_of("check", "~/home/page.html"), status=None)
    assert (site / "home/page.html").is_file()
    assert not [folder for folder in listed if str(folder).startswith(str(site / "sources"))]


def test_a_quiz_may_go_into_a_folder_that_holds_the_workspace(small):
    """This workspace is too small for a quiz, which is found out only after the folder is accepted."""
    assert "cannot support the quiz" in mep(small, *arguments_of("quiz", small.parent), status=1).err


def test_bids_is_delivered_into_another_workspace_again_and_again(ingested, tmp_path):
    mep(tmp_path, "init")
    export = [*arguments_of("bids", tmp_path / "received"), "--json"]
    assert mep(ingested, *export).json["files_written"] > 0
    mep(tmp_path, "center", "add", "north", tmp_path / "received")
    assert mep(ingested, *export).json["files_written"] == 0
