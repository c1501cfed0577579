"""Writing a snapshot's report."""

from functools import partial
from pathlib import Path

from mep_platform.datasets.cohorts import load_samples
from mep_platform.store import queries, registry, snapshots, withdrawals
from mep_platform.store.files import write_text
from mep_platform.store.layout import Layout
from mep_platform.store.traces import Traces


def report_path(layout: Layout, snapshot_id: str) -> Path:
    return layout.reports / snapshot_id / "report.html"


def write_report(
    layout: Layout, snapshot_id: str | None, surgery: str | None = None, output: Path | None = None
) -> Path:
    """Write the page to `output`, by default in the warehouse, whole or not at all."""
    from mep_platform.report.snapshot import snapshot_page

    withdrawals.require_forgetting_done(layout)
    snapshot = snapshots.resolve(layout, snapshot_id)
    training = registry.last_training(layout)
    with queries.connect(layout, snapshot) as connection:
        page = snapshot_page(
            connection,
            snapshot.id,
            partial(load_samples, layout, snapshot),
            surgery=surgery,
            untrained_because=training.skipped_reason if training.snapshot_id == snapshot.id else None,
            traces=None if surgery is None else Traces(layout, snapshot.manifest, surgery),
        )
    path = output or report_path(layout, snapshot.id)
    write_text(path, page)
    return path
