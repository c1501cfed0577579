"""Finding the patient whom a steward names on the command line."""

import unicodedata
from collections.abc import Mapping
from contextlib import suppress

from mep_platform.errors import MepError, UsageError
from mep_platform.ingest.sources import SourcePaths
from mep_platform.pipeline.ingest.source_listing import list_source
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


def require_name_not_passed_on(layout: Layout, center: str, folder: str) -> None:
    """Refuse if the folder now holds a file that the last run found under another patient."""
    listing, ledger = list_source(layout, center), private.load_ledger(layout, center)
    if listing.settings is None:
        return
    exports, folder = listing.contents.exports, unicodedata.normalize("NFC", folder)
    paths = SourcePaths(
        [*ledger.files, *(export.relative for export in exports)], listing.settings.path_pattern
    )

    def lies_there(path: str) -> bool:
        origin = paths.locate(path)
        return origin is not None and origin.patient == folder

    elsewhere = {file.sha256 for file in ledger.files.values() if file.surgery_id}
    elsewhere -= {file.sha256 for path, file in ledger.files.items() if lies_there(path)}
    for file in (export.file for export in exports if lies_there(export.relative)):
        with suppress(OSError):
            if file.size and file.sha256() in elsewhere:
                raise MepError(
                    f"since the last run, another patient's files have moved into the folder `{folder}`; "
                    "run `mep run` first, or name the patient by their `patient_id`"
                )


def folder_names(layout: Layout, center: str) -> dict[str, str]:
    """By patient id. They are for the steward's terminal, and must not be stored."""
    pseudonyms = private.existing_pseudonyms(layout)
    return {
        pseudonyms.patient(center, name): name for name, _ in private.load_folders(layout, center).values()
    }
