"""Which recordings a center holds after an ingest: those in its source, and stored ones that have left it.

A stored recording's sweeps go only when a readable file replaces it, or holds them in another place.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from mep_platform.findings import Finding
from mep_platform.ingest.cases.matching import SurgeryName
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.settings import CenterSettings
from mep_platform.ingest.sources import SourcePaths
from mep_platform.pipeline.ingest import bids_cases, codes
from mep_platform.pipeline.ingest.batches import Held, held_recordings, plan_batches, without
from mep_platform.pipeline.ingest.file_hashes import HashedFiles, hash_source
from mep_platform.pipeline.ingest.moves import Moves, find_moves
from mep_platform.pipeline.ingest.source_listing import SourceListing
from mep_platform.pipeline.ingest.surgery_parts import Batch, LeftOut, cut_surgery
from mep_platform.pipeline.run import Run
from mep_platform.store import parts, private
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Surgery
from mep_platform.store.private import Ledger
from mep_platform.store.staging import Staged


class CenterFailed(Exception):
    """The center stays as it was."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


@dataclass(frozen=True, repr=False)
class CutCenter:
    """A center whose parts are written."""

    listing: SourceListing
    settings: CenterSettings
    before: Staged
    hashed: HashedFiles
    batches: Sequence[Batch]
    written: Sequence[Batch]
    """The batches for which files were read."""
    moves: Moves
    ledger: Ledger
    folders: dict[str, SurgeryName]
    """By surgery id. It lacks only those whose files left before their names were kept."""
    sessions: dict[str, SurgeryName]
    """Likewise, the participant and the session of those that came as BIDS."""


def update_recordings(
    run: Run, seen: SourceListing, settings: CenterSettings, pseudonyms: Pseudonyms, before: Staged
) -> CutCenter:
    """Write the parts that are missing. Raises `CenterFailed` or `SettingsError`."""
    layout, name = run.layout, seen.name
    ledger = private.load_ledger(layout, name)
    folders = _stored_folders(layout, name, settings, pseudonyms, ledger, before)
    sessions = bids_cases.stored_sessions(ledger.files, folders)
    if refusal := bids_cases.other_sender(seen, settings, before, sessions):
        raise CenterFailed(refusal)
    settings = bids_cases.with_sent_settings(settings, seen, before.center)
    hashed = hash_source(run, seen, settings, pseudonyms, ledger)
    held = held_recordings(layout, _whole_surgeries(layout, before, ledger, hashed))
    _require_none_in_a_barred_folder(seen, hashed, held, ledger)

    def absent_paths() -> dict[str, str]:
        return {pseudonyms.source(name, path): path for path in ledger.files.keys() - hashed.seen.keys()}

    # An empty source is most likely an unmounted one.
    is_empty = settings.source and not seen.files and any(one.has_sweeps for one in held.values())
    if before.center and (is_empty or not seen.reachable):
        staying, hashed.strays = held, list(before.center.strays)
    else:
        staying = _still_needed(seen, hashed, held, absent_paths())
    batches, written = _cut(run, name, pseudonyms, settings, hashed, staying)

    absent, cut = absent_paths(), {batch.surgery_id: _undescribed(batch) for batch in batches}
    folders |= {f.surgery_id: (f.source.origin.patient, f.source.origin.surgery) for f in hashed.found}
    sessions |= bids_cases.stored_sessions(hashed.seen, {})
    just_left = {key for key, path in absent.items() if ledger.files[path].present}
    moves = find_moves(layout, held, hashed.found, cut, just_left)
    unmoved = (one for one in staying.values() if one.file.recording_id not in moves.superseded)
    moves.add(list(bids_cases.stated_moves(seen.bids, sessions, unmoved, cut)), held.values())
    batches = _cut_without(run, name, batches, moves.superseded)

    kept = {file.source_key for batch in batches for file in batch.files}
    gone = {path: replace(ledger.files[path], present=False) for key, path in absent.items() if key in kept}
    ledger.files, ledger.unreadable = gone | hashed.seen, hashed.unreadable
    folders, sessions = (
        {batch.surgery_id: names[batch.surgery_id] for batch in batches if batch.surgery_id in names}
        for names in (folders, sessions)
    )
    return CutCenter(seen, settings, before, hashed, batches, written, moves, ledger, folders, sessions)


