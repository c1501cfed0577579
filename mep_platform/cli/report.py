"""`mep report`."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from mep_platform.cli.common import Home, SnapshotRef, out
from mep_platform.errors import UsageError


def report(
    home: Home = None,
    snapshot: SnapshotRef = None,
    surgery: Annotated[
        str | None,
        typer.Option(help="The id of the surgery whose traces and trends to draw, or its start."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="An .html file or a folder. Default: warehouse/reports."),
    ] = None,
) -> None:
    """Write a snapshot's report as one self-contained HTML page, and print its path."""
    from mep_platform.pipeline.report import write_report
    from mep_platform.store.layout import Layout
    from mep_platform.store.lock import workspace_lock
    from mep_platform.store.protected_paths import PAGE_ENDINGS, require_writable

    layout = Layout.existing(home)
    if output and os.path.isdir(os.path.expanduser(output)):  # noqa: PTH111, PTH112
        output /= "report.html"
    if output and output.suffix.lower() not in PAGE_ENDINGS:
        raise UsageError(f"--output must end in .html, or be a folder that exists; got `{output}`")
    output = output and require_writable(layout, output)
    # Without the lock, a page could put back into the warehouse what `mep forget` has just erased.
    with nullcontext() if output else workspace_lock(layout):
        out.print(str(write_report(layout, snapshot, surgery, output)))
