"""Erasing a patient or a center from everything that is stored.

The plan is written down first and every step can be repeated, so after a kill the next run finishes it.
"""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from mep_platform.errors import MepError
from mep_platform.findings import Finding
from mep_platform.ingest.bids.exchange import token
from mep_platform.ingest.settings import CenterSettings
from mep_platform.pipeline.ingest.batches import held_recordings
from mep_platform.pipeline.ingest.center import with_steps_written
from mep_platform.pipeline.ingest.codes import UNMAPPED_LABEL
from mep_platform.pipeline.ingest.leads import unmapped_labels
from mep_platform.pipeline.ingest.surgery_parts import Batch, cut_surgery
from mep_platform.pipeline.ingest.upgrade import load_staged
from mep_platform.pipeline.upkeep.clean import unneeded_files
from mep_platform.pipeline.upkeep.forget_plan import Erasure
from mep_platform.schemas.core import PRESELECTION
from mep_platform.schemas.features import feature_table
from mep_platform.schemas.signal import LOCATED
from mep_platform.schemas.table import Table
from mep_platform.store import (
    parts,
    private,
    publishing,
    registry,
    scrubbing,
    snapshots,
    staging,
    withdrawals,
)
from mep_platform.store.files import read_json, write_json
from mep_platform.store.layout import Layout
from mep_platform.store.lock import workspace_lock
from mep_platform.store.manifest import Center, Manifest, Surgery
from mep_platform.store.private import Ledger
from mep_platform.store.reviews import log as review_log
from mep_platform.store.staging import Remembered

log = logging.getLogger(__name__)


def erase(layout: Layout, erasure: Erasure) -> None:
    """Hold the workspace's lock from the planning on."""
    if publishing.open_for_writing(layout):
        raise MepError(
            "somebody has mep.duckdb, or a copy that was set aside, open to write, so it cannot be erased. "
            "Have it closed and try again; nothing was changed."
        )
    write_json(withdrawals.journal(layout), erasure.model_dump(mode="json"), private=True)
    _carry_out(layout, erasure)


@contextmanager
def lock_and_finish_forgetting(layout: Layout) -> Iterator[None]:
    """Hold the workspace's lock, and first finish any `mep forget` that was interrupted."""
    with workspace_lock(layout):
        if (unfinished := read_json(withdrawals.journal(layout))) is not None:
            log.warning("Finishing a `mep forget` that was interrupted.")
            erase(layout, Erasure.model_validate(unfinished))
        yield


def _carry_out(layout: Layout, erasure: Erasure) -> None:
    withdrawals.add(layout, "center", filter(None, [erasure.center]))
    withdrawals.add(layout, "patient", [erasure.named] if erasure.named else erasure.patients)
    withdrawals.add(layout, "file", erasure.files)
    withdrawals.remove(layout, "readmitted file", erasure.files)
    if erasure.named:
        withdrawals.add_sweeps(layout, erasure.named, erasure.digests)
    registry.remove(layout, erasure.models)
    registry.forget(layout, erasure.patients, erasure.surgeries)
    _from_staging(layout, erasure)
    for file in layout.centers.glob(f"*/{review_log.FILE_NAME}"):
        if file.parent.name == erasure.center:
            file.unlink()
        review_log.erase(file, erasure.patients | erasure.surgeries | erasure.reviewed)
    for snapshot_id in snapshots.index(layout).ids:
        manifest = snapshots.resolve(layout, snapshot_id).manifest
        centers = [c for c in manifest.centers if c.name != erasure.center]
        kept = tuple(_without(layout, erasure, center, _derived_tables(manifest)) for center in centers)
        if kept != manifest.centers:
            snapshots.write(layout, manifest.model_copy(update={"centers": kept}), snapshot_id)
    derived = (folder / name for folder in (layout.reports, layout.studies) for name in erasure.snapshots)
    for folder in (layout.assessments, *derived):
        if folder.exists():
            shutil.rmtree(folder)
    for file in unneeded_files(layout, snapshots.index(layout).ids):
        file.unlink()
    publishing.publish(layout, force=True)
    scrubbing.scrub_set_aside(layout, erasure.patients | erasure.surgeries | erasure.recordings)
    withdrawals.journal(layout).unlink()


def _from_staging(layout: Layout, erasure: Erasure) -> None:
    if erasure.center:
        private.remove_center(layout, erasure.center)
        staging.remove(layout, erasure.center)
    for name in staging.load_all(layout):
        before = staging.load(layout, name)
        staged = with_steps_written(layout, name, load_staged(layout, name))
        center = staged.center and _without(layout, erasure, staged.center, {})
        _from_private(layout, erasure, name, center)
        remembered = _remembered_without(erasure, name, staged.remembered)
        if center != before.center or remembered != staged.remembered or before.remembered.moved_steps:
            ids = erasure.patients | erasure.surgeries
            notices = tuple(one for one in staged.notices if not any(key in one.message for key in ids))
            changes: dict[str, object] = {
                "center": center,
                "inputs": {},
                "notices": notices,
                "remembered": remembered,
            }
            staging.save(layout, name, staged.model_copy(update=changes))


