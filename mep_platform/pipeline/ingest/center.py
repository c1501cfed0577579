"""Bringing one center's recordings, sweeps and waveforms up to date."""

from collections import Counter
from dataclasses import dataclass, replace

from mep_platform.errors import SettingsError
from mep_platform.findings import Finding
from mep_platform.ingest.cases.unread_sheets import unread_sheet
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.readers import count_kinds, is_harmless
from mep_platform.ingest.settings import CenterSettings
from mep_platform.pipeline.ingest import codes
from mep_platform.pipeline.ingest.batches import Found, Held, held_recordings, plan_batches
from mep_platform.pipeline.ingest.bids_cases import with_sent_settings
from mep_platform.pipeline.ingest.file_hashes import HashedFiles, hash_source
from mep_platform.pipeline.ingest.labels_and_cases import describe_surgeries
from mep_platform.pipeline.ingest.source_listing import SourceListing, list_source
from mep_platform.pipeline.ingest.surgery_parts import Batch, Deferred, cut_surgery
from mep_platform.pipeline.part_names import with_feature_settings
from mep_platform.pipeline.run import Run
from mep_platform.store import parts, private, staging, withdrawals
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Surgery
from mep_platform.store.private import Ledger
from mep_platform.store.staging import Staged


@dataclass(frozen=True)
class Ingested:
    staged: Staged
    files_read: int = 0
    surgeries_cut: int = 0
    ledger: Ledger | None = None


class _CenterFailed(Exception):
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


def ingest_center(run: Run, name: str, done: Ingested | None = None) -> Ingested:
    """Stage the center, from what `cut_center` has `done` if it has run already."""
    layout, ingested = run.layout, done or cut_center(run, name)
    if ingested.ledger is not None:
        # The ledger tells what moved, so it may change only after the center has; and the center counts as
        # up to date only after that. A kill between any two of these writes just repeats this step.
        staging.save(layout, name, ingested.staged.model_copy(update={"inputs": {}}))
        private.save_ledger(layout, name, ingested.ledger)
    if ingested.staged.inputs:
        staging.save(layout, name, ingested.staged)
    return replace(ingested, ledger=None)


def cut_center(run: Run, name: str) -> Ingested:
    """Write the parts, and nothing else. A center that cannot be read stays as it was, with a notice."""
    pseudonyms = private.pseudonyms(run.layout)
    if withdrawals.load(run.layout).has("center", name):
        return Ingested(Staged())
    seen = with_feature_settings(run, list_source(run.layout, name))
    before = staging.load(run.layout, name).center
    try:
        if seen.settings is None:
            raise SettingsError(seen.problem)
        if not seen.reachable and before is None:
            raise SettingsError(
                "center.toml: `source` names a folder that does not exist or cannot be listed"
            )
        return _ingest(run, seen, seen.settings, pseudonyms, before)
    except SettingsError as error:
        notice = codes.BAD_SETTINGS(str(error))
    except _CenterFailed as failure:
        notice = failure.finding
    return Ingested(Staged(center=before, inputs=seen.inputs, notices=(notice,), failed=True))


