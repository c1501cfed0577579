"""Keeping names out of a reviewer's comment, as far as they are known. The page shows only pseudonyms."""

from contextlib import suppress

from mep_platform.errors import MepError
from mep_platform.formats.files import IN_ARCHIVE
from mep_platform.ingest.reading import read_identifiers
from mep_platform.ingest.redaction import redact
from mep_platform.ingest.sources import locate
from mep_platform.pipeline.ingest.center_lookup import find_center
from mep_platform.store import private
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Surgery


def without_identifiers(layout: Layout, center: str, surgery: Surgery, comment: str) -> str:
    """The comment less dates, long numbers, and the words of the patient's folders and file headers."""
    words: set[str] = set()
    # A reviewer's account may be kept from `private/` and from the sources.
    with suppress(OSError, MepError):
        ledger, folder = private.load_ledger(layout, center), layout.centers / center
        words.update(ledger.identifiers.get(surgery.patient_id, ()))
        lookup = find_center(layout, [], center)
        words.update(private.load_folders(layout, center).get(surgery.surgery_id, ()))
        own = {path for path, file in ledger.files.items() if file.surgery_id == surgery.surgery_id}
        if own and (origin := locate(min(own), lookup.settings.path_pattern)):  # Format 2 kept no folders.
            words |= {origin.patient, origin.surgery}
        on_disk = {lookup.settings.root(folder) / path.partition(IN_ARCHIVE)[0] for path in own}
        for export in lookup.files(path for path in sorted(on_disk) if path.exists()).exports:
            if any(path.endswith(export.relative) for path in own):
                words |= read_identifiers(export)
    return redact(comment, words)
