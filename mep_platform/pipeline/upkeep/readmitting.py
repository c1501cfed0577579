"""Letting a patient in again on the steward's word: after `mep forget`, or after an exclusion.

Hold the workspace's lock for all of it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from mep_platform.errors import UsageError, unknown
from mep_platform.formats.files import InputFile
from mep_platform.ingest.sources import SENT_AS_BIDS, SourcePaths, readable_path
from mep_platform.pipeline.ingest.source_listing import joined_centers, list_source
from mep_platform.pipeline.ingest.upgrade import load_staged
from mep_platform.pipeline.upkeep.patients import find_patient
from mep_platform.store import private, staging, withdrawals
from mep_platform.store.layout import Layout
from mep_platform.store.staging import Staged


@dataclass(frozen=True, repr=False)
class BarredPatient:
    """A folder of a source, with those of its files that the last run kept out."""

    center: str
    folder: str
    patient_id: str
    was_forgotten: bool
    files: Sequence[InputFile]

    @property
    def why(self) -> str:
        return "the patient was forgotten" if self.was_forgotten else "it was taken for a forgotten patient's"

    @property
    def paths(self) -> list[str]:
        return [readable_path(file.relative) for file in self.files]


def barred_patients(layout: Layout, center: str | None) -> list[BarredPatient]:
    names = joined_centers(layout)
    if center is not None and center not in names:
        raise unknown("center", center, names)
    pseudonyms, withdrawn, barred = private.pseudonyms(layout), withdrawals.load(layout), []
    for name in names if center is None else [center]:
        keys = set(staging.load(layout, name).barred)
        if not keys or (listing := list_source(layout, name)).settings is None:
            continue
        files = [export.file for export in listing.contents.exports]
        paths, by_folder = (
            SourcePaths((f.relative for f in files), listing.settings.path_pattern),
            defaultdict(list),
        )
        for file in (file for file in files if pseudonyms.source(name, file.relative) in keys):
            origin = paths.locate(file.relative)
            by_folder[origin.patient if origin else ""].append(file)
        for folder, own in sorted(by_folder.items()):
            patient_id = pseudonyms.patient(name, folder)
            barred.append(BarredPatient(name, folder, patient_id, withdrawn.has("patient", patient_id), own))
    return barred


def chosen(layout: Layout, barred: Sequence[BarredPatient], patient: str) -> BarredPatient:
    by_id = {one.patient_id: one for one in barred if one.folder}
    if patient_id := find_patient(layout, patient, None, {key: one.center for key, one in by_id.items()}):
        return by_id[patient_id]
    raise UsageError(
        f"the last run kept out no file of a patient `{patient}`. Put their files into the source and run "
        "`mep run`; `mep readmit` then lists what is kept out."
    )


def readmit(layout: Layout, patient: BarredPatient) -> None:
    """Whoever else was forgotten stays out, and so do other copies of their recordings."""
    hashes = [file.sha256() for file in patient.files]
    withdrawn = withdrawals.load(layout)
    # In an export, the hospital states who the patient is.
    is_theirs = any(withdrawn.has("file", one) for one in hashes) or SENT_AS_BIDS.search(patient.paths[0])
    if patient.was_forgotten and not is_theirs:
        raise UsageError(
            f"`{patient.folder}` was a forgotten patient's name, and holds none of their files. If it were "
            "another person's now, the two would become one at a pool. Give the folder another name."
        )
    _mark_as_due(layout, patient.center, load_staged(layout, patient.center))
    withdrawals.add(layout, "readmitted file", hashes)
    withdrawals.remove_sweeps(layout, patient.patient_id)
    withdrawals.remove(layout, "file", hashes)
    withdrawals.remove(layout, "patient", [patient.patient_id])


def excluded_patient(layout: Layout, patient: str, center: str | None) -> tuple[str, str, set[str]]:
    """Their center, their id, and the grounds on which they are excluded."""
    centers: dict[str, str] = {}
    grounds: dict[str, set[str]] = defaultdict(set)
    for name in staging.load_all(layout):
        staged = load_staged(layout, name)
        patient_of = _patients_by_surgery(staged)
        for key, exclusion in staged.remembered.exclusions.items():
            centers[patient_of.get(key, key)] = name
            grounds[patient_of.get(key, key)].update(exclusion.grounds)
        centers |= dict.fromkeys(staged.remembered.left_behind, name)
    if patient_id := find_patient(layout, patient, center, centers):
        return centers[patient_id], patient_id, grounds[patient_id]
    raise UsageError(
        f"no patient `{patient}` is excluded{f' at `{center}`' if center else ''}. "
        "Give the `patient_id`, or the name of the patient's folder."
    )


def end_exclusion(layout: Layout, center: str, patient_id: str) -> None:
    staged = load_staged(layout, center)
    ids = {patient_id, *(key for key, owner in _patients_by_surgery(staged).items() if owner == patient_id)}
    changes = {
        "exclusions": {key: one for key, one in staged.remembered.exclusions.items() if key not in ids},
        "left_behind": {old: new for old, new in staged.remembered.left_behind.items() if old != patient_id},
        "unmatched_exclusions": tuple(
            key for key in staged.remembered.unmatched_exclusions if key not in ids
        ),
    }
    remembered = staged.remembered.model_copy(update=changes)
    _mark_as_due(layout, center, staged.model_copy(update={"remembered": remembered}))


def _patients_by_surgery(staged: Staged) -> dict[str, str]:
    return {key: surgery.patient_id for key, surgery in staged.surgeries.items()}


def _mark_as_due(layout: Layout, center: str, staged: Staged) -> None:
    staging.save(layout, center, staged.model_copy(update={"inputs": {}}))
