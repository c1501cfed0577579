"""Freeing the space of what no kept snapshot or model needs."""

import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from mep_platform.pipeline.run import Run
from mep_platform.pipeline.snapshot import draft
from mep_platform.store import parts, publishing, registry, snapshots, staging
from mep_platform.store.files import unfinished_files
from mep_platform.store.layout import Layout


@dataclass(frozen=True)
class Cleanup:
    snapshots: list[str]
    models: list[str]
    files: list[Path]
    bytes: int


def plan_cleanup(run: Run, keep: int | None) -> Cleanup:
    """Without `keep`, only leftovers go. With it, so do all but the newest `keep` snapshots, except those
    that are current, tagged, studied, or behind a model that stays."""
    layout, index = run.layout, snapshots.index(run.layout)
    kept, models = set(index.ids), set(registry.damaged(layout))
    if keep is not None:
        studied = {folder.name for folder in layout.studies.glob("*/")}
        kept &= {*index.ids[::-1][:keep], index.current, *index.tags.values(), *studied}
        models |= set(registry.removable(layout, kept))
        staying = (
            card for card in registry.cards(layout) if not card.retired and card.model_id not in models
        )
        kept |= {card.snapshot_id for card in staying} & set(index.ids)
    files = unneeded_files(layout, kept, draft(run).parts())
    dropped = [snapshot_id for snapshot_id in index.ids if snapshot_id not in kept]
    return Cleanup(dropped, sorted(models), files, sum(file.lstat().st_size for file in files))


def apply_cleanup(layout: Layout, cleanup: Cleanup) -> None:
    """Hold the workspace's lock from the planning on. Nothing is deleted while anything still names it."""
    registry.remove(layout, cleanup.models)
    snapshots.drop(layout, cleanup.snapshots)
    publishing.publish(layout)
    for snapshot_id in cleanup.snapshots:
        shutil.rmtree(layout.reports / snapshot_id, ignore_errors=True)
    for file in cleanup.files:
        file.unlink(missing_ok=True)


def unneeded_files(layout: Layout, kept: Collection[str], also_needed: Collection[str] = ()) -> list[Path]:
    """Half-written files, and the manifests and parts that no kept snapshot or staged center names."""
    needed = set(also_needed)
    for snapshot_id in kept:
        needed.update(snapshots.resolve(layout, snapshot_id).manifest.parts())
    for staged in staging.load_all(layout).values():
        for surgery in staged.surgeries.values():
            needed.update(surgery.parts.values())
    return [
        *(parts.path(layout, part) for part in sorted(parts.stored(layout) - needed)),
        *(file for file in layout.snapshots.glob("*.json") if file.stem not in {"index", *kept}),
        *unfinished_files(layout.warehouse),
        *unfinished_files(layout.private),
    ]
