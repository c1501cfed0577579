"""Bringing one center's recordings, sweeps and waveforms up to date."""

import hashlib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from mep_platform.errors import SettingsError
from mep_platform.findings import Finding
from mep_platform.ingest.cases.matching import SurgeryName
from mep_platform.ingest.cases.unread_sheets import unread_sheet
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.readers import count_kinds, is_harmless
from mep_platform.ingest.settings import CenterSettings
from mep_platform.pipeline.ingest import codes
from mep_platform.pipeline.ingest.labels_and_cases import describe_surgeries
from mep_platform.pipeline.ingest.recordings import CenterFailed, CutCenter, update_recordings
from mep_platform.pipeline.ingest.source_listing import SourceListing, list_source
from mep_platform.pipeline.ingest.upgrade import load_staged
from mep_platform.pipeline.part_names import with_feature_settings
from mep_platform.pipeline.run import Run
from mep_platform.store import private, staging, withdrawals
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center
from mep_platform.store.private import Ledger
from mep_platform.store.reviews import log
from mep_platform.store.staging import Staged


@dataclass(frozen=True)
class Ingested:
    staged: Staged
    files_read: int = 0
    surgeries_cut: int = 0
    ledger: Ledger | None = None
    folders: dict[str, SurgeryName] = field(default_factory=dict, repr=False)


def ingest_center(run: Run, name: str, done: Ingested | None = None) -> Ingested:
    """Stage the center, from what `cut_center` has `done` if it has run already."""
    layout, ingested = run.layout, done or cut_center(run, name)
    staged = ingested.staged
    if ingested.ledger is not None:
        # A stored surgery must have its names, so those come first. The ledger tells what has just left, so
        # it follows the center. A kill between any two of these writes just repeats this step.
        private.save_folders(layout, name, private.load_folders(layout, name) | ingested.folders)
        staging.save(layout, name, staged.model_copy(update={"inputs": {}}))
        private.save_ledger(layout, name, ingested.ledger)
        private.save_folders(layout, name, ingested.folders)
        with suppress(OSError):  # They then stay remembered, and apply all the same.
            staged = with_steps_written(layout, name, staged)
    if staged.inputs:
        staging.save(layout, name, staged)
    return Ingested(staged, ingested.files_read, ingested.surgeries_cut)


def with_steps_written(layout: Layout, name: str, staged: Staged) -> Staged:
    """Write the review steps that have moved into reviews.jsonl, where the review page finds them."""
    if not staged.remembered.moved_steps:
        return staged
    contents = log.move(log.path(layout, name), staged.remembered.moved_steps)
    before, after = (hashlib.sha256(content).hexdigest() for content in contents)
    inputs = {what: state.replace(before, after) for what, state in staged.inputs.items()}
    remembered = staged.remembered.model_copy(update={"moved_steps": {}})
    return staged.model_copy(update={"inputs": inputs, "remembered": remembered})


def cut_center(run: Run, name: str) -> Ingested:
    """Write the parts, and nothing else. A center that cannot be read stays as it was, with a notice."""
    pseudonyms = private.pseudonyms(run.layout)
    if withdrawals.load(run.layout).has("center", name):
        return Ingested(Staged())
    seen = with_feature_settings(run, list_source(run.layout, name))
    before = load_staged(run.layout, name)
    try:
        if seen.settings is None:
            raise SettingsError(seen.problem)
        if not seen.reachable and before.center is None:
            raise SettingsError(
                "center.toml: `source` names a folder that does not exist or cannot be listed"
            )
        return _ingest(run, seen, seen.settings, pseudonyms, before)
    except SettingsError as error:
        notice = codes.BAD_SETTINGS(str(error))
    except CenterFailed as failure:
        notice = failure.finding
    return Ingested(before.model_copy(update={"inputs": seen.inputs, "notices": (notice,), "failed": True}))


def _ingest(
    run: Run, seen: SourceListing, settings: CenterSettings, pseudonyms: Pseudonyms, before: Staged
) -> Ingested:
    cut = update_recordings(run, seen, settings, pseudonyms, before)
    described, settings = describe_surgeries(run.layout, pseudonyms, cut), cut.settings
    center = Center(
        name=seen.name,
        simulated=settings.simulated,
        artifact_ms=settings.artifact_ms,
        states_artifact=settings.stated_artifact_ms is not None,
        stimulation=settings.stimulation,
        surgeries=described.surgeries,
        strays=tuple(sorted(cut.hashed.strays, key=lambda stray: stray.recording_id)),
        findings=described.findings,
    )
    unread = unread_sheet(seen.folder, settings.root(seen.folder))
    staged = Staged(
        center=center,
        inputs=seen.inputs,
        notices=(*_notices(cut), *filter(None, [unread]), *described.notices),
        barred=tuple(sorted(pseudonyms.source(seen.name, path) for path in cut.hashed.barred)),
        remembered=described.remembered,
    )
    files_read = sum(file.source is not None for batch in cut.written for file in batch.files)
    return Ingested(staged, files_read, len(cut.written), cut.ledger, cut.folders)


def _notices(cut: CutCenter) -> tuple[Finding, ...]:
    seen, hashed, left_out = cut.listing, cut.hashed, Counter(cut.hashed.left_out.values())
    if not seen.reachable:
        return (codes.SOURCE_UNREACHABLE("The source cannot be listed; what was stored stays."),)
    unreadable = len(hashed.unreadable) + left_out["unreadable"]
    vanished = sum(not (file.present or path in hashed.left_out) for path, file in cut.ledger.files.items())
    unnamed = len(cut.batches) - len(cut.folders)
    counts = (
        (codes.UNREADABLE, unreadable, "Files or folders that cannot be read"),
        (codes.STILL_COPYING, left_out["changing"], "Files that changed while being read"),
        (codes.VANISHED, vanished, "Stored files that are no longer in the source"),
        (codes.FOLDERS_UNKNOWN, unnamed, "Stored surgeries whose paths now name another patient, or none"),
        (codes.BARRED, len(hashed.barred), "Files that `mep forget` keeps out (`mep readmit` lists them)"),
    )
    unread = seen.contents.passed_over
    harmless = {file.relative for file in unread if is_harmless(file)}
    kinds = (
        (
            codes.PASSED_OVER,
            count_kinds(f for f in unread if f.relative not in harmless),
            "Files that no reader takes",
        ),
        (
            codes.DOCUMENTS_PASSED_OVER,
            count_kinds(f for f in unread if f.relative in harmless),
            "Files that are not read",
        ),
    )
    return tuple(code(f"{text}: {count}.") for code, count, text in (*counts, *kinds) if count)
