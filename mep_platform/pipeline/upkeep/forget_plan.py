"""Working out what `mep forget` has to erase. Nothing is changed here.

Only the patient who was named is erased and barred by id. Under any other id, only copies of their recordings
go, so nobody loses a sweep that the named patient did not have too.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import polars as pl

from mep_platform.errors import UsageError, unknown
from mep_platform.ingest.bids.exchange import token
from mep_platform.pipeline.upkeep.patients import find_patient, require_name_not_passed_on
from mep_platform.store import parts, registry, snapshots, staging
from mep_platform.store.fingerprints import Fingerprint, Originals, stored_fingerprints, sweep_digests
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Record, Surgery
from mep_platform.store.reviews import log

Holding: TypeAlias = Literal["earlier id", "only copies", "copies", "some sweeps"]
"""The first two go whole. A patient with `copies` loses those. One with `some sweeps` loses nothing."""


class OtherPatient(Record):
    """An id besides the named one, under which sweeps of the named patient are stored."""

    patient_id: str
    center: str
    holds: Holding
    recordings: int


class Erasure(Record):
    """Holds only pseudonyms and hashes, so it can be kept on disk until the work is done."""

    center: str | None = None
    """Set when a whole center goes."""
    named: str | None = None
    """The patient to bar. Without one, all of `patients` are barred."""
    named_center: str | None = None
    patients: frozenset[str]
    """The ids that go whole."""
    surgeries: frozenset[str]
    recordings: frozenset[str]
    """Theirs, and the copies."""
    copies: frozenset[str]
    """Recordings under patients who stay, which hold nothing but sweeps of the named one."""
    files: frozenset[str]
    """The hashes of the files that must not come in again."""
    digests: frozenset[str] = frozenset()
    """The `sweep_set` of the recordings that must not come in again."""
    reviewed: frozenset[str] = frozenset()
    """Further ids and hashes by which lines of reviews.jsonl may name their recordings."""
    tokens: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    """By center, what its exports are to state as withdrawn."""
    sweeps: int
    snapshots: frozenset[str]
    models: frozenset[str]


@dataclass(frozen=True)
class _Recording:
    """In one stored version of its surgery."""

    surgery: Surgery = field(compare=False)
    fingerprint: Fingerprint
    is_current: bool


class _Stored:
    """Every version of every surgery, in the snapshots and as last staged. A version is its part's name."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.staged = layout, staging.load_all(layout)
        self.versions: dict[str, Surgery] = {}
        self.center_of: dict[str, str] = {}
        self.snapshots_with: dict[str, set[str]] = defaultdict(set)
        """By version, and by a center's name."""
        latest: dict[str, Center] = {}
        for snapshot_id, center in self._centers():
            latest[center.name] = center
            own = {_version(surgery): surgery for surgery in center.surgeries}
            self.versions |= own
            self.center_of |= {surgery.patient_id: center.name for surgery in center.surgeries}
            for key in (center.name, *own):
                self.snapshots_with[key].update(filter(None, [snapshot_id]))
        self.current = {_version(s): s for center in latest.values() for s in center.surgeries}
        self.current_patients = {surgery.patient_id for surgery in self.current.values()}

    def _centers(self) -> Iterator[tuple[str | None, Center]]:
        for snapshot_id in snapshots.index(self.layout).ids:
            yield from (
                (snapshot_id, c) for c in snapshots.resolve(self.layout, snapshot_id).manifest.centers
            )
        yield from ((None, staged.center) for staged in self.staged.values() if staged.center)

    def surgeries(self, patients: Collection[str]) -> list[Surgery]:
        return [surgery for surgery in self.versions.values() if surgery.patient_id in patients]

    def recordings(self, patients: Collection[str]) -> Iterator[_Recording]:
        for surgery in self.surgeries(patients):
            for fingerprint in stored_fingerprints(self.layout, surgery):
                yield _Recording(surgery, fingerprint, _version(surgery) in self.current)

    def rows(self, surgeries: Iterable[Surgery], table: str, *columns: str) -> pl.DataFrame:
        """A damaged part gives no rows: it must not keep a patient from being forgotten."""
        frames = [pl.DataFrame(schema=dict.fromkeys(columns, pl.String))]
        for part in (surgery.parts[table] for surgery in surgeries):
            if parts.is_intact(self.layout, part):
                frames.append(parts.read(self.layout, part, list(columns)))
        return pl.concat(frames)


def _version(surgery: Surgery) -> str:
    return surgery.parts["recordings"]


def _originals(recordings: Iterable[_Recording]) -> Originals:
    return Originals(recording.fingerprint for recording in recordings)


def _patients(recordings: Iterable[_Recording]) -> set[str]:
    return {recording.surgery.patient_id for recording in recordings}


