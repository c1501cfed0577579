"""Who is excluded. An exclusion stands until a case sheet states otherwise, or the steward does.

A sheet that is lost, emptied or cut short states nothing, and so lifts nothing.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mep_platform.findings import Finding
from mep_platform.ingest.cases import codes
from mep_platform.ingest.cases.exclusions import Statement
from mep_platform.ingest.cases.sheet import numbered
from mep_platform.pipeline.ingest.moves import Moves
from mep_platform.store.manifest import Surgery
from mep_platform.store.staging import UNKNOWN, Exclusion, Staged


@dataclass(frozen=True)
class Statements:
    """What the case sheet says now, in pseudonyms."""

    sheet: str
    """A digest of it."""
    by_id: Mapping[str, Statement]
    """Of patients and of surgeries."""


def standing_exclusions(
    before: Staged, surgeries: Sequence[Surgery], moves: Moves, now: Statements
) -> dict[str, Exclusion]:
    """The earlier exclusions, moved with their recordings, and then changed by what the sheet says."""
    earlier = before.remembered.exclusions
    exclusions = {key: exclusion for key, exclusion in earlier.items() if key not in moves.emptied}
    patients = {surgery.patient_id for surgery in surgeries}
    sheet_is_unchanged = now.sheet == before.remembered.case_sheet

    def pass_on(source: str, target: str, *, stated: bool, under_sheet: str | None = None) -> None:
        if exclusion := earlier.get(source):
            # That a withdrawal is this patient's is an inference, which must not lead to erasing.
            grounds = set(exclusion.grounds) - (set() if stated else {"withdrawal"})
            grounds.update(exclusions[target].grounds if target in exclusions else ())
            exclusions[target] = Exclusion(grounds=tuple(sorted(grounds)), moved_under_sheet=under_sheet)

    for move in moves.moves:
        old, new = move.recording.surgery, move.to
        # A row that was written before the recordings moved there is about whatever lay there then.
        under_sheet = now.sheet if move.has_just_arrived and sheet_is_unchanged else None
        pass_on(
            old.surgery_id, new.surgery_id, stated=old.patient_id == new.patient_id, under_sheet=under_sheet
        )
        if new.surgery_id not in moves.emptied and move.has_just_arrived:
            # What was excluded there may be another surgery, whose files have left the source.
            pass_on(new.surgery_id, new.surgery_id, stated=True, under_sheet=now.sheet)
        if old.patient_id not in patients:
            pass_on(old.patient_id, new.patient_id, stated=False)

    def apply(key: str) -> None:
        if exclusion := _after(exclusions.pop(key, None), now.by_id.get(key, {}), now.sheet):
            exclusions[key] = exclusion

    known = {surgery.surgery_id for surgery in before.center.surgeries} if before.center else set()
    for patient_id in now.by_id.keys() - {surgery.surgery_id for surgery in surgeries}:
        apply(patient_id)
    for surgery in surgeries:
        if surgery.surgery_id not in known and surgery.patient_id in exclusions:
            exclusions.setdefault(surgery.surgery_id, exclusions[surgery.patient_id])
        apply(surgery.surgery_id)
    return dict(sorted(exclusions.items()))


def _after(exclusion: Exclusion | None, statement: Statement, sheet: str) -> Exclusion | None:
    """Each ground ends only when the sheet denies that very ground: `exclusion` no gives no consent."""
    grounds = set(exclusion.grounds if exclusion else ())
    is_held = exclusion is not None and exclusion.moved_under_sheet == sheet
    if statement and not is_held:
        grounds -= {UNKNOWN, *statement}
    grounds |= {ground for ground, holds in statement.items() if holds}
    under_sheet = sheet if is_held else None
    return Exclusion(grounds=tuple(sorted(grounds)), moved_under_sheet=under_sheet) if grounds else None


def exclusions_that_stand(
    surgeries: Iterable[Surgery], exclusions: Collection[str], now: Statements
) -> Iterator[Finding]:
    """A finding for each patient who is excluded although the sheet does not say so."""
    by_patient = defaultdict(list)
    for surgery in surgeries:
        if surgery.surgery_id in exclusions and not any(now.by_id.get(surgery.surgery_id, {}).values()):
            by_patient[surgery.patient_id].append(surgery.surgery_id)
    for patient_id, own in sorted(by_patient.items()):
        yield codes.CASE_EXCLUSION_STANDS(
            f"Patient {patient_id} was excluded, and no case sheet has said otherwise since (surgeries: "
            f"{len(own)}). To end that, say so in the sheet, or run `mep include --patient {patient_id}`."
        )


def unmatched_exclusions(rows_by_id: Mapping[str, Sequence[int]]) -> Iterator[Finding]:
    """An id without rows is from an earlier sheet."""
    if rows := [number for numbers in rows_by_id.values() for number in numbers]:
        yield codes.CASE_EXCLUSION_UNMATCHED(
            f"Case sheet, {numbered('row', rows)}: the excluded patient matches no folder."
        )
    for patient_id in sorted(key for key, numbers in rows_by_id.items() if not numbers):
        yield codes.CASE_EXCLUSION_UNMATCHED(
            "The last case sheet excluded a patient who matches no folder. Put the sheet back, or drop "
            f"that exclusion with `mep include --patient {patient_id}`."
        )
