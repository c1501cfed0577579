"""Exporting a center for pooling."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mep_platform.datasets.export.bids.folder import ExportChanges, write_bids
from mep_platform.datasets.export.bids.sender import sender_of, withdrawals
from mep_platform.datasets.tables import Selection, known_names, select
from mep_platform.errors import UsageError
from mep_platform.pipeline import sending
from mep_platform.pipeline.ingest.upgrade import load_staged
from mep_platform.store import snapshots
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center


@dataclass(frozen=True)
class Exported:
    selection: Selection
    center: Center
    changes: ExportChanges
    withheld_from: list[str]
    """The surgeries whose copies of excluded recordings were left out."""
    unstated_withdrawals: int


def export_center(layout: Layout, names: Sequence[str], folder: Path) -> Exported:
    """`names` must be one center; it may be empty if the workspace has only one."""
    snapshot = snapshots.resolve(layout)
    centers = {center.name: center for center in snapshot.manifest.centers}
    chosen = known_names("center", names, centers) or list(centers)
    if len(chosen) != 1:
        advice = f"name it with --center: {', '.join(centers)}" if centers else "this workspace has none"
        raise UsageError(f"a BIDS export holds one center; {advice}")
    center = centers[chosen[0]]
    everything = select(layout, snapshot, center=center.name, rule=None)
    selection, withheld_from = sending.for_another_site(everything, [center.name])
    remembered = load_staged(layout, center.name).remembered
    sent = set(selection.sweeps["surgery_id"].unique())
    stated, unstated = withdrawals(center, remembered, sent)
    changes = write_bids(selection, center, sender_of(layout, center, remembered, sent, stated), folder)
    return Exported(selection, center, changes, withheld_from, len(unstated))
