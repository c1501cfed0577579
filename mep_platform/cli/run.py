"""`mep init`, `mep run` and `mep ui`."""

from pathlib import Path
from typing import Annotated

import typer

from mep_platform.cli.common import Home, Scheduler, out, progress_bars
from mep_platform.errors import MepError
from mep_platform.store.layout import Layout

_BACK_UP = "Back up private/pseudonym.key: without it, no more data can come in."


def init(
    path: Annotated[Path | None, typer.Argument(help="The folder to make it in; the same as --home.")] = None,
    home: Home = None,
) -> None:
    """Make an empty workspace, or whatever is missing of one."""
    from mep_platform.store import private
    from mep_platform.store.lock import workspace_lock
    from mep_platform.store.protected_paths import require_place_for_workspace

    layout = Layout.at(path or home)
    require_place_for_workspace(layout)
    with workspace_lock(layout):
        private.pseudonyms(layout)
    out.print(f"The workspace is at {layout.root}")
    out.print(_BACK_UP)
    out.print("Next: mep center add NAME PATH")


def run(
    home: Home = None,
    train: Annotated[bool, typer.Option(help="Go on from the snapshot to models, audit and report.")] = True,
    strict: Annotated[bool, typer.Option("--strict", help="Fail if a source holds a refused file.")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Bring everything up to date: sweeps, features, the snapshot, the models and the report."""
    from mep_platform.cli.models import print_scores
    from mep_platform.cli.status import Contents
    from mep_platform.orchestration.launch import bring_up_to_date
    from mep_platform.pipeline.ingest.codes import UNREADABLE
    from mep_platform.store import snapshots, staging

    layout = Layout.existing(home)
    had_key = layout.key_file.exists()
    with progress_bars() as progress:
        work = bring_up_to_date(layout, train=train, scheduler=scheduler, progress=progress)
    snapshot_id = snapshots.index(layout).current
    if snapshot_id is None:
        raise MepError("no center has joined: none has a centers/<name>/center.toml. Try `mep center add`.")
    for name, reasons in work.ingested.items():
        out.print(f"{name}: ran because {', '.join(reasons)}.")
    if not work:
        out.print("Nothing is new; nothing was computed.")
    contents = Contents.of(layout)
    contents.print(f"Snapshot {snapshot_id}")
    if train:
        print_scores(layout)
    if not had_key:
        out.print(_BACK_UP)

    if failed := staging.failed(layout):
        others = " The other centers are up to date." * (len(failed) < len(layout.center_names()))
        raise MepError(f"{', '.join(failed)} could not be ingested; see above.{others}")
    if strict and any(f.in_source and (f.refused or f.code == UNREADABLE.name) for f in contents.findings):
        raise MepError("files were refused, and --strict is set")


def ui(
    home: Home = None,
    port: Annotated[int, typer.Option(min=1, max=65_535, help="The port on 127.0.0.1.")] = 3_000,
    scheduler: Scheduler = None,
) -> None:
    """Serve the Dagster UI, and keep the workspace up to date until stopped."""
    from mep_platform.orchestration.server import serve
    from mep_platform.pipeline.run import Run
    from mep_platform.store import publishing

    layout = Layout.existing(home)
    Run.of(layout)  # Bad settings are reported here, not in a child process's traceback.
    layout.create()
    publishing.mend(layout)
    out.print("Starting Dagster…")
    serve(layout, port, scheduler, lambda url: out.print(f"The UI is at {url}. Stop it with Ctrl-C."))
