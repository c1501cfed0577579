"""Bringing one center's recordings, sweeps and waveforms up to date."""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from mep_platform.errors import SettingsError
from mep_platform.findings import Finding
from mep_platform.ingest.cases.matching import SurgeryName
from mep_platform.ingest.cases.unread_sheets import unread_sheet
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.readers import count_kinds, is_harmless
from mep_platform.ingest.settings import CenterSettings
from mep_platform.ingest.sources import SourcePaths
from mep_platform.pipeline.ingest import bids_cases, codes
from mep_platform.pipeline.ingest.batches import Held, held_recordings, plan_batches, without
from mep_platform.pipeline.ingest.file_hashes import HashedFiles, hash_source
from mep_platform.pipeline.ingest.labels_and_cases import CutCenter, describe_surgeries
from mep_platform.pipeline.ingest.moves import find_moves
from mep_platform.pipeline.ingest.source_listing import SourceListing, list_source
from mep_platform.pipeline.ingest.surgery_parts import Batch, cut_surgery
from mep_platform.pipeline.ingest.upgrade import load_staged
from mep_platform.pipeline.part_names import with_feature_settings
from mep_platform.pipeline.run import Run
from mep_platform.store import parts, private, staging, withdrawals
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Surgery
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


class _CenterFailed(Exception):
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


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
    except _CenterFailed as failure:
        notice = failure.finding
    return Ingested(before.model_copy(update={"inputs": seen.inputs, "notices": (notice,), "failed": True}))


def _ingest(
    run: Run, seen: SourceListing, settings: CenterSettings, pseudonyms: Pseudonyms, before: Staged
) -> Ingested:
    layout, name = run.layout, seen.name
    ledger = private.load_ledger(layout, name)
    folders = _stored_folders(layout, name, settings, pseudonyms, ledger, before.center)
    if refusal := bids_cases.other_sender(
        seen, settings, before, bids_cases.stored_sessions(ledger, folders)
    ):
        raise _CenterFailed(refusal)
    settings = bids_cases.with_sent_settings(settings, seen, before.center)
    hashed = hash_source(run, seen, settings, pseudonyms, ledger)
    held = held_recordings(layout, _whole_surgeries(layout, before.center, ledger, hashed))
    absent = {pseudonyms.source(name, path): path for path in ledger.files.keys() - hashed.seen.keys()}
    # An empty source is most likely an unmounted one.
    is_empty = bool(settings.source) and not seen.files and any(one.has_sweeps for one in held.values())
    is_unmounted = is_empty or not seen.reachable
    staying = held if is_unmounted else _still_needed(seen, hashed, held, absent)
    batches, left_out, written = _cut(run, name, pseudonyms, settings, hashed, staying)

    absent |= {pseudonyms.source(name, path): path for path in left_out}
    just_left = {key for key, path in absent.items() if path in ledger.files and ledger.files[path].present}
    ledger.files = {
        path: replace(file, present=False) for path, file in ledger.files.items() if path not in hashed.seen
    }
    ledger.files |= hashed.seen
    folders |= {f.surgery_id: (f.source.origin.patient, f.source.origin.surgery) for f in hashed.found}
    cut = {batch.surgery_id: _undescribed(batch) for batch in batches}
    moves = find_moves(layout, held, hashed.found, cut, just_left)
    unmoved = (one for one in staying.values() if one.file.recording_id not in moves.superseded)
    sessions = bids_cases.stored_sessions(ledger, folders)
    moves.add(list(bids_cases.stated_moves(seen.bids, sessions, unmoved, cut)), held.values())
    batches = _cut_without(run, name, batches, moves.superseded)

    kept = {file.source_key for batch in batches for file in batch.files}
    for key in absent.keys() - kept:
        ledger.files.pop(absent[key], None)
    ledger.unreadable = hashed.unreadable
    folders = {
        batch.surgery_id: folders[batch.surgery_id] for batch in batches if batch.surgery_id in folders
    }
    barred = frozenset(origin.patient for origin in hashed.barred.values() if origin)
    described = describe_surgeries(
        layout,
        pseudonyms,
        CutCenter(seen, settings, before, batches, hashed.found, moves, ledger, folders, barred),
    )
    strays = before.center.strays if before.center and is_unmounted else hashed.strays
    center = Center(
        name=name,
        simulated=settings.simulated,
        artifact_ms=settings.artifact_ms,
        states_artifact=settings.stated_artifact_ms is not None,
        stimulation=settings.stimulation,
        surgeries=described.surgeries,
        strays=tuple(sorted(strays, key=lambda stray: stray.recording_id)),
        findings=described.findings,
    )
    vanished = sum(path not in left_out for key, path in absent.items() if key in kept)
    notices = _notices(seen, hashed, Counter(left_out.values()), vanished, len(batches) - len(folders))
    if unread := unread_sheet(seen.folder, settings.root(seen.folder)):
        notices += (unread,)
    staged = Staged(
        center=center,
        inputs=seen.inputs,
        notices=(*notices, *described.notices),
        barred=tuple(sorted(pseudonyms.source(name, path) for path in hashed.barred)),
        remembered=described.remembered,
    )
    files_read = sum(file.source is not None for batch in written for file in batch.files)
    return Ingested(staged, files_read, len(written), ledger, folders)


