"""`mep verify` and `mep clean`."""

from dataclasses import asdict, replace
from typing import Annotated

import typer

from mep_platform.cli.common import Home, Json, Yes, confirm, out, print_json, progress_bars
from mep_platform.store.layout import Layout


def verify(home: Home = None, as_json: Json = False) -> None:
    """Check every checksum. Rebuild what is damaged, or name it and fail."""
    from mep_platform.pipeline.run import Run
    from mep_platform.pipeline.upkeep import integrity
    from mep_platform.store.lock import workspace_lock

    layout = Layout.existing(home)
    with workspace_lock(layout), progress_bars() as progress:
        result = integrity.verify(replace(Run.of(layout), progress=progress))
    if as_json:
        print_json(asdict(result) | {"is_whole": result.is_whole})
    else:
        out.print(f"Checked snapshots: {result.snapshots}, parts: {result.parts}, models: {result.models}.")
        for damage in result.damage:
            if damage.rebuilt:
                out.print(f"Rebuilt {damage.file}, which was damaged or missing.", style="yellow")
            else:
                out.print(f"Damaged: {damage.file}. {damage.remedy}", style="red")
        out.print("Everything is whole." if result.is_whole else "Not everything could be rebuilt.")
    raise typer.Exit(0 if result.is_whole else 1)


def clean(
    home: Home = None,
    keep: Annotated[
        int | None,
        typer.Option(min=1, help="Also drop all but this many of the newest snapshots, and their models."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    yes: Yes = False,
) -> None:
    """Delete what no kept snapshot or model needs. Tagged and studied snapshots are always kept."""
    from rich.filesize import decimal

    from mep_platform.pipeline.run import Run
    from mep_platform.pipeline.upkeep.clean import apply_cleanup, plan_cleanup
    from mep_platform.pipeline.upkeep.forget import lock_and_finish_forgetting

    layout = Layout.existing(home)
    with lock_and_finish_forgetting(layout):
        cleanup = plan_cleanup(Run.of(layout), keep)
        out.print(f"Snapshots to drop: {', '.join(cleanup.snapshots) or 'none'}")
        out.print(f"Models to retire: {', '.join(cleanup.models) or 'none'}")
        out.print(f"Files to delete: {len(cleanup.files)} ({decimal(cleanup.bytes)})")
        if dry_run:
            return
        if cleanup.snapshots or cleanup.models:
            confirm("Delete them?", yes)
        apply_cleanup(layout, cleanup)
    out.print("Done.")
