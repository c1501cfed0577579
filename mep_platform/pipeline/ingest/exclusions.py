"""Who is excluded. An exclusion stands until a case sheet states otherwise, or the steward does.

A sheet that is lost, emptied or cut short states nothing, and so lifts nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from mep_platform.findings import Finding
from mep_platform.ingest.bids.exchange import token
from mep_platform.ingest.cases import codes
from mep_platform.ingest.cases.exclusions import Statement, combined
from mep_platform.ingest.cases.ids import Folders
from mep_platform.ingest.cases.matching import MatchedSheet
from mep_platform.ingest.cases.sheet import numbered
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.pipeline.ingest.recordings import CutCenter
from mep_platform.store import withdrawals
from mep_platform.store.layout import Layout
from mep_platform.store.staging import UNKNOWN, Exclusion


@dataclass(frozen=True)
class Standing:
    by_id: dict[str, Exclusion]
    """Of surgeries; and of patients, for their surgeries to come."""
    unmatched: tuple[str, ...]
    """The ids that excluded patients without a folder would have."""
    notices: tuple[Finding, ...]


def standing_exclusions(
    layout: Layout, pseudonyms: Pseudonyms, cut: CutCenter, sheet: MatchedSheet, bids_tables: MatchedSheet
) -> Standing:
    """The earlier exclusions, moved with their recordings, and then changed by what the sheets say."""
    said = _statements(pseudonyms, cut, sheet, bids_tables)
    exclusions = _restated(cut, _moved(cut, said), said)
    withdrawn, tokens = withdrawals.load(layout), set(cut.before.remembered.forgotten)
    stored = {batch.patient_id for batch in cut.batches}

    def is_forgotten(key: str) -> bool:
        """Their row may stay in the sheet, and must not bring their id back."""
        return key not in stored and (withdrawn.has("patient", key) or token(key) in tokens)

    by_id = {key: exclusions[key] for key in sorted(exclusions) if not is_forgotten(key)}
    unmatched = {
        key: rows for key, rows in _unmatched(pseudonyms, cut, sheet).items() if not is_forgotten(key)
    }
    notices = (*_unmatched_findings(unmatched), *_unstated_findings(cut, by_id, said))
    return Standing(by_id, tuple(sorted(unmatched)), notices)


def _statements(
    pseudonyms: Pseudonyms, cut: CutCenter, sheet: MatchedSheet, bids_tables: MatchedSheet
) -> dict[str, Statement]:
    """By the id of a patient or a surgery."""
    said: dict[str, list[Statement]] = defaultdict(list)
    for matched, names in ((sheet, cut.folders), (bids_tables, cut.sessions)):
        ids = {name: key for key, name in names.items()}
        for name, statement in matched.of_surgeries.items():
            said[ids.get(name) or pseudonyms.surgery(cut.listing.name, *name)].append(statement)
        for patient, statement in matched.of_patients.items():
            said[pseudonyms.patient(cut.listing.name, patient)].append(statement)
    return {key: combined(own) for key, own in said.items()}


def _moved(cut: CutCenter, said: Mapping[str, Statement]) -> dict[str, Exclusion]:
    earlier = cut.before.remembered.exclusions
    exclusions = {key: exclusion for key, exclusion in earlier.items() if key not in cut.moves.emptied}
    patients, known = {batch.patient_id for batch in cut.batches}, cut.before.surgeries
    is_same_sheet = cut.listing.case_sheet == cut.before.remembered.case_sheet

    def pass_on(source: str, target: str, *, is_same_patient: bool, is_unconfirmed: bool = False) -> None:
        if exclusion := earlier.get(source):
            # That a withdrawal is another id's too is an inference, which must not lead to erasing.
            grounds = set(exclusion.grounds) - (set() if is_same_patient else {"withdrawal"})
            grounds.update(exclusions[target].grounds if target in exclusions else ())
            exclusions[target] = Exclusion(grounds=tuple(sorted(grounds)), is_unconfirmed=is_unconfirmed)

    for move in cut.moves.moves:
        old, new = move.recording.surgery, move.to
        # A row that was written before the recordings moved there is about whatever lay there then.
        has_older_row = new.surgery_id in known or (is_same_sheet and new.surgery_id in said)
        is_same, is_unconfirmed = old.patient_id == new.patient_id, move.has_just_arrived and has_older_row
        pass_on(old.surgery_id, new.surgery_id, is_same_patient=is_same, is_unconfirmed=is_unconfirmed)
        if is_unconfirmed and new.surgery_id in known and new.surgery_id not in cut.moves.emptied:
            # What was excluded there may be another surgery, whose files have left the source.
            pass_on(new.surgery_id, new.surgery_id, is_same_patient=True, is_unconfirmed=True)
        if old.patient_id not in patients:
            pass_on(old.patient_id, new.patient_id, is_same_patient=False)
    return exclusions


def _restated(
    cut: CutCenter, earlier: Mapping[str, Exclusion], said: Mapping[str, Statement]
) -> dict[str, Exclusion]:
    """Patients come first, since a new surgery starts with what holds for its patient."""
    exclusions = dict(earlier)

    def restate(key: str) -> None:
        if exclusion := _after(exclusions.pop(key, None), said.get(key, {})):
            exclusions[key] = exclusion

    for key in said.keys() - {batch.surgery_id for batch in cut.batches}:
        restate(key)
    known = cut.before.surgeries
    for batch in cut.batches:
        if batch.surgery_id not in known and (of_patient := exclusions.get(batch.patient_id)):
            own = exclusions.get(batch.surgery_id, of_patient)
            grounds = tuple(sorted({*own.grounds, *of_patient.grounds}))
            exclusions[batch.surgery_id] = own.model_copy(update={"grounds": grounds})
        restate(batch.surgery_id)
    return exclusions


def _after(exclusion: Exclusion | None, statement: Statement) -> Exclusion | None:
    """Each ground ends only when the sheet denies that very ground: `exclusion` no gives no consent."""
    grounds = set(exclusion.grounds if exclusion else ())
    stated = {ground for ground, holds in statement.items() if holds}
    is_unconfirmed = exclusion is not None and exclusion.is_unconfirmed and not stated
    if statement and not is_unconfirmed:
        grounds -= {UNKNOWN, *statement}
    grounds |= stated
    return Exclusion(grounds=tuple(sorted(grounds)), is_unconfirmed=is_unconfirmed) if grounds else None


def _unmatched(pseudonyms: Pseudonyms, cut: CutCenter, sheet: MatchedSheet) -> dict[str, list[int]]:
    """By the id that each such patient would have, their rows. Without a sheet, the last one's stand."""
    patient_id = partial(pseudonyms.patient, cut.listing.name)
    settled = {*cut.settings.excluded_without_recordings, *cut.hashed.barred_patients}
    if sheet.has_rows:
        named = Folders(settled).named
        return {
            patient_id(cell): rows for cell, rows in sheet.unmatched_exclusions.items() if not named(cell)
        }
    settled |= {patient for patient, _ in cut.folders.values()}
    return {
        key: [] for key in set(cut.before.remembered.unmatched_exclusions) - set(map(patient_id, settled))
    }


