import gc
import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from tests.workspaces import PROFILES, add_center, copy_of, mep, new_workspace

gc.set_threshold(50_000)  # As the `mep` command does.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """`built_once(name, build)` gives a folder that `build` fills once for all of pytest's workers.

    Set MEP_TEST_WORKSPACES to a folder to keep these from one test run to the next.
    """
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent
    shared = Path(os.environ.get("MEP_TEST_WORKSPACES") or shared)

    def get(name, build):
        with FileLock(shared / f"{name}.lock"):
            if not (shared / f"{name}.built").exists():
                shutil.rmtree(shared / name, ignore_errors=True)
                build(shared / name)
                (shared / f"{name}.built").touch()
        return shared / name

    return get


@pytest.fixture(scope="session")
def trained(built_once):
    """Three simulated centers of four patients, run and trained. Never change it: take `home` for that."""

    def build(home):
        new_workspace(home)
        for name in PROFILES:
            add_center(home, name, patients=4, stimuli=10)
        mep(home, "run")

    return built_once("trained", build)


@pytest.fixture
def home(trained, tmp_path):
    """A copy of `trained`, for one test."""
    return copy_of(trained, tmp_path / "home")


@pytest.fixture(scope="session")
def ingested(built_once):
    """One center, `north`, of two patients, run without training. Take `small` to change it."""

    def build(home):
        add_center(new_workspace(home), "north")
        mep(home, "run", "--no-train")

    return built_once("ingested", build)


@pytest.fixture
def small(ingested, tmp_path):
    """A copy of `ingested`, for one test."""
    return copy_of(ingested, tmp_path / "small")


def pytest_collection_modifyitems(items):
    """Start the long tests first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)