def _stored_folders(
    layout: Layout,
    name: str,
    settings: CenterSettings,
    pseudonyms: Pseudonyms,
    ledger: Ledger,
    before: Staged,
) -> dict[str, SurgeryName]:
    """Each stored surgery's names. Formats 1 and 2 kept only its paths, which may now read otherwise."""
    folders = private.load_folders(layout, name)
    if unnamed := before.surgeries.keys() - folders.keys():
        paths = SourcePaths(ledger.files, settings.path_pattern)
        one_path_each = {file.surgery_id: path for path, file in ledger.files.items()}
        for key in unnamed & one_path_each.keys():
            origin = paths.locate(one_path_each[key])
            if origin and pseudonyms.surgery(name, origin.patient, origin.surgery) == key:
                folders[key] = origin.patient, origin.surgery
    return folders


def _whole_surgeries(layout: Layout, before: Staged, ledger: Ledger, hashed: HashedFiles) -> list[Surgery]:
    """The stored surgeries that still have their parts. The others are cut anew from their files."""
    whole = []
    for surgery in before.surgeries.values():
        if all(parts.exists(layout, part) for part in surgery.parts.values()):
            whole.append(surgery)
            continue
        paths = [path for path, file in ledger.files.items() if file.surgery_id == surgery.surgery_id]
        if not paths or any(path not in hashed.seen for path in paths):
            message = f"Parts of surgery {surgery.surgery_id} are missing, and its source files are gone."
            raise CenterFailed(codes.PARTS_LOST(message))
    return whole


def _require_none_in_a_barred_folder(
    seen: SourceListing, hashed: HashedFiles, held: Mapping[str, Held], ledger: Ledger
) -> None:
    """A stored patient who is given a forgotten one's name would be barred, and might be lost."""
    if not hashed.barred:
        return
    in_source = {file.sha256 for file in hashed.seen.values()}
    just_left = {file.sha256 for file in ledger.files.values() if file.present} - in_source
    owners = {
        r.file.sha256: r.surgery.patient_id
        for r in held.values()
        if r.has_sweeps and r.file.sha256 in just_left
    }
    for export in (export for export in seen.contents.exports if owners and export.relative in hashed.barred):
        with suppress(OSError):
            if patient_id := owners.get(export.file.sha256()):
                message = f"Files of patient {patient_id} have moved into a forgotten patient's folder."
                raise CenterFailed(codes.NAME_BARRED(f"{message} {codes.NAME_BARRED.remedy}"))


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
) -> tuple[list[Batch], list[Batch]]:
    """All of the center's batches, and those that had to be written. `hashed` loses what is left out."""
    written: list[Batch] = []
    while True:
        batches = plan_batches(run.layout, pseudonyms, settings, hashed.found, held)
        due = [batch for batch in batches if not batch.is_written]
        outcomes = run.each(f"{name}: cutting sweeps", cut_surgery, due)
        written += [batch for batch, files in zip(due, outcomes, strict=True) if not files]
        left_out = [file for files in outcomes for file in files]
        if not (left_out := left_out or _broken_replacements(run.layout, batches, held)):
            return batches, written
        hashed.leave_out(left_out)


def _broken_replacements(layout: Layout, batches: list[Batch], held: dict[str, Held]) -> list[LeftOut]:
    """The refused files whose paths held a readable one before. A broken copy must cost no stored sweep."""
    refusals = []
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
                    refusals.append(LeftOut(key, Finding(row["code"], row["severity"], message)))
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