def _unmatched_findings(rows_by_id: Mapping[str, Sequence[int]]) -> Iterator[Finding]:
    if rows := [number for numbers in rows_by_id.values() for number in numbers]:
        yield codes.CASE_EXCLUSION_UNMATCHED(
            f"Case sheet, {numbered('row', rows)}: the excluded patient matches no folder."
        )
    for patient_id in sorted(key for key, numbers in rows_by_id.items() if not numbers):
        yield codes.CASE_EXCLUSION_UNMATCHED(
            "The last case sheet excluded a patient who matches no folder. Put the sheet back, or drop "
            f"that exclusion with `mep include --patient {patient_id}`."
        )


def _unstated_findings(
    cut: CutCenter, excluded: Mapping[str, Exclusion], said: Mapping[str, Statement]
) -> Iterator[Finding]:
    """One for each patient who is excluded although no sheet says so now."""
    by_patient = defaultdict(list)
    for batch in cut.batches:
        if batch.surgery_id in excluded and not any(said.get(batch.surgery_id, {}).values()):
            by_patient[batch.patient_id].append(excluded[batch.surgery_id])
    for patient_id, own in sorted(by_patient.items()):
        if any(exclusion.is_unconfirmed for exclusion in own):
            cause = (
                "has recordings that were excluded under another name. Correct their row in the case sheet"
            )
        else:
            cause = "was excluded, and no case sheet has said otherwise since. Put their row back"
        yield codes.CASE_EXCLUSION_STANDS(
            f"Patient {patient_id} {cause}; or end the exclusion with `mep include --patient {patient_id}`."
        )
