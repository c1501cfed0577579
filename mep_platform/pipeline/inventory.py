"""Identifying a center's files by their content, hashing only those whose size or date has changed."""

from dataclasses import dataclass, field
from pathlib import Path

from mep_platform.edf.limits import FILE_BYTES
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.settings import CenterSettings
from mep_platform.ingest.sources import Export, locate
from mep_platform.pipeline import codes
from mep_platform.pipeline.batches import Found
from mep_platform.pipeline.cutting import Source
from mep_platform.pipeline.run import Run
from mep_platform.pipeline.survey import Survey
from mep_platform.store import withdrawals
from mep_platform.store.files import digest, file_sha256
from mep_platform.store.manifest import Stray
from mep_platform.store.private import Ledger, SourceFile

_FILES_A_TASK = 64


@dataclass(repr=False)
class Inventory:
    found: list[Found] = field(default_factory=list)
    strays: list[Stray] = field(default_factory=list)
    seen: dict[str, SourceFile] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)


def take_inventory(
    run: Run, survey: Survey, settings: CenterSettings, pseudonyms: Pseudonyms, ledger: Ledger
) -> Inventory:
    center, root, withdrawn = survey.name, settings.root(survey.folder), withdrawals.load(run.layout)
    origins = {export: locate(export.relative, settings.path_pattern) for export in survey.exports}
    origins = {
        export: origin
        for export, origin in origins.items()
        if not (origin and withdrawn.has("patient", pseudonyms.patient(center, origin.patient)))
    }
    hashes = _hashes(run, center, root, list(origins), ledger)
    inventory = Inventory(unreadable=list(survey.unreadable))
    for export, origin in origins.items():
        sha256 = hashes[export]
        if sha256 is None:
            inventory.unreadable.append(export.relative)
            continue
        if withdrawn.has("file", sha256):
            continue
        source_key, surgery_id = pseudonyms.source(center, export.relative), None
        if origin:
            patient_id = pseudonyms.patient(center, origin.patient)
            surgery_id = pseudonyms.surgery(center, origin.patient, origin.surgery)
            source = Source(root / export.relative, export, origin)
            inventory.found.append(Found(source, source_key, sha256, patient_id, surgery_id))
        else:
            finding = codes.NO_PATIENT("Its path does not fit `path_pattern`, so it names no patient.")
            recording_id = pseudonyms.recording("", source_key, sha256)
            inventory.strays.append(Stray(recording_id=recording_id, sha256=sha256, finding=finding))
        inventory.seen[export.relative] = SourceFile(
            size=export.size, mtime_ns=export.mtime_ns, sha256=sha256, surgery_id=surgery_id
        )
    return inventory


def _hashes(
    run: Run, center: str, root: Path, exports: list[Export], ledger: Ledger
) -> dict[Export, str | None]:
    hashes: dict[Export, str | None] = {}
    for export in exports:
        known = ledger.files.get(export.relative)
        if known and (known.size, known.mtime_ns) == (export.size, export.mtime_ns):
            hashes[export] = known.sha256
        elif export.size > FILE_BYTES.most:
            hashes[export] = digest("too large to read", export.size)
    fresh = [export for export in exports if export not in hashes]
    paths = [root / export.relative for export in fresh]
    chunks = [paths[start : start + _FILES_A_TASK] for start in range(0, len(paths), _FILES_A_TASK)]
    results = run.each(f"{center}: hashing files", _hash_files, chunks)
    return hashes | dict(zip(fresh, (sha256 for chunk in results for sha256 in chunk), strict=True))


def _hash_files(paths: list[Path]) -> list[str | None]:
    hashes: list[str | None] = []
    for path in paths:
        try:
            hashes.append(file_sha256(path))
        except OSError:
            hashes.append(None)
    return hashes
