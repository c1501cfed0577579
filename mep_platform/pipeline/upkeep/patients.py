"""Finding the patient whom a steward names on the command line."""

import unicodedata
from collections.abc import Mapping

from mep_platform.errors import UsageError
from mep_platform.store import private
from mep_platform.store.layout import Layout


def find_patient(layout: Layout, patient: str, center: str | None, centers: Mapping[str, str]) -> str | None:
    """Of the ids in `centers`, the one that `patient` is, or whose folder has exactly that name."""
    candidates = {patient_id: name for patient_id, name in centers.items() if center in (None, name)}
    if patient in candidates or not candidates:
        return patient if candidates else None
    pseudonyms, folder = private.pseudonyms(layout), unicodedata.normalize("NFC", patient)
    matches = sorted(
        {pseudonyms.patient(name, folder) for name in set(candidates.values())} & candidates.keys()
    )
    if len(matches) > 1:
        names = ", ".join(sorted(candidates[patient_id] for patient_id in matches))
        raise UsageError(f"`{patient}` names a patient at each of {names}; choose one with --center")
    return next(iter(matches), None)


def folder_names(layout: Layout, center: str) -> dict[str, str]:
    """By patient id. They are for the steward's terminal, and must not be stored."""
    pseudonyms = private.existing_pseudonyms(layout)
    return {
        pseudonyms.patient(center, name): name for name, _ in private.load_folders(layout, center).values()
    }
