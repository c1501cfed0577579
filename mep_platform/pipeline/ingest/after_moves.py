"""What follows when recordings have moved: earlier ids, files that stay behind, and review steps."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from mep_platform.findings import Finding
from mep_platform.pipeline.ingest.codes import PATIENT_SPLIT
from mep_platform.pipeline.ingest.moves import Moves
from mep_platform.store.reviews.log import HASH_DIGITS, Step
from mep_platform.store.staging import EarlierSurgery


def followed(surgery_ids: Collection[str], moves: Moves) -> tuple[str, ...]:
    """The surgeries in which these surgeries' recordings now lie."""
    staying = set(surgery_ids) - moves.emptied
    return tuple(sorted(staying.union(*(moves.destinations.get(key, ()) for key in surgery_ids))))


def earlier_surgeries(known: Mapping[str, EarlierSurgery], moves: Moves) -> dict[str, EarlierSurgery]:
    """Each surgery that recordings have ever left, with where they lie after these moves."""
    patient_of = {key: old.patient_id for key, old in known.items()}
    moved_to = {key: set(followed(old.moved_to, moves)) for key, old in known.items()}
    for move in moves.moves:
        old = move.recording.surgery
        patient_of[old.surgery_id] = old.patient_id
        moved_to.setdefault(old.surgery_id, set()).add(move.to.surgery_id)
    return {
        key: EarlierSurgery(patient_id=patient_of[key], moved_to=tuple(sorted(own)))
        for key, own in sorted(moved_to.items())
    }


def left_behind(
    known: Mapping[str, Collection[str]],
    moves: Moves,
    without_files: Collection[str],
    stored: Collection[str],
) -> dict[str, tuple[str, ...]]:
    """The patients who keep only files that have left the source, with those to whom the rest moved.

    Such files cannot follow a renamed folder. Whether they are the same person's is then in doubt: the files
    that moved may have been misfiled. `known` is the last ingest's result.
    """
    pairs = {(move.recording.surgery.patient_id, move.to.patient_id) for move in moves.moves}
    went_to = defaultdict(set)
    for old, new in pairs | moves.cut_short:
        if old != new:
            went_to[old].add(new)
    linked = {
        old: {*new, *(later for one in new for later in went_to.get(one, ()))} for old, new in known.items()
    }
    linked |= {old: new | linked.get(old, set()) for old, new in went_to.items()}
    return {
        old: tuple(sorted(one for one in new if one in stored and one != old))
        for old, new in sorted(linked.items())
        if old in without_files
    }


def left_behind_findings(patients: Mapping[str, Sequence[str]]) -> Iterator[Finding]:
    for old, new in patients.items():
        yield PATIENT_SPLIT(
            f"Files of patient {old} have moved to {', '.join(new) or 'a patient since forgotten'}. Others "
            "had left the source and stay behind, excluded. If it is one person, put those into the new "
            f"folder for one run. If it is two, run `mep include --patient {old}`."
        )


def moved_steps(steps: Iterable[Step], moves: Moves) -> dict[str, tuple[str, str]]:
    """By a step's id, the patient and the surgery that it is now about.

    Where a surgery was split, only decisions on sweeps can follow: they name their file.
    """
    destinations = moves.destinations
    by_file = {
        (m.recording.surgery.surgery_id, m.recording.file.sha256[:HASH_DIGITS]): m for m in moves.moves
    }
    owners: dict[str, tuple[str, str]] = {}
    for step in (step for step in steps if step.surgery in destinations):
        files = {moment.file or "" for decision in step.decisions for moment in decision.sweeps}
        of_files = [by_file.get((step.surgery, file)) for file in files]
        if (target := step.undoes or step.redoes) in owners:
            owners[step.id] = owners[target]
            continue
        if step.surgery in moves.emptied and len(destinations[step.surgery]) == 1:
            to = destinations[step.surgery]
        else:
            to = {move.to.surgery_id: move.to for move in of_files if move} if all(of_files) else {}
        if len(to) == 1:
            [surgery] = to.values()
            owners[step.id] = surgery.patient_id, surgery.surgery_id
    return owners
