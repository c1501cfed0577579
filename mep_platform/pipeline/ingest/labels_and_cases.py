"""Describing a center's stored surgeries: their labels, their cases, who is excluded, and their reviews."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from mep_platform.findings import Finding
from mep_platform.ingest.bids.exchange import token
from mep_platform.ingest.cases.matching import Case, MatchedSheet, SurgeryName, match_center_sheet
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.reading import read_identifiers
from mep_platform.ingest.settings import CenterSettings
from mep_platform.pipeline.ingest import bids_cases
from mep_platform.pipeline.ingest.after_moves import (
    earlier_surgeries,
    followed,
    left_behind,
    left_behind_findings,
)
from mep_platform.pipeline.ingest.exclusions import standing_exclusions
from mep_platform.pipeline.ingest.leads import lead_findings, stored_leads
from mep_platform.pipeline.ingest.recordings import CutCenter
from mep_platform.pipeline.ingest.reviews import apply_reviews
from mep_platform.pipeline.ingest.surgery_parts import Batch
from mep_platform.store import withdrawals
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Surgery
from mep_platform.store.staging import Remembered


@dataclass(frozen=True)
class Described:
    surgeries: tuple[Surgery, ...]
    findings: tuple[Finding, ...]
    notices: tuple[Finding, ...]
    remembered: Remembered


def describe_surgeries(layout: Layout, pseudonyms: Pseudonyms, cut: CutCenter) -> Described:
    """Adds to the ledger the identifiers that it reads."""
    listing, before, data_set, sessions = cut.listing, cut.before, cut.listing.bids, cut.sessions
    settings = cut.settings.with_surgery_ids(partial(pseudonyms.surgery, listing.name))
    identifiers = _identifiers(pseudonyms, cut)
    sheet = match_center_sheet(listing.folder, sorted(cut.folders.values()), identifiers)
    tables = bids_cases.match_bids_tables(data_set, sessions.values(), identifiers)
    surgeries = _with_cases(cut, settings, sheet, tables)

    standing = standing_exclusions(layout, pseudonyms, cut, sheet, tables)
    absent = bids_cases.absent_surgeries(data_set, sessions, before.remembered.not_sent)
    stored = {key for surgery in surgeries for key in (surgery.patient_id, surgery.surgery_id)}
    # At a pool, the export itself says what has become of each surgery.
    without_files = {surgery.patient_id for surgery in surgeries if surgery.surgery_id not in absent}
    without_files -= {file.patient_id for file in cut.hashed.found}
    split = left_behind(before.remembered.left_behind, cut.moves, without_files, stored)
    excluded = {*standing.by_id, *absent}
    surgeries = [_marked(s, s.surgery_id in excluded or s.patient_id in split) for s in surgeries]

    reviewed = apply_reviews(layout, listing, settings, pseudonyms, surgeries, before, cut.moves)
    findings = (
        *sheet.findings,
        *tables.findings,
        *bids_cases.absence_findings(surgeries, absent),
        *lead_findings(reviewed.surgeries, settings),
        *reviewed.findings,
    )
    notices = (*standing.notices, *left_behind_findings(split))
    remembered = Remembered(
        exclusions=standing.by_id,
        unmatched_exclusions=standing.unmatched,
        case_sheet=listing.case_sheet,
        earlier_surgeries=earlier_surgeries(before.remembered.earlier_surgeries, cut.moves),
        left_behind=split,
        forgotten=_forgotten(layout, pseudonyms, cut),
        sender=data_set.sender.source if data_set and data_set.sender else before.remembered.sender,
        not_sent=absent,
        moved_steps=reviewed.moved_steps,
    )
    return Described(reviewed.surgeries, findings, notices, remembered)


def _identifiers(pseudonyms: Pseudonyms, cut: CutCenter) -> Callable[[str], set[str]]:
    """For a patient's name, the words by which their files identify them."""
    known = cut.ledger.identifiers
    for move in cut.moves.moves:
        if words := known.get(move.recording.surgery.patient_id):
            known[move.to.patient_id] = sorted({*words, *known.get(move.to.patient_id, ())})
    for patient_id in known.keys() - {batch.patient_id for batch in cut.batches}:
        del known[patient_id]
    changed = {batch.patient_id for batch in cut.batches if any(file.source for file in batch.files)}
    exports = defaultdict(list)
    for file in cut.hashed.found:
        exports[file.patient_id].append(file.source.export)

    @cache
    def identifiers(patient: str) -> set[str]:
        patient_id = pseudonyms.patient(cut.listing.name, patient)
        words = set(known.get(patient_id, ()))
        if patient_id in changed or patient_id not in known:  # Reading them may take long.
            words = words.union(*map(read_identifiers, exports[patient_id]))
        known[patient_id] = sorted(words)
        return words

    return identifiers