class _Overlap:
    """The recordings of one person, who has had these ids, and where else their sweeps are stored."""

    def __init__(self, stored: _Stored, ids: Collection[str]) -> None:
        self.ids, own = ids, list(stored.recordings(ids))
        known = _originals(own)
        alike = [
            other
            for other in stored.recordings(stored.center_of.keys() - ids)
            if known.have(other.fingerprint) or not known.sweeps.isdisjoint(other.fingerprint.lively)
        ]
        self.misfiled = _misfiled(own, alike)
        self.theirs = [recording for recording in own if recording not in self.misfiled]
        originals = _originals(self.theirs)
        self.copies = [other for other in alike if originals.have(other.fingerprint)]
        self.sharing = [
            other
            for other in alike
            if other.is_current
            and not originals.have(other.fingerprint)
            and not originals.sweeps.isdisjoint(other.fingerprint.lively)
        ]


def _misfiled(own: Sequence[_Recording], others: Sequence[_Recording]) -> dict[_Recording, set[str]]:
    """The recordings that have left this patient's folder, each with the patients who have it now."""
    now = _originals(recording for recording in own if recording.is_current)
    elsewhere = [other for other in others if other.is_current and not now.have(other.fingerprint)]
    misfiled = {}
    for past in (recording for recording in own if not now.have(recording.fingerprint)):
        # Either may be the other, cut short.
        same = (
            other
            for other in elsewhere
            if _originals([past]).have(other.fingerprint) or _originals([other]).have(past.fingerprint)
        )
        if holders := _patients(same):
            misfiled[past] = holders
    return misfiled


def plan_for_patient(
    layout: Layout, patient: str, center: str | None = None, *, keep_copies: bool = False
) -> tuple[Erasure, list[OtherPatient]]:
    """`patient` is a pseudonym, or the patient's name in the paths of their files."""
    stored = _Stored(layout)
    named = find_patient(layout, patient, center, stored.center_of)
    if named is None:
        raise UsageError(
            f"no patient `{patient}` is stored{f' for center `{center}`' if center else ''}. "
            "Give the `patient_id`, or the name of the patient's folder as the last run saw it."
        )
    if patient != named and stored.center_of[named] in layout.center_names():
        require_name_not_passed_on(layout, stored.center_of[named], patient)
    overlap = _Overlap(stored, {named})
    if keep_copies:
        spared = _originals(overlap.copies)
        barred = [recording for recording in overlap.theirs if not spared.have(recording.fingerprint)]
        erasure = _erasure(stored, named, {named}, barred, [])
        # An id that held only other people's recordings was nobody's, so nobody has withdrawn.
        return erasure if barred else erasure.model_copy(update={"tokens": {}}), []
    if named not in stored.current_patients and overlap.misfiled:
        named = _present_id(stored, named, overlap)
        overlap = _Overlap(stored, {named})
    while earlier := _earlier_ids(stored, overlap):  # Each may have held recordings that show one more.
        overlap = _Overlap(stored, {*overlap.ids, *earlier})

    copied = set(overlap.copies)
    holders = _patients(copied)
    only_copies = holders - _patients(one for one in stored.recordings(holders) if one not in copied)
    only_copies -= {patient_id for patient_id in only_copies if _refused_files(stored, patient_id)}
    copies = [one for one in overlap.copies if one.surgery.patient_id not in only_copies]
    holdings: dict[Holding, list[_Recording]] = {
        "earlier id": list(stored.recordings(set(overlap.ids) - {named})),
        "only copies": [one for one in overlap.copies if one.surgery.patient_id in only_copies],
        "copies": copies,
        "some sweeps": overlap.sharing,
    }
    others = []
    for holds, recordings in holdings.items():
        files = defaultdict(set)
        for one in recordings:
            files[one.surgery.patient_id].add(one.fingerprint.sha256)
        others += [
            OtherPatient(patient_id=key, center=stored.center_of[key], holds=holds, recordings=len(own))
            for key, own in sorted(files.items())
        ]
    barred = [*overlap.theirs, *overlap.copies]
    return _erasure(stored, named, {*overlap.ids, *only_copies}, barred, copies), others


def plan_for_center(layout: Layout, center: str) -> Erasure:
    stored = _Stored(layout)
    known = {*layout.center_names(), *stored.staged, *stored.snapshots_with.keys() - stored.versions.keys()}
    if center not in known:
        raise unknown("center", center, sorted(known))
    patients = {patient_id for patient_id, name in stored.center_of.items() if name == center}
    erasure = _erasure(stored, None, patients, [], [])
    # What another center also holds is that center's to withdraw.
    own, elsewhere = (
        set(stored.rows(stored.surgeries(some), "recordings", "sha256")["sha256"])
        for some in (patients, stored.center_of.keys() - patients)
    )
    affected = erasure.snapshots | stored.snapshots_with[center]
    return erasure.model_copy(
        update={"center": center, "files": frozenset(own - elsewhere), "snapshots": affected}
    )


