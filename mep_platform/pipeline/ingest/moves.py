"""Finding where recordings have gone whose files were renamed, renumbered, zipped or refiled.

The samples show it. Exclusions and review steps then follow: see `exclusions.py` and `after_moves.py`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from mep_platform.pipeline.ingest.batches import Found, Held
from mep_platform.store.fingerprints import Fingerprint, Originals, stored_fingerprints
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Surgery


@dataclass(frozen=True)
class Move:
    """A stored recording now lies in another surgery."""

    recording: Held
    to: Surgery
    has_just_arrived: bool
    """False if a copy of it was stored there before."""


@dataclass
class Moves:
    moves: list[Move] = field(default_factory=list)
    superseded: set[str] = field(default_factory=set)
    """The ids of the stored recordings whose sweeps a file in the source now holds."""
    emptied: set[str] = field(default_factory=set)
    """The surgeries whose recordings have all moved. Others may have moved in."""
    cut_short: set[tuple[str, str]] = field(default_factory=set)
    """A patient whose file has just left, and another under whom a part of that file has just arrived."""
    destinations: dict[str, dict[str, Surgery]] = field(default_factory=dict)
    """By the id of a surgery that recordings have left, the surgeries where they lie."""

    def add(self, moves: Iterable[Move], held: Iterable[Held]) -> None:
        for move in moves:
            self.moves.append(move)
            self.destinations.setdefault(move.recording.surgery.surgery_id, {})[move.to.surgery_id] = move.to
        moved = {move.recording.file.recording_id for move in self.moves}
        self.superseded |= moved
        staying = {r.surgery.surgery_id for r in held if r.has_sweeps and r.file.recording_id not in moved}
        self.emptied = self.destinations.keys() - staying


def find_moves(
    layout: Layout,
    held: Mapping[str, Held],
    found: Sequence[Found],
    surgeries: Mapping[str, Surgery],
    just_left: Collection[str],
) -> Moves:
    """`held` was stored before, by source key. `found` is in the source, and is cut into `surgeries`.

    `just_left` are the source keys of the files that the last ingest still saw, and that have gone.
    """
    present, result = {file.recording_id for file in found}, Moves()
    left = [r for r in held.values() if r.has_sweeps and r.file.recording_id not in present]
    if not left:
        return result
    stored = {recording.file.recording_id for recording in held.values()}
    arrivals = [file for file in found if file.recording_id not in stored]
    by_path = {file.source_key: file for file in found}
    # A recording that left earlier was compared then with all that was there.
    compared = found if any(r.file.source_key in just_left for r in left) else arrivals
    holders = _holders(layout, left, compared, surgeries)
    source = _Source(held.values(), found, holders, just_left)

    by_surgery = defaultdict(list)
    for recording in left:
        by_surgery[recording.surgery.surgery_id].append(recording)
    moves = []
    for own in by_surgery.values():
        together = source.destination_of_all(own)
        for recording in own:
            file = recording.file
            in_place, copied = by_path.get(file.source_key), holders.get(file.recording_id, [])
            to: Found | None
            if in_place and in_place.sha256 == file.sha256:  # Its path is read in another way.
                to = in_place
            elif together:
                to = next(one for one in copied if one.surgery_id == together)
            else:
                to = source.destination_of_one(recording)
            if to and to.surgery_id != recording.surgery.surgery_id:
                moves.append(Move(recording, surgeries[to.surgery_id], to.recording_id not in stored))
            elif copied and recording.surgery.surgery_id in source.surgery_ids:
                result.superseded.add(file.recording_id)  # A renamed file, or a copy that was deleted.
    result.add(moves, held.values())
    lost = [r for r in left if r.file.source_key in just_left and r.file.recording_id not in holders]
    result.cut_short = set(_arrived_in_part(layout, lost, arrivals, surgeries)) if lost else set()
    return result


def _fingerprints(
    layout: Layout, surgeries: Iterable[Surgery], ids: Collection[str]
) -> Iterator[Fingerprint]:
    for surgery in {surgery.surgery_id: surgery for surgery in surgeries}.values():
        yield from (one for one in stored_fingerprints(layout, surgery) if one.recording_id in ids)


def _arrived_in_part(
    layout: Layout, lost: Sequence[Held], arrivals: Sequence[Found], surgeries: Mapping[str, Surgery]
) -> Iterator[tuple[str, str]]:
    by_id, by_probe = {file.recording_id: file for file in arrivals}, defaultdict(list)
    for arrival in _fingerprints(layout, (surgeries[file.surgery_id] for file in arrivals), by_id):
        by_probe[min(arrival.lively, default="")].append(arrival)
    owners = {recording.file.recording_id: recording.surgery for recording in lost}
    for whole in _fingerprints(layout, owners.values() if by_probe else (), owners):
        original = Originals([whole])
        for part in (part for digest in whole.lively for part in by_probe.get(digest, ())):
            if original.have(part):
                yield owners[whole.recording_id].patient_id, by_id[part.recording_id].patient_id


def _holders(
    layout: Layout, left: Sequence[Held], files: Sequence[Found], surgeries: Mapping[str, Surgery]
) -> dict[str, list[Found]]:
    """For each recording that has left, the files that are the same, else those that hold all its sweeps."""
    by_hash = defaultdict(list)
    for file in files:
        by_hash[file.sha256].append(file)
    holders = {r.file.recording_id: by_hash[r.file.sha256] for r in left if r.file.sha256 in by_hash}
    others = [recording for recording in left if recording.file.recording_id not in holders]
    if not (others and files):
        return holders

    # One sweep of each finds the candidates, so that a whole center's digests are never in memory.
    gone, by_probe = {r.file.recording_id: r.surgery for r in others}, defaultdict(list)
    for fingerprint in _fingerprints(layout, gone.values(), gone):
        by_probe[min(fingerprint.lively, default="")].append(fingerprint.recording_id)
    by_id = {file.recording_id: file for file in files}
    for here in _fingerprints(layout, (surgeries[file.surgery_id] for file in files), by_id):
        candidates = {key for digest in here.lively for key in by_probe.get(digest, ())}
        for candidate in _fingerprints(layout, (gone[key] for key in sorted(candidates)), candidates):
            if Originals([here]).have(candidate):
                holders.setdefault(candidate.recording_id, []).append(by_id[here.recording_id])
    return holders


class _Source:
    """Which of the files that hold a recording's sweeps is that recording, and no misfiled copy of it."""

    def __init__(
        self,
        held: Collection[Held],
        found: Collection[Found],
        holders: Mapping[str, Sequence[Found]],
        just_left: Collection[str],
    ) -> None:
        held = [recording for recording in held if recording.has_sweeps]
        self._holders, self.surgery_ids = holders, {file.surgery_id for file in found}
        self._just_left, present = just_left, {file.recording_id for file in found}
        self._arrivals = present - {recording.file.recording_id for recording in held}
        holding = {file.recording_id for files in holders.values() for file in files}
        self._earlier_owners: dict[str, set[str]] = defaultdict(set)
        """By a file's hash, the patients from whose folders it has just left."""
        self._owners: dict[str, set[str]] = defaultdict(set)
        """By a file's hash, all who have it stored."""
        self._with_own_recordings = set()
        for recording in held:
            self._owners[recording.file.sha256].add(recording.surgery.patient_id)
            if recording.file.source_key in just_left:
                self._earlier_owners[recording.file.sha256].add(recording.surgery.patient_id)
            if recording.file.recording_id not in holding and recording.file.recording_id not in holders:
                self._with_own_recordings.add(recording.surgery.patient_id)

    def destination_of_all(self, left: Sequence[Held]) -> str | None:
        """The one surgery that holds all that a surgery has lost."""
        owner = left[0].surgery
        holders = [self._holders.get(recording.file.recording_id, ()) for recording in left]
        common = set.intersection(*({file.surgery_id for file in files} for files in holders))
        if owner.surgery_id in common:
            return owner.surgery_id

        has_just_left = any(recording.file.source_key in self._just_left for recording in left)

        def fits(file: Found) -> bool:
            if file.recording_id in self._arrivals:  # It may be a misfiled copy that has itself moved.
                return has_just_left or self._earlier_owners[file.sha256] <= {owner.patient_id}
            if file.patient_id != owner.patient_id and file.patient_id in self._with_own_recordings:
                return False
            # A folder that was copied and is now deleted was renamed in two steps.
            return has_just_left and owner.surgery_id not in self.surgery_ids

        fitting = [file for file in holders[0] if file.surgery_id in common and fits(file)]
        return fitting[0].surgery_id if len({file.patient_id for file in fitting}) == 1 else None

    def destination_of_one(self, left: Held) -> Found | None:
        """The new file that holds its sweeps, unless third patients have those too, as with a calibration."""
        holders = self._holders.get(left.file.recording_id, ())
        arrived = [file for file in holders if file.recording_id in self._arrivals]
        own = [file for file in arrived if file.patient_id == left.surgery.patient_id]
        others = {file.patient_id for file in holders} | self._owners[left.file.sha256]
        is_unique = len(others - {left.surgery.patient_id}) <= 1
        fitting = own or (arrived if is_unique else [])
        return min(fitting, key=lambda file: file.surgery_id != left.surgery.surgery_id, default=None)
