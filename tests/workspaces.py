"""Running `mep`, and small workspaces to run it in."""

import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

from mep_platform import Workspace
from mep_platform.cli import main
from mep_platform.pipeline.ingest.center import ingest_center
from mep_platform.pipeline.ingest.source_listing import joined_centers
from mep_platform.pipeline.run import Run
from mep_platform.pipeline.snapshot import take_snapshot
from mep_platform.simulate import demo_profiles, write_center
from mep_platform.store import private
from mep_platform.store.layout import Layout
from mep_platform.store.lock import workspace_lock

COMMAND = (sys.executable, "-m", "mep_platform")
PROFILES = {profile.name: profile for profile in demo_profiles(0)}


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def text(self):
        return self.out + self.err

    @property
    def json(self):
        return json.loads(self.out)


def mep(home, *arguments, status=0, stdin=""):
    """Run the command in this process, and check its exit status unless that is `None`."""
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with (
        mock.patch.dict(os.environ, MEP_HOME=str(home)),
        mock.patch.multiple(sys, argv=["mep", *map(str, arguments)], stdin=io.StringIO(stdin)),
        redirect_stdout(streams[0]),
        redirect_stderr(streams[1]),
    ):
        try:
            main()
        except SystemExit as end:
            outcome = Outcome(end.code or 0, *(stream.buffer.getvalue().decode() for stream in streams))
    assert status in (None, outcome.status), outcome.text
    return outcome


def mep_process(home, *arguments, **options):
    """Start the command as a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    return subprocess.Popen([*COMMAND, *map(str, arguments), "--home", str(home)], **options)


def new_workspace(home, key=None):
    """An empty workspace with a fixed key, so that its ids are the same in every test run."""
    layout = Layout.at(home)
    layout.create()
    private.pseudonyms(layout, new_key=key or bytes(range(32)))
    return layout.root


def add_center(home, name, *, patients=2, stimuli=4, seed=0, like=None):
    """A simulated center: `north` has a record a stimulus, `south` a file a sweep, `west` is continuous."""
    profile = replace(PROFILES[like or name], name=name, patients=patients, stimuli=stimuli)
    write_center(Path(home) / "centers" / name, profile, seed)
    return Path(home) / "centers" / name


def refresh(home):
    """The steps of `mep run --no-train` without Dagster's bookkeeping, which costs more than they do here."""
    layout = Layout.at(home)
    with workspace_lock(layout):
        run = Run.of(layout)
        for name in joined_centers(layout):
            ingest_center(run, name)
        return take_snapshot(run).id


def rows(home, query, snapshot=None, **parameters):
    return Workspace(home).sql(query, snapshot, parameters=parameters or None).rows()


def value(home, query, snapshot=None, **parameters):
    [(only,)] = rows(home, query, snapshot, **parameters)
    return only


def patient_id(home, center, folder):
    return private.pseudonyms(Layout.at(home)).patient(center, folder)


def copy_of(home, target):
    return Path(shutil.copytree(home, target, symlinks=True))


def stored_parts(home):
    """Each part with its inode and date, which change if it is written again."""
    parts = Path(home) / "warehouse" / "parts"
    return {
        f"{file.parent.name}/{file.stem}": (file.stat().st_ino, file.stat().st_mtime_ns)
        for file in parts.glob("*/*.parquet")
    }
