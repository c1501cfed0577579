"""Bringing in what people decided: in an export, under `[[corrections]]`, and in `mep review`.

All three become the same decisions and apply in that order, so the most local one has the last word.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from mep_platform.errors import SettingsError
from mep_platform.findings import Finding
from mep_platform.formats.codes import EdfError
from mep_platform.ingest.labels import label_key
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.ingest.settings import CenterSettings, Correction
from mep_platform.pipeline.ingest import codes
from mep_platform.pipeline.ingest.after_moves import moved_steps
from mep_platform.pipeline.ingest.moves import Moves
from mep_platform.pipeline.ingest.source_listing import SourceListing
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import StoredLead, Surgery
from mep_platform.store.reviews import log
from mep_platform.store.reviews.log import Decision, Step
from mep_platform.store.reviews.matching import StoredSweeps, match
from mep_platform.store.reviews.sharing import shared_path
from mep_platform.store.reviews.standing import with_reviews
from mep_platform.store.staging import Staged

_SHARED = shared_path(Path()).as_posix()


@dataclass(frozen=True)
class Reviewed:
    surgeries: tuple[Surgery, ...]
    findings: list[Finding]
    """About decisions that apply to nothing."""
    moved_steps: dict[str, tuple[str, str]]


def apply_reviews(
    layout: Layout,
    listing: SourceListing,
    settings: CenterSettings,
    pseudonyms: Pseudonyms,
    surgeries: Sequence[Surgery],
    before: Staged,
    moves: Moves,
) -> Reviewed:
    local = _read(log.path(layout, listing.name))
    steps = [log.moved(step, before.remembered.moved_steps) for step in local.steps]
    owners = before.remembered.moved_steps | moved_steps(steps, moves)
    own = _by_surgery(log.moved(step, owners) for step in steps)
    corrections = _by_surgery(_as_step(*numbered) for numbered in enumerate(settings.corrections, start=1))
    sent = _sent(listing, settings, pseudonyms)
    earlier = {key: surgery.reviews for key, surgery in before.surgeries.items()}
    reviewed: list[Surgery] = []
    findings: list[Finding] = []
    for surgery in surgeries:
        key, sweeps = surgery.surgery_id, StoredSweeps(layout, surgery)
        # As with its sweeps, what an export brought stays when the export has gone.
        imported = (
            match(sweeps, sent[key], "export")[0]
            if key in sent
            else [review for review in earlier.get(key, ()) if review.origin == "export"]
        )
        corrected, _ = match(sweeps, corrections.get(key, ()), "center.toml")
        decided, unmatched = match(sweeps, own.pop(key, ()), "review")
        reviewed.append(with_reviews(surgery, [*imported, *corrected, *decided]))
        findings += _unmatched(key, unmatched, "name a channel or sweep that it no longer has")
    for key, unstored in own.items():
        findings += _unmatched(key, log.in_force(unstored), "cannot apply, since it is not stored")
    if local.unreadable_lines:
        lines = ", ".join(map(str, local.unreadable_lines[:10]))
        findings.append(codes.REVIEW_UNREADABLE(f"Lines of {log.FILE_NAME} that were skipped: {lines}."))
    findings += _idle_corrections(layout, reviewed, settings.corrections)
    return Reviewed(tuple(reviewed), findings, owners)


def reviewed_settings(
    layout: Layout, center: str, settings: CenterSettings, surgery_id: str
) -> CenterSettings:
    """The settings to read one surgery's files by: with reviewers' decisions as corrections."""
    steps = [step.on_channels() for step in _read(log.path(layout, center), surgery_id).steps]
    if not any(step.decisions for step in steps):
        return settings
    corrections = [_as_step(0, each) for each in settings.corrections if each.surgery == surgery_id]
    labels = {label_key(d.channel): d.channel for step in (*corrections, *steps) for d in step.decisions}
    leads = tuple(StoredLead(**asdict(settings.lead(label, None))) for label in labels.values())
    bare = Surgery(surgery_id=surgery_id, patient_id="", surgery_number=1, case={}, leads=leads, parts={})
    reviews, _ = match(StoredSweeps(layout, bare), [*corrections, *steps], "review")
    decided = tuple(
        Correction.model_validate(
            {"surgery": surgery_id, "channel": lead.label}
            | ({"exclude": True} if lead.excluded else {"muscle": f"{lead.muscle} {lead.side or ''}"})
        )
        for lead in with_reviews(bare, reviews).leads
        if lead.excluded or lead.muscle
    )
    return settings.model_copy(update={"corrections": decided})


def _read(file: Path, surgery_id: str = "") -> log.Log:
    try:
        return log.read(file, surgery_id)
    except OSError as error:  # Going on without it would publish a snapshot with no decisions.
        raise SettingsError(f"{log.FILE_NAME} cannot be read: {error.strerror}") from None


def _by_surgery(steps: Iterable[Step]) -> dict[str, list[Step]]:
    grouped = defaultdict(list)
    for step in steps:
        grouped[step.surgery].append(step)
    return dict(grouped)


def _sent(listing: SourceListing, settings: CenterSettings, pseudonyms: Pseudonyms) -> dict[str, list[Step]]:
    """The steps that came with an export, for each surgery that it speaks for, even if with no step."""
    data_set = listing.bids
    sender = data_set.sender if data_set else None
    inside = data_set.files.get(_SHARED) if data_set else None  # It may lie in an archive or a subfolder.
    content = None
    if not sender or sender.has_reviews is not False:
        with suppress(OSError, EdfError):
            content = (inside or shared_path(settings.root(listing.folder))).read_bytes()
    by_folders = _by_surgery(log.parse(content or b"").steps)  # They name a surgery by its folders.
    if data_set and sender and (content is not None or not sender.has_reviews):  # Else it has yet to arrive.
        listed = (f"{patient}/{session}" for patient, own in data_set.sent.items() for session in own or ())
        by_folders = {folders: [] for folders in listed} | by_folders
    return {
        pseudonyms.surgery(listing.name, *key.partition("/")[::2]): own for key, own in by_folders.items()
    }


def _as_step(number: int, correction: Correction) -> Step:
    lead = {"muscle": correction.muscle, "side": correction.side}
    action = "exclude" if correction.exclude else "relabel"
    decision = Decision.model_validate({"action": action, "channel": correction.channel, **lead})
    return Step(surgery=correction.surgery, id=str(number), decisions=(decision,))


def _unmatched(surgery_id: str, steps: Sequence[Step], why: str) -> Iterator[Finding]:
    if count := sum(bool(step.decisions) for step in steps):
        yield codes.REVIEW_UNMATCHED(f"Steps on surgery {surgery_id[:15]} that {why}: {count}.")


def _idle_corrections(
    layout: Layout, surgeries: Sequence[Surgery], corrections: Sequence[Correction]
) -> Iterator[Finding]:
    """Entries go by their number: unlike a stored label, what a steward typed may hold a name."""
    by_id = {surgery.surgery_id: surgery for surgery in surgeries}
    for number, correction in enumerate(corrections, start=1):
        entry = f"Correction {number} in center.toml"
        if (surgery := by_id.get(correction.surgery)) is None:
            yield codes.IDLE_CORRECTION(
                f"{entry} names no stored surgery. Give its `surgery_id`, or its folders as patient/surgery."
            )
            continue
        leads = {lead.label: lead for lead in surgery.leads}
        if (label := StoredSweeps(layout, surgery).label(correction.channel)) is None:
            labels = ", ".join(f'"{label}"' for label in leads)
            yield codes.IDLE_CORRECTION(f"{entry} names none of its surgery's channels: {labels}.")
            continue
        lead = leads[label]
        is_named = lead.muscle == correction.muscle and correction.side in (None, lead.side)
        if not (lead.excluded if correction.exclude else is_named):
            yield codes.OVERRULED_CORRECTION(f"{entry} is overruled by a decision in `mep review`.")