def _present_id(stored: _Stored, earlier: str, overlap: _Overlap) -> str:
    """For an id that only older snapshots have: today's id, if that holds those recordings alone."""
    holders, known = set().union(*overlap.misfiled.values()), _originals(overlap.misfiled)
    present = (one for one in stored.recordings(holders) if one.is_current)
    if len(holders) == 1 and all(known.have(one.fingerprint) for one in present):
        return holders.pop()
    raise UsageError(
        f"patient {earlier} is no longer stored under that id. Their recordings now lie under "
        f"{', '.join(sorted(holders))}, beside others. If that is the same person, forget that id; to erase "
        "only the earlier id from older snapshots, add --keep-copies."
    )


def _earlier_ids(stored: _Stored, overlap: _Overlap) -> set[str]:
    """Further ids that are no longer in use, and whose recordings all went to this person."""
    copied, holders = set(overlap.copies), _patients(overlap.copies) - stored.current_patients
    last = {surgery.surgery_id: surgery for surgery in stored.surgeries(holders)}
    in_last = (one for one in stored.recordings(holders) if one.surgery is last[one.surgery.surgery_id])
    by_samples = holders - _patients(one for one in in_last if one not in copied)

    # The moves that ingest has noted outlast the snapshots that `mep clean` drops.
    own = {surgery.surgery_id for surgery in stored.surgeries(overlap.ids)}
    went_to: dict[str, set[str]] = defaultdict(set)
    for staged in stored.staged.values():
        for earlier in staged.remembered.earlier_surgeries.values():
            went_to[earlier.patient_id].update(earlier.moved_to)
    by_moves = {patient_id for patient_id, moved_to in went_to.items() if moved_to and moved_to <= own}
    return (by_samples | by_moves) - stored.current_patients - set(overlap.ids)


def _erasure(
    stored: _Stored,
    named: str | None,
    patients: set[str],
    barred: Sequence[_Recording],
    copies: Sequence[_Recording],
) -> Erasure:
    """`patients` go whole, `copies` go from others, and `barred` must not come in again."""
    layout, own = stored.layout, stored.surgeries(patients)
    recordings = stored.rows(own, "recordings", "recording_id")
    copy_ids = {one.fingerprint.recording_id for one in copies}
    holding = {_version(one.surgery): one.surgery for one in copies}
    copied_sweeps = stored.rows(holding.values(), "sweeps", "sweep_id", "recording_id")
    copied_sweeps = copied_sweeps.filter(pl.col("recording_id").is_in(list(copy_ids)))
    originals = _originals(barred)
    current = [surgery for surgery in own if _version(surgery) in stored.current]
    tokens = defaultdict(set)
    if center := stored.center_of.get(named or ""):
        for patient_id in patients:
            tokens[stored.center_of.get(patient_id, center)].add(token(patient_id))
    return Erasure(
        named=named,
        named_center=center,
        patients=frozenset(patients),
        surgeries=frozenset(surgery.surgery_id for surgery in own),
        recordings=frozenset({*recordings["recording_id"], *copy_ids}),
        copies=frozenset(copy_ids),
        files=frozenset({*originals.hashes, *(_refused_files(stored, named) if named else ())}),
        digests=frozenset({*originals.sweeps, *_digests_as_read(layout, barred)}),
        reviewed=frozenset(_in_reviews(stored, originals.hashes, holding.values())),
        tokens={name: tuple(sorted(own_tokens)) for name, own_tokens in tokens.items()},
        sweeps=stored.rows(current or own, "sweeps", "sweep_id")["sweep_id"].n_unique(),
        snapshots=frozenset().union(*(stored.snapshots_with[key] for key in (*map(_version, own), *holding))),
        models=frozenset(registry.models_that_saw(layout, patients, copied_sweeps["sweep_id"].to_list())),
    )


def _refused_files(stored: _Stored, patient_id: str) -> set[str]:
    current = (surgery for surgery in stored.current.values() if surgery.patient_id == patient_id)
    return set(stored.rows(current, "recordings", "sha256", "status").filter(status="refused")["sha256"])


def _digests_as_read(layout: Layout, recordings: Sequence[_Recording]) -> Iterator[str]:
    """A sweep that was exported twice at different scales is stored with the other export's digest."""
    wanted = {one.fingerprint.recording_id for one in recordings}
    for part in {one.surgery.parts["waveforms"] for one in recordings}:
        for sweep_ids, samples in parts.waveforms(layout, part) if parts.is_intact(layout, part) else ():
            digests = zip(sweep_ids, sweep_digests(samples), strict=True)
            yield from (digest for key, digest in digests if digest and key.partition("-")[0] in wanted)


def _in_reviews(stored: _Stored, hashes: Collection[str], holding: Iterable[Surgery]) -> set[str]:
    """Their files' hashes; and the ids, no longer in use, under which those files were reviewed."""
    files, in_use = {sha256[: log.HASH_DIGITS] for sha256 in hashes}, stored.current.values()
    ids = {surgery.surgery_id for surgery in holding}
    for name in stored.staged if files else ():
        for step in log.read(log.path(stored.layout, name)).steps:
            if any(moment.file in files for decision in step.decisions for moment in decision.sweeps):
                ids.add(step.surgery)
    return files | (ids - {surgery.surgery_id for surgery in in_use})
