"""`mep study`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from mep_platform.cli.common import (
    Home,
    Json,
    Scheduler,
    SnapshotRef,
    out,
    print_json,
    print_table,
    progress_bars,
)

if TYPE_CHECKING:
    from mep_platform.pipeline.studies import StudyRun

SIMULATED = "Simulated data: these scores say nothing of patients."
Seed = Annotated[int, typer.Option(help="Seeds every random choice.")]


def study(
    name: Annotated[str, typer.Argument(help="wermelinger, boaro or parduzi.", show_default=False)],
    home: Home = None,
    snapshot: SnapshotRef = None,
    quick: Annotated[bool, typer.Option("--quick", help="A trial on fewer sweeps and folds.")] = False,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Rerun a published study on a snapshot, and write its page. Finished cells are reused."""
    from mep_platform.orchestration.launch import run_study
    from mep_platform.pipeline.studies import check_request, load_study
    from mep_platform.store.layout import Layout

    name = name.lower()
    check_request(name, seed)
    layout = Layout.existing(home)
    load_study(layout, name)  # A mistake in mep.toml should not leave a failed run in Dagster's history.
    with progress_bars() as progress:
        done = run_study(layout, name, snapshot, quick, seed, scheduler, progress)
    if as_json:
        print_json(asdict(done))
    else:
        _describe(done)


def _describe(done: "StudyRun") -> None:
    from mep_platform.report.page import percent
    from mep_platform.schemas.studies import CELL_KEY

    out.print(
        f"{done.study.title()}, {done.size} size, on snapshot {done.snapshot_id} with seed {done.seed}."
    )
    if done.simulated:
        out.print(SIMULATED)
    skipped = sum(done.skipped.values())
    out.print(f"Cells: {done.cells_computed} computed, {done.cells_reused} reused, {skipped} skipped.")
    for reason, count in done.skipped.items():
        out.print(f"Skipped {count}: {reason}.")
    for note in done.notes:
        out.print(note)
    if done.headline:
        keys = [key for key in (*CELL_KEY, "evaluation") if any(row[key] for row in done.headline)]
        rows = [
            [
                *(row[key] for key in keys),
                percent(row["value"], 1),
                None if row["low"] is None else f"{percent(row['low'])} to {percent(row['high'])}",
                percent(row["published"], 1),
            ]
            for row in done.headline
        ]
        print_table([*keys, done.headline[0]["metric"], "95% interval", "published (other data)"], rows)
    out.print(f"Page: {done.page}")