def _from_private(layout: Layout, erasure: Erasure, name: str, center: Center | None) -> None:
    """A path that belongs to no stored surgery may be theirs too. The next run lists it again."""
    surgeries = center.surgeries if center else ()
    kept, patients = {s.surgery_id for s in surgeries}, {s.patient_id for s in surgeries}
    ledger = private.load_ledger(layout, name)
    is_affected = name == erasure.named_center or name in erasure.tokens
    files = {
        path: file
        for path, file in ledger.files.items()
        if file.sha256 not in erasure.files
        and (file.surgery_id in kept or not (file.surgery_id or is_affected))
    }
    identifiers = {key: words for key, words in ledger.identifiers.items() if key in patients}
    unreadable = [] if is_affected else ledger.unreadable
    private.save_ledger(layout, name, Ledger(files=files, unreadable=unreadable, identifiers=identifiers))
    folders = private.load_folders(layout, name)
    private.save_folders(layout, name, {key: names for key, names in folders.items() if key in kept})


def _remembered_without(erasure: Erasure, name: str, remembered: Remembered) -> Remembered:
    earlier = {
        key: old.model_copy(
            update={"moved_to": tuple(to for to in old.moved_to if to not in erasure.surgeries)}
        )
        for key, old in remembered.earlier_surgeries.items()
        if old.patient_id not in erasure.patients
    }
    forgotten = {key: set(others) for key, others in remembered.forgotten.items()}
    forgotten |= {key: forgotten.get(key, set()) for key in erasure.tokens.get(name, ())}
    for old in remembered.earlier_surgeries.values():
        if old.patient_id in erasure.patients:
            forgotten.get(token(old.patient_id), set()).update(old.moved_to)
    ids = erasure.patients | erasure.surgeries | (remembered.earlier_surgeries.keys() - earlier.keys())
    changes = {
        "exclusions": {key: one for key, one in remembered.exclusions.items() if key not in ids},
        "unmatched_exclusions": tuple(key for key in remembered.unmatched_exclusions if key not in ids),
        "earlier_surgeries": {key: old for key, old in earlier.items() if old.moved_to},
        "left_behind": {
            old: tuple(one for one in new if one not in ids)
            for old, new in remembered.left_behind.items()
            if old not in ids
        },
        "forgotten": {key: tuple(sorted(others - erasure.surgeries)) for key, others in forgotten.items()},
        "not_sent": {key: reason for key, reason in remembered.not_sent.items() if key not in ids},
    }
    return remembered.model_copy(update=changes)


def _derived_tables(manifest: Manifest) -> dict[str, Table]:
    features = (feature_table(name, d.description, d.features) for name, d in manifest.feature_sets.items())
    verdicts = {f"preselection.{name}": PRESELECTION for name in manifest.rules}
    return LOCATED | {table.name: table for table in features} | verdicts


def _without(layout: Layout, erasure: Erasure, center: Center, derived: dict[str, Table]) -> Center:
    surgeries = [surgery for surgery in center.surgeries if surgery.patient_id not in erasure.patients]
    if erasure.copies:
        surgeries = list(filter(None, (_without_copies(layout, erasure, s, derived) for s in surgeries)))
    strays = tuple(stray for stray in center.strays if stray.sha256 not in erasure.files)
    kept = center.model_copy(update={"surgeries": tuple(surgeries), "strays": strays})
    return kept.model_copy(update={"findings": _findings_without(erasure, center, kept)})


def _findings_without(erasure: Erasure, before: Center, after: Center) -> tuple[Finding, ...]:
    """A center's own findings quote channel labels and ids, and count the surgeries with a label."""
    ids = erasure.patients | erasure.surgeries | erasure.reviewed
    findings = tuple(finding for finding in before.findings if not any(key in finding.message for key in ids))
    if before.surgeries == after.surgeries:
        return findings
    had, has = ({lead.label for s in center.surgeries for lead in s.leads} for center in (before, after))
    erased = {f'"{label}"' for label in had - has}
    others = (
        finding
        for finding in findings
        if finding.code != UNMAPPED_LABEL.name and not any(text in finding.message for text in erased)
    )
    return (*others, *unmapped_labels(after.surgeries))


def _without_copies(
    layout: Layout, erasure: Erasure, surgery: Surgery, derived: dict[str, Table]
) -> Surgery | None:
    """Another patient's surgery keeps all but the recordings that are copies of the forgotten patient's."""
    files = [held.file for held in held_recordings(layout, [surgery]).values()]
    kept = [file for file in files if file.recording_id not in erasure.copies]
    if len(kept) == len(files):
        return surgery
    if not kept:
        return None
    unused = CenterSettings.model_validate({})  # No file is read.
    shift_s = private.existing_pseudonyms(layout).clock_shift_s(surgery.patient_id)
    batch = Batch(layout, surgery.surgery_id, surgery.patient_id, unused, shift_s, surgery.parts, kept)
    cut_surgery(batch)
    names, sweeps = batch.parts, parts.read(layout, batch.parts["sweeps"])
    ids = {"sweep_id": sweeps["sweep_id"]}
    for slot, table in derived.items():
        if slot not in surgery.parts:  # The snapshot is older than this table.
            continue
        names[slot] = parts.name(table.name, surgery.parts[slot], names["sweeps"])
        key = table.key[0]
        rows = parts.read(layout, surgery.parts[slot]).filter(pl.col(key).is_in(ids[key].implode()))
        if slot == "responses":
            ids["stimulus_id"] = rows["stimulus_id"]
        parts.write(layout, names[slot], table, rows)
    leads = tuple(lead for lead in surgery.leads if lead.label in sweeps["channel_label"])
    left = set(sweeps["sweep_id"])
    reviews = tuple(
        review.model_copy(update={"sweep_ids": own})
        for review in surgery.reviews
        if (own := tuple(filter(left.__contains__, review.sweep_ids))) or not review.sweep_ids
    )
    return surgery.model_copy(update={"parts": names, "leads": leads, "reviews": reviews})
