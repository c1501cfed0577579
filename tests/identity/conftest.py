import pytest

from tests.sites import Site
from tests.workspaces import copy_of


@pytest.fixture
def empty(tmp_path):
    return Site(tmp_path).create()


@pytest.fixture(scope="session")
def sites(built_once):
    """A hospital of three patients, whose export a pool has taken. The first has two surgeries."""

    def build(top):
        hospital, pool = Site(top / "hospital").create(), Site(top / "pool").create(key=b"p" * 32)
        hospital.put({"P001/op1/a.edf": 1, "P001/op2/a.edf": 4, "P002/op1/a.edf": 2, "P003/op1/a.edf": 3})
        hospital.run()
        hospital.export()
        pool.receive(hospital).run()

    return built_once("sites", build)


@pytest.fixture
def hospital(sites, tmp_path):
    return Site(copy_of(sites / "hospital", tmp_path / "hospital"))


@pytest.fixture
def pool(sites, tmp_path):
    return Site(copy_of(sites / "pool", tmp_path / "pool"))