def _with_cases(
    cut: CutCenter, settings: CenterSettings, sheet: MatchedSheet, tables: MatchedSheet
) -> list[Surgery]:
    """The center's own case sheet comes before what a BIDS data set says."""
    earlier = cut.before.surgeries
    present = {file.surgery_id for file in cut.hashed.found}
    numbers, sessions = _surgery_numbers(cut.batches, cut.folders), cut.sessions

    def own_case(key: str) -> dict[str, Any]:
        if key not in cut.folders:  # No row can be matched.
            return earlier[key].case if key in earlier else {}
        return sheet.cases[cut.folders[key]].stored() if cut.folders[key] in sheet.cases else {}

    def from_bids(key: str) -> dict[str, Any]:
        if sent := bids_cases.sent_fields(cut.listing.bids, sessions[key]):
            return sent
        if sessions[key] in tables.cases:
            return {"case": tables.cases[sessions[key]].stored()}
        # As with its sweeps, what came with a surgery stays when its files have gone.
        has_gone = key in earlier and key not in present
        return earlier[key].model_dump(include={"case", "surgery_number", "order_known"}) if has_gone else {}

    def described(batch: Batch) -> Surgery:
        key, stored = batch.surgery_id, earlier.get(batch.surgery_id)
        same = stored if stored and stored.parts == batch.parts else None
        sent = from_bids(key) if key in sessions else {}
        return Surgery(
            surgery_id=key,
            patient_id=batch.patient_id,
            surgery_number=sent.get("surgery_number", numbers[key]),
            case=bids_cases.overlaid(sent.get("case", {}), own_case(key)),
            leads=stored_leads(batch, settings, same),
            order_known=sent.get("order_known", same.order_known if same else batch.order_known),
            parts=batch.parts,
        )

    return list(map(described, cut.batches))


def _marked(surgery: Surgery, excluded: bool) -> Surgery:
    if not (excluded or surgery.case):
        return surgery
    return surgery.model_copy(update={"case": (surgery.case or Case().stored()) | {"excluded": excluded}})


def _forgotten(layout: Layout, pseudonyms: Pseudonyms, cut: CutCenter) -> dict[str, tuple[str, ...]]:
    """Formats 1 and 2 did not note whose center a forgotten patient was of. Their folder shows it."""
    withdrawn = withdrawals.load(layout)
    barred = (pseudonyms.patient(cut.listing.name, name) for name in cut.hashed.barred_patients)
    tokens: dict[str, tuple[str, ...]] = {token(key): () for key in barred if withdrawn.has("patient", key)}
    tokens |= {key: followed(others, cut.moves) for key, others in cut.before.remembered.forgotten.items()}
    in_use = {token(batch.patient_id) for batch in cut.batches}
    return {key: tokens[key] for key in sorted(tokens.keys() - in_use)}


def _surgery_numbers(batches: Sequence[Batch], names: Mapping[str, SurgeryName]) -> dict[str, int]:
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
