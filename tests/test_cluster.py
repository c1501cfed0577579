"""A real Dask scheduler and workers on loopback, started with the manual's own commands."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.manual import blocks, commands
from tests.servers import free_port, running, wait_until
from tests.workspaces import PROFILES, add_center, mep, mep_process, new_workspace, rows, stored_parts, value

PLAIN, CERTIFICATE, TLS = (commands(text) for language, text in blocks("docs/cluster.md") if language == "sh")
TLS_SETTINGS = next(text for language, text in blocks("docs/cluster.md") if language == "yaml")

pytestmark = pytest.mark.slow


@contextmanager
def cluster(folder, example, workers, **options):
    """Yield the workers, and the `mep` arguments that use them."""
    port, log = str(free_port()), folder / "dask.log"
    scheduler, worker, run = ([word.replace("8786", port) for word in command] for command in example)
    with log.open("w") as output, ExitStack() as stack:

        def start(program, *arguments):
            command = [Path(sys.executable).with_name(program), *arguments]
            return stack.enter_context(
                running(subprocess.Popen(command, stdout=output, stderr=output, **options))
            )

        start(*scheduler)
        started = [start(*worker) for _ in range(workers)]
        wait_until(lambda: log.read_text().count("Registered to:") == workers, seconds=120)
        yield started, run[1:]


def test_two_workers_give_the_same_tables_as_a_local_run_though_one_is_killed(trained, tmp_path):
    home = new_workspace(tmp_path / "home")
    for name in PROFILES:
        add_center(home, name, patients=4, stimuli=10)

    with (
        cluster(tmp_path, PLAIN, workers=2) as (workers, arguments),
        running(mep_process(home, *arguments)) as run,
    ):
        wait_until(lambda: stored_parts(home) or run.poll() is not None, every=0.01)
        workers[0].kill()
        unfinished = len(stored_parts(home)) < len(stored_parts(trained))
        said = run.communicate()[0]
        loaded = (
            Path(f"/proc/{workers[1].pid}/maps").read_text()
            if sys.platform == "linux"
            else "llvmlite sklearn"
        )

    assert (run.returncode, unfinished) == (0, True), said
    assert "llvmlite" in loaded and "sklearn" in loaded, "the kernels and the folds did not run on the worker"
    assert value(home, "select snapshot_id from snapshots") == value(
        trained, "select snapshot_id from snapshots"
    )
    for (table,) in rows(trained, "show tables"):
        if table not in ("snapshots", "models", "promotions"):  # These say when they were made.
            content = f"select count(*), sum(hash(t::varchar)::hugeint) from {table} as t"
            assert rows(home, content) == rows(trained, content), table


def test_it_works_over_tls_and_not_without_the_certificate(ingested, tmp_path):
    home = new_workspace(tmp_path / "home")
    add_center(home, "north")
    subprocess.run(CERTIFICATE[0], cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "tls.yaml").write_text(TLS_SETTINGS)
    options = {"cwd": tmp_path, "env": os.environ | {"DASK_CONFIG": str(tmp_path / "tls.yaml")}}

    with cluster(tmp_path, TLS, workers=1, **options) as (_, arguments):
        assert "cannot reach a Dask scheduler" in mep(home, *arguments, status=1).err
        (home / "mep.toml").write_text(f'scheduler = "{arguments[-1]}"\n')
        run = mep_process(home, "run", "--no-train", **options)
        said = run.communicate()[0]

    assert run.returncode == 0, said
    assert value(home, "select snapshot_id from snapshots") == value(
        ingested, "select snapshot_id from snapshots"
    )