def _stored_folders(
    layout: Layout,
    name: str,
    settings: CenterSettings,
    pseudonyms: Pseudonyms,
    ledger: Ledger,
    before: Center | None,
) -> dict[str, SurgeryName]:
    """Each stored surgery's names. Formats 1 and 2 kept only its paths, which may now read otherwise."""
    folders = private.load_folders(layout, name)
    if unnamed := {surgery.surgery_id for surgery in (before.surgeries if before else ())} - folders.keys():
        paths = SourcePaths(ledger.files, settings.path_pattern)
        one_path_each = {file.surgery_id: path for path, file in ledger.files.items()}
        for key in unnamed & one_path_each.keys():
            origin = paths.locate(one_path_each[key])
            if origin and pseudonyms.surgery(name, origin.patient, origin.surgery) == key:
                folders[key] = origin.patient, origin.surgery
    return folders


def _whole_surgeries(
    layout: Layout, before: Center | None, ledger: Ledger, hashed: HashedFiles
) -> list[Surgery]:
    """The stored surgeries that still have their parts. The others are cut anew from their files."""
    whole = []
    for surgery in before.surgeries if before else ():
        if all(parts.exists(layout, part) for part in surgery.parts.values()):
            whole.append(surgery)
            continue
        paths = [path for path, file in ledger.files.items() if file.surgery_id == surgery.surgery_id]
        if not paths or any(path not in hashed.seen for path in paths):
            message = f"Parts of surgery {surgery.surgery_id} are missing, and its source files are gone."
            raise _CenterFailed(codes.PARTS_LOST(message))
    return whole


def _still_needed(
    seen: SourceListing, hashed: HashedFiles, held: dict[str, Held], absent: Mapping[str, str]
) -> dict[str, Held]:
    """The held recordings, less those that have nothing to keep. `absent` are paths by their source keys."""
    companions = {one.relative for export in seen.contents.exports for one in export.file.companions}
    found, unreadable = {file.source_key for file in hashed.found}, tuple(hashed.unreadable)

    def is_needed(key: str, recording: Held) -> bool:
        path = absent.get(key, "")
        if path in companions or (path and seen.bids and seen.bids.has_replaced(path)):
            return False
        return recording.has_sweeps or key in found or path.startswith(unreadable)

    return {key: recording for key, recording in held.items() if is_needed(key, recording)}


def _cut(
    run: Run,
    name: str,
    pseudonyms: Pseudonyms,
    settings: CenterSettings,
    hashed: HashedFiles,
    held: dict[str, Held],
) -> tuple[list[Batch], dict[str, str], list[Batch]]:
    """All of the center's batches; by path, why files were left out; and the batches that were written."""
    written: list[Batch] = []
    left_out: dict[str, str] = {}
    while True:
        batches = plan_batches(run.layout, pseudonyms, settings, hashed.found, held)
        due = [batch for batch in batches if not batch.is_written]
        outcomes = run.each(f"{name}: cutting sweeps", cut_surgery, due)
        written += [batch for batch, files in zip(due, outcomes, strict=True) if not files]
        causes = {file.source_key: file.cause for files in outcomes for file in files}
        for file in (file for file in hashed.found if file.source_key in causes):
            left_out[file.source.export.relative] = causes[file.source_key]
            if causes[file.source_key] == "barred":
                hashed.barred[file.source.export.relative] = file.source.origin
        refusals = {} if causes else _broken_replacements(run.layout, batches, held)
        if not (causes or refusals):
            return batches, left_out, written
        hashed.leave_out({**dict.fromkeys(causes), **refusals})


def _broken_replacements(layout: Layout, batches: list[Batch], held: dict[str, Held]) -> dict[str, Finding]:
    """By source key, the refusals of files that were readable before. A broken copy costs no stored sweep."""
    refusals = {}
    for batch in batches:
        replacing = {
            file.recording_id: file.source_key
            for file in batch.files
            if file.source
            and (old := held.get(file.source_key))
            and old.has_sweeps
            and old.file.sha256 != file.sha256
        }
        if replacing:
            refused = parts.read(layout, batch.parts["recordings"]).filter(status="refused")
            findings = parts.read(layout, batch.parts["findings"]).join(refused, "recording_id", "semi")
            for row in findings.iter_rows(named=True):
                if key := replacing.get(row["recording_id"]):
                    message = f"{row['message'].rstrip('.')}. The sweeps that it had before stay."
                    refusals[key] = Finding(row["code"], row["severity"], message)
    return refusals


def _undescribed(batch: Batch) -> Surgery:
    return Surgery(
        surgery_id=batch.surgery_id,
        patient_id=batch.patient_id,
        surgery_number=1,
        case={},
        leads=(),
        parts=batch.parts,
    )


def _cut_without(run: Run, name: str, batches: list[Batch], recording_ids: Collection[str]) -> list[Batch]:
    if not recording_ids:
        return batches
    batches = [smaller for batch in batches if (smaller := without(batch, recording_ids)).files]
    run.each(f"{name}: moving sweeps", cut_surgery, [batch for batch in batches if not batch.is_written])
    return batches


def _notices(
    seen: SourceListing, hashed: HashedFiles, left_out: Counter[str], vanished: int, unnamed: int
) -> tuple[Finding, ...]:
    if not seen.reachable:
        return (codes.SOURCE_UNREACHABLE("The source cannot be listed; what was stored stays."),)
    unreadable = len(hashed.unreadable) + left_out["unreadable"]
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
