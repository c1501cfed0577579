"""Identifying a center's files by their content, hashing only those whose size or date has changed.

A center may have a file for every sweep, hundreds of thousands in all. So what is kept of each is small,
and what files have in common is shared.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

from mep_platform.findings import Finding
from mep_platform.formats.files import InputFile
from mep_platform.formats.limits import FILE_BYTES
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.settings import CenterSettings
from mep_platform.ingest.sources import ARCHIVE_ADVICE, Origin, SourcePaths
from mep_platform.pipeline.ingest import codes
from mep_platform.pipeline.ingest.batches import Found
from mep_platform.pipeline.ingest.source_listing import SourceListing
from mep_platform.pipeline.ingest.surgery_parts import LeftOut, Source
from mep_platform.pipeline.run import Run
from mep_platform.store import withdrawals
from mep_platform.store.files import digest
from mep_platform.store.manifest import Stray
from mep_platform.store.private import Ledger, SourceFile

_FILES_A_TASK = 64
_NO_PATIENT = codes.NO_PATIENT("Its path does not fit `path_pattern`, so it names no patient.")
_TWO_READINGS = codes.PATIENT_UNCLEAR(f"Its archive does not show whose it is. {ARCHIVE_ADVICE}")


@dataclass(repr=False)
class HashedFiles:
    found: list[Found] = field(default_factory=list)
    strays: list[Stray] = field(default_factory=list)
    seen: dict[str, SourceFile] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)
    barred: dict[str, Origin | None] = field(default_factory=dict)
    """By path, the files that `mep forget` keeps out."""
    left_out: dict[str, str] = field(default_factory=dict)
    """By path, why files that were found could not be read after all."""

    def leave_out(self, files: Iterable[LeftOut]) -> None:
        """Take back files that were found. One that is refused is reported as a stray."""
        causes = {file.source_key: file.cause for file in files}
        for file in (file for file in self.found if file.source_key in causes):
            path, cause = file.source.export.relative, causes[file.source_key]
            if isinstance(cause, Finding):
                self.strays.append(Stray(recording_id=file.recording_id, sha256=file.sha256, finding=cause))
                self.seen[path] = replace(self.seen[path], surgery_id=None)
                continue
            del self.seen[path]
            self.left_out[path] = cause
            if cause == "barred":
                self.barred[path] = file.source.origin
        self.found = [file for file in self.found if file.source_key not in causes]

    @property
    def barred_patients(self) -> set[str]:
        """The names of the folders that hold barred files."""
        return {origin.patient for origin in self.barred.values() if origin}


@dataclass(frozen=True, repr=False)
class _Owner:
    origin: Origin
    patient_id: str
    surgery_id: str


def hash_source(
    run: Run, listing: SourceListing, settings: CenterSettings, pseudonyms: Pseudonyms, ledger: Ledger
) -> HashedFiles:
    center, withdrawn = listing.name, withdrawals.load(run.layout)

    @cache
    def owner_of(origin: Origin) -> _Owner:
        patient_id = pseudonyms.patient(center, origin.patient)
        return _Owner(origin, patient_id, pseudonyms.surgery(center, origin.patient, origin.surgery))

    exports = listing.contents.exports
    paths = SourcePaths((export.relative for export in exports), settings.path_pattern)
    hashed, owned = HashedFiles(unreadable=[*listing.unreadable, *listing.contents.unreadable]), []
    for export in exports:
        origin = paths.locate(export.relative)
        owner = owner_of(origin) if origin else None
        if owner and withdrawn.has("patient", owner.patient_id):
            hashed.barred[export.relative] = origin
        else:
            # An archive that cannot be opened does not show which patients and surgeries it holds.
            owned.append((export, None if export.file.refusal else owner))
    files = {file.relative: file for export, _ in owned for file in (export.file, *export.file.companions)}
    hashes = _hashes(run, center, files.values(), ledger)
    for export, owner in owned:
        file = export.file
        if unreadable := [one.relative for one in (file, *file.companions) if one.relative not in hashes]:
            hashed.unreadable += unreadable
            continue
        sha256 = hashes[file.relative]
        if file.size and withdrawn.has("file", sha256):  # Anybody's empty file has the same hash.
            hashed.barred[file.relative] = owner.origin if owner else None
            continue
        source_key = pseudonyms.source(center, file.relative)
        recording_id = pseudonyms.recording(owner.surgery_id if owner else "", source_key, sha256)
        if owner:
            source, companions = (
                Source(export, owner.origin),
                tuple(hashes[c.relative] for c in file.companions),
            )
            ids = owner.patient_id, owner.surgery_id
            hashed.found.append(Found(source, recording_id, source_key, sha256, *ids, companions))
        else:
            finding = file.refusal or (
                _TWO_READINGS if paths.has_two_readings(file.relative) else _NO_PATIENT
            )
            hashed.strays.append(Stray(recording_id=recording_id, sha256=sha256, finding=finding))
        surgery_id = owner.surgery_id if owner else None
        hashed.seen[file.relative] = SourceFile(file.stored_size, file.mtime_ns, sha256, surgery_id)
    return hashed


def _hashes(run: Run, center: str, files: Collection[InputFile], ledger: Ledger) -> dict[str, str]:
    """By path, for the files that can be read."""
    hashes = {}
    for file in files:
        known = ledger.files.get(file.relative)
        if known and (known.size, known.mtime_ns) == (file.stored_size, file.mtime_ns):
            hashes[file.relative] = known.sha256
        elif file.size > FILE_BYTES.most:
            hashes[file.relative] = digest("too large to read", file.size)
    fresh = [file for file in files if file.relative not in hashes]
    chunks = [fresh[start : start + _FILES_A_TASK] for start in range(0, len(fresh), _FILES_A_TASK)]
    for chunk in run.each(f"{center}: hashing files", _hash_files, chunks):
        hashes |= chunk
    return hashes


def _hash_files(files: list[InputFile]) -> dict[str, str]:
    hashes = {}
    for file in files:
        with suppress(OSError):
            hashes[file.relative] = file.sha256()
    return hashes
