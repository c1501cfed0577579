"""Describing a center's stored surgeries: what each label means, and what the case sheet says."""

import re
from collections import defaultdict
from functools import cache, partial
from typing import Any

from mep_platform.findings import Finding
from mep_platform.ingest.cases.matching import match_cases
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.reading import read_identifiers
from mep_platform.ingest.settings import CenterSettings
from mep_platform.ingest.sources import locate
from mep_platform.pipeline.ingest.bids_cases import with_bids_cases
from mep_platform.pipeline.ingest.leads import lead_findings, stored_leads
from mep_platform.pipeline.ingest.reviews import apply_reviews
from mep_platform.pipeline.ingest.source_listing import SourceListing
from mep_platform.pipeline.ingest.surgery_parts import Batch
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Surgery
from mep_platform.store.private import Ledger


def describe_surgeries(
    layout: Layout,
    listing: SourceListing,
    settings: CenterSettings,
    pseudonyms: Pseudonyms,
    ledger: Ledger,
    batches: list[Batch],
    before: Center | None,
) -> tuple[tuple[Surgery, ...], list[Finding]]:
    """The surgeries and the findings about them. Adds to the ledger the identifiers that it reads."""
    settings = settings.with_surgery_ids(partial(pseudonyms.surgery, listing.name))
    names, paths = _names(listing, settings, pseudonyms, ledger)
    exports = {export.relative: export for export in listing.contents.exports}
    changed = {batch.patient_id for batch in batches if any(file.source for file in batch.files)}

    @cache
    def identifiers(patient: str) -> set[str]:
        patient_id = pseudonyms.patient(listing.name, patient)
        words = set(ledger.identifiers.get(patient_id, ()))
        if patient_id in changed or patient_id not in ledger.identifiers:  # Reading them may take long.
            words = words.union(
                *(read_identifiers(exports[path]) for path in paths[patient] if path in exports)
            )
        ledger.identifiers[patient_id] = sorted(words)
        return words

    cases, findings = match_cases(listing.folder, sorted(names.values()), identifiers)
    earlier = {surgery.surgery_id: surgery for surgery in before.surgeries} if before else {}

    def case_of(surgery_id: str) -> dict[str, Any]:
        if surgery_id not in names:  # Its files are gone and so is their record; no row can be matched.
            return earlier[surgery_id].case if surgery_id in earlier else {}
        return cases[names[surgery_id]].stored() if names[surgery_id] in cases else {}

    numbers = _surgery_numbers(batches, names)

    def described(batch: Batch) -> Surgery:
        stored = earlier.get(batch.surgery_id)
        same = stored if stored and stored.parts == batch.parts else None
        return Surgery(
            surgery_id=batch.surgery_id,
            patient_id=batch.patient_id,
            surgery_number=numbers[batch.surgery_id],
            case=case_of(batch.surgery_id),
            leads=stored_leads(batch, settings, same),
            order_known=same.order_known if same else batch.order_known,
            parts=batch.parts,
        )

    surgeries = tuple(map(described, batches))
    surgeries, of_bids = with_bids_cases(listing.bids, surgeries, ledger, before, identifiers)
    surgeries, of_reviews = apply_reviews(layout, listing, settings, pseudonyms, surgeries, before)
    return surgeries, [*findings, *of_bids, *lead_findings(surgeries, settings), *of_reviews]


def _names(
    listing: SourceListing, settings: CenterSettings, pseudonyms: Pseudonyms, ledger: Ledger
) -> tuple[dict[str, tuple[str, str]], dict[str, list[str]]]:
    """Each surgery's patient and surgery name; and for each patient, one file of each surgery."""
    names: dict[str, tuple[str, str]] = {}
    paths: dict[str, list[str]] = defaultdict(list)
    for relative, file in ledger.files.items():
        if not file.surgery_id or file.surgery_id in names:
            continue
        origin = locate(relative, settings.path_pattern)
        if origin and pseudonyms.surgery(listing.name, origin.patient, origin.surgery) == file.surgery_id:
            names[file.surgery_id] = (origin.patient, origin.surgery)
            paths[origin.patient].append(relative)
    return names, paths


def _surgery_numbers(batches: list[Batch], names: dict[str, tuple[str, str]]) -> dict[str, int]:
    """Number a patient's surgeries by their start if all have a date, then by folder: `op2` before `op10`."""

    def folder(batch: Batch) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), names.get(batch.surgery_id, ("", ""))[1])

    def in_order(own: list[Batch]) -> list[Batch]:
        starts = {batch.surgery_id: batch.start_s for batch in own}
        dated = None not in starts.values()
        return sorted(own, key=lambda batch: (starts[batch.surgery_id] if dated else 0, folder(batch)))

    by_patient = defaultdict(list)
    for batch in batches:
        by_patient[batch.patient_id].append(batch)
    return {
        batch.surgery_id: number
        for own in by_patient.values()
        for number, batch in enumerate(in_order(own) if len(own) > 1 else own, start=1)
    }
