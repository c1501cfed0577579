"""Deciding which files each surgery holds now, and which of them must be read."""

from collections.abc import Collection, Container
from dataclasses import asdict, dataclass, replace
from functools import cache

from mep_platform.ingest.cutting.sweeps import CUT_VERSION
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.settings import CenterSettings
from mep_platform.pipeline.ingest.surgery_parts import IDENTITY, Batch, File, Source
from mep_platform.store import parts
from mep_platform.store.files import digest
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Surgery


@dataclass(frozen=True, repr=False, slots=True)
class Found:
    """A file that is in the source now."""

    source: Source
    recording_id: str
    source_key: str
    sha256: str
    patient_id: str
    surgery_id: str
    companions: tuple[str, ...]
    """The hashes of the other files that its reader needs."""


@dataclass(frozen=True, slots=True)
class Held:
    """A recording that the warehouse has already."""

    file: File
    surgery: Surgery
    has_sweeps: bool
    """False if its file was refused."""


def held_recordings(layout: Layout, surgeries: Collection[Surgery]) -> dict[str, Held]:
    return {
        source_key: Held(File(recording_id, source_key, sha256, cut_key), surgery, status != "refused")
        for surgery in surgeries
        for recording_id, source_key, sha256, cut_key, status in parts.read(
            layout, surgery.parts["recordings"], [*IDENTITY, "status"]
        ).iter_rows()
    }


def plan_batches(
    layout: Layout,
    pseudonyms: Pseudonyms,
    settings: CenterSettings,
    found: Collection[Found],
    held: dict[str, Held],
) -> list[Batch]:
    """A found file replaces what its path held before, and itself under another name in its surgery.

    Any other held recording stays as it is.
    """
    earlier = {recording.surgery.surgery_id: recording.surgery.parts for recording in held.values()}
    batches: dict[str, Batch] = {}

    def files_of(surgery_id: str, patient_id: str) -> list[File]:
        if surgery_id not in batches:
            shift = pseudonyms.clock_shift_s(patient_id)
            batches[surgery_id] = Batch(
                layout,
                surgery_id,
                patient_id,
                settings,
                shift,
                earlier.get(surgery_id, {}),
                person_key=pseudonyms.person_key(surgery_id),
            )
        return batches[surgery_id].files

    @cache
    def cut_key(*inputs: object) -> str:
        return digest(digest(CUT_VERSION, asdict(settings.cut)), *inputs)[:16]

    staying = dict(held)
    for file in found:
        reader = file.source.export.reader
        key = cut_key(file.source.origin.stimulation, reader.name, reader.version, file.companions)
        identity = (file.recording_id, file.source_key, file.sha256, key)
        before = staying.pop(file.source_key, None)
        unchanged = before is not None and before.file == File(*identity)
        files_of(file.surgery_id, file.patient_id).append(File(*identity, None if unchanged else file.source))
    present = {(file.surgery_id, file.sha256) for file in found} if staying else set()
    for recording in staying.values():
        if (recording.surgery.surgery_id, recording.file.sha256) not in present:
            files_of(recording.surgery.surgery_id, recording.surgery.patient_id).append(recording.file)
    return [batches[surgery_id] for surgery_id in sorted(batches)]


def without(batch: Batch, recording_ids: Container[str]) -> Batch:
    """A batch whose parts are written, less some recordings. Cutting it reads no file."""
    kept = [replace(file, source=None) for file in batch.files if file.recording_id not in recording_ids]
    return batch if len(kept) == len(batch.files) else replace(batch, earlier=batch.parts, files=kept)