def _ingest(
    run: Run, seen: SourceListing, settings: CenterSettings, pseudonyms: Pseudonyms, before: Center | None
) -> Ingested:
    layout, name, contents = run.layout, seen.name, seen.contents
    settings = with_sent_settings(settings, seen, before)
    ledger = private.load_ledger(layout, name)
    hashed = hash_source(run, seen, settings, pseudonyms, ledger)
    held = held_recordings(layout, _whole_surgeries(layout, before, ledger, hashed))
    for relative in _moved(ledger, hashed, {export.relative for export in contents.exports}):
        held.pop(pseudonyms.source(name, relative), None)
        del ledger.files[relative]
    for companion in (companion for export in contents.exports for companion in export.file.companions):
        if ledger.files.pop(companion.relative, None):  # It came first, and was refused on its own.
            held.pop(pseudonyms.source(name, companion.relative), None)
    for relative in [path for path in ledger.files if seen.bids and seen.bids.has_replaced(path)]:
        held.pop(pseudonyms.source(name, relative), None)
        del ledger.files[relative]
    batches, written, deferred = _cut(run, name, pseudonyms, settings, hashed.found, held)

    waiting = {file.source_key for file in deferred}
    gone = {path: replace(file, present=False) for path, file in ledger.files.items() if file.surgery_id}
    ledger.files = gone | {
        path: file
        for path, file in hashed.seen.items()
        if not (waiting and pseudonyms.source(name, path) in waiting)
    }
    ledger.unreadable = hashed.unreadable
    surgeries, findings = describe_surgeries(layout, seen, settings, pseudonyms, ledger, batches, before)
    # An empty source is most likely an unmounted one.
    strays = before.strays if before and not contents.exports else hashed.strays
    center = Center(
        name=name,
        simulated=settings.simulated,
        artifact_ms=settings.artifact_ms,
        states_artifact=settings.stated_artifact_ms is not None,
        stimulation=settings.stimulation,
        surgeries=surgeries,
        strays=tuple(sorted(strays, key=lambda stray: stray.recording_id)),
        findings=tuple(findings),
    )
    vanished = len(held.keys() - {file.source_key for file in hashed.found})
    notices = _notices(seen, hashed, deferred, vanished)
    if unread := unread_sheet(seen.folder, settings.root(seen.folder)):
        notices += (unread,)
    staged = Staged(center=center, inputs=seen.inputs, notices=notices)
    files_read = sum(file.source is not None for batch in written for file in batch.files)
    return Ingested(staged, files_read, len(written), ledger)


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


def _moved(ledger: Ledger, hashed: HashedFiles, listed: set[str]) -> list[str]:
    """Paths whose content now lies under a new path: a renamed file or folder, and no second recording.

    A file that left earlier, and later turns up under another surgery, is a copy and is flagged as one.
    """
    arrivals = [file for path, file in hashed.seen.items() if path not in ledger.files]
    anywhere = Counter(file.sha256 for file in arrivals)
    in_surgery = {(file.sha256, file.surgery_id) for file in arrivals}
    moved = []
    for path, file in ledger.files.items():
        left = path not in listed and (file.present or (file.sha256, file.surgery_id) in in_surgery)
        if left and anywhere[file.sha256]:
            anywhere[file.sha256] -= 1
            moved.append(path)
    return moved


def _cut(
    run: Run,
    name: str,
    pseudonyms: Pseudonyms,
    settings: CenterSettings,
    found: list[Found],
    held: dict[str, Held],
) -> tuple[list[Batch], list[Batch], list[Deferred]]:
    """All of the center's batches, those that had to be written, and the files left for later."""
    written: list[Batch] = []
    deferred: list[Deferred] = []
    while True:
        waiting = {file.source_key for file in deferred}
        ready = [file for file in found if file.source_key not in waiting]
        batches = plan_batches(run.layout, pseudonyms, settings, ready, held)
        due = [
            batch for batch in batches if not all(parts.exists(run.layout, p) for p in batch.parts.values())
        ]
        outcomes = run.each(f"{name}: cutting sweeps", cut_surgery, due)
        written += [batch for batch, files in zip(due, outcomes, strict=True) if not files]
        deferred += [file for files in outcomes for file in files]
        if not any(outcomes):
            return batches, written, deferred


def _notices(
    seen: SourceListing, hashed: HashedFiles, deferred: list[Deferred], vanished: int
) -> tuple[Finding, ...]:
    if not seen.reachable:
        return (codes.SOURCE_UNREACHABLE("The source cannot be listed; what was stored stays."),)
    changing = sum(file.changing for file in deferred)
    counts = (
        (
            codes.UNREADABLE,
            len(hashed.unreadable) + len(deferred) - changing,
            "Files or folders that cannot be read",
        ),
        (codes.STILL_COPYING, changing, "Files that changed while being read"),
        (codes.VANISHED, vanished, "Stored files that are no longer in the source"),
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
