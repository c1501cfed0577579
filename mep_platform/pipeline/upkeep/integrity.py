"""Checking every checksum, and rebuilding what can be rebuilt. A damaged file is never deleted."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from mep_platform.errors import MepError
from mep_platform.pipeline.derived import recompute
from mep_platform.pipeline.ingest.batches import Found, held_recordings, plan_batches
from mep_platform.pipeline.ingest.file_hashes import hash_source
from mep_platform.pipeline.ingest.source_listing import list_source
from mep_platform.pipeline.ingest.surgery_parts import cut_surgery
from mep_platform.pipeline.run import Run
from mep_platform.pipeline.snapshot import assessed, computed
from mep_platform.schemas.parts import INGESTED
from mep_platform.store import parts, private, publishing, registry, snapshots, staging
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Surgery


@dataclass(frozen=True)
class Damage:
    file: str
    """Its path in the workspace."""
    rebuilt: bool
    remedy: str = ""


@dataclass
class Verification:
    parts: int = 0
    snapshots: int = 0
    models: int = 0
    damage: list[Damage] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        return all(damage.rebuilt for damage in self.damage)


def verify(run: Run) -> Verification:
    """Hold the workspace's lock."""
    layout, index = run.layout, snapshots.index(run.layout)
    centers = [staged.center for staged in staging.load_all(layout).values() if staged.center]
    unreadable = []
    for snapshot_id in index.ids:
        try:
            centers += snapshots.resolve(layout, snapshot_id).manifest.centers
        except MepError:
            unreadable.append(snapshot_id)
    owners = {part: (c, s) for c in centers for s in c.surgeries for part in s.parts.values()}
    intact = run.each("Checking parts", partial(parts.is_intact, layout), list(owners))
    damaged = {part: owner for (part, owner), ok in zip(owners.items(), intact, strict=True) if not ok}

    result = Verification(len(owners), len(index.ids), len(registry.cards(layout)))
    result.damage += _rebuild_parts(run, damaged)
    result.damage += [_rebuild_manifest(run, snapshot_id) for snapshot_id in unreadable]
    result.damage += [
        Damage(
            f"warehouse/models/{model_id}",
            False,
            "Restore it from a backup. Otherwise `mep clean` retires it, and `mep run` trains a current one.",
        )
        for model_id in registry.damaged(layout)
    ]
    if index.current and not publishing.is_intact(layout) and not publishing.open_for_writing(layout):
        result.damage.append(_republish(layout))
    return result


def _rebuild_parts(run: Run, damaged: dict[str, tuple[Center, Surgery]]) -> Iterator[Damage]:
    layout, sources = run.layout, _Sources(run)
    # What is derived needs whole waveforms.
    for part in sorted(damaged, key=lambda part: _table(part) not in INGESTED):
        center, surgery = damaged[part]
        if _table(part) in INGESTED:
            cause = "Its source files are gone or have changed, or were cut with other settings."
            if not parts.is_intact(layout, part):
                sources.cut_again(center.name, surgery)
        else:
            cause = "It was computed with other settings, or from a part that is damaged too."
            if not parts.is_intact(layout, part):
                recompute(run, center, surgery, damaged)
        rebuilt = parts.is_intact(layout, part)
        whose = (
            f"It belongs to surgery {surgery.surgery_id} of patient {surgery.patient_id} at {center.name}."
        )
        remedy = "" if rebuilt else f"{whose} {cause} Restore either from a backup, and verify again."
        yield Damage(str(parts.path(layout, part).relative_to(layout.root)), rebuilt, remedy)


def _table(part: str) -> str:
    return part.partition("/")[0]


@dataclass
class _Sources:
    """The files that the centers' sources hold now."""

    run: Run
    _found: dict[str, list[Found]] = field(default_factory=dict)

    def cut_again(self, center: str, surgery: Surgery) -> None:
        """Write the surgery's ingested parts, if its files and settings still give exactly those."""
        layout = self.run.layout
        seen = list_source(layout, center)
        if seen.settings is None:
            return
        pseudonyms = private.pseudonyms(layout)
        if center not in self._found:
            ledger = private.load_ledger(layout, center)
            self._found[center] = hash_source(self.run, seen, seen.settings, pseudonyms, ledger).found
        files = [file for file in self._found[center] if file.surgery_id == surgery.surgery_id]
        if parts.is_intact(layout, surgery.parts["recordings"]):
            held = held_recordings(layout, [surgery])  # An older snapshot may have had fewer files.
            files = [file for file in files if file.source_key in held]
        for batch in plan_batches(layout, pseudonyms, seen.settings, files, {}):
            if batch.parts.items() <= surgery.parts.items():
                cut_surgery(batch)


def _rebuild_manifest(run: Run, snapshot_id: str) -> Damage:
    """Take the current snapshot again from the staged centers, or a new one if they have changed."""
    layout, file = run.layout, f"warehouse/snapshots/{snapshot_id}.json"
    if snapshot_id == snapshots.index(layout).current:
        snapshot = snapshots.write(layout, assessed(layout, computed(run)))
        publishing.publish(layout, snapshot)
        if snapshot.id == snapshot_id:
            return Damage(file, True)
    return Damage(file, False, "Restore it from a backup, or let `mep clean --keep` drop the snapshot.")


def _republish(layout: Layout) -> Damage:
    try:
        publishing.publish(layout, force=True)
    except MepError:
        return Damage("warehouse/mep.duckdb", False, "It is built again once the parts are whole.")
    return Damage("warehouse/mep.duckdb", True)
