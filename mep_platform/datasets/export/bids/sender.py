"""What an export says of itself: who sends it, and why it lacks whom it lacks."""

from collections import defaultdict
from collections.abc import Collection

from mep_platform.ingest.bids import exchange
from mep_platform.ingest.bids.exchange import Sender, token
from mep_platform.store.files import digest, read_json
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center
from mep_platform.store.reviews.sharing import has_shared_reviews
from mep_platform.store.staging import Remembered


def sender_of(layout: Layout, center: Center, remembered: Remembered, sent: Collection[str]) -> Sender:
    """`sent` are the ids of the surgeries that the export holds."""
    excluded = {surgery.surgery_id for surgery in center.surgeries if surgery.case.get("excluded")}
    moved = {}
    for key, earlier in remembered.earlier_surgeries.items():
        if all(today in sent for today in earlier.moved_to):
            moved[token(key)] = tuple(f"ses-{today}" for today in earlier.moved_to)
        elif not excluded.isdisjoint(earlier.moved_to):
            excluded.add(key)
    return Sender(
        format=exchange.FORMAT,
        source=digest(read_json(layout.format_file).get("key_fingerprint"), center.name)[:16],
        simulated=center.simulated,
        artifact_ms=center.stated_artifact_ms,
        withdrawn=tuple(sorted({*remembered.forgotten, *map(token, _withdrawn(center, remembered))})),
        excluded=tuple(sorted(map(token, excluded))),
        moved=dict(sorted(moved.items())),
        has_reviews=has_shared_reviews(surgery for surgery in center.surgeries if surgery.surgery_id in sent),
    )


def _withdrawn(center: Center, remembered: Remembered) -> set[str]:
    """The ids, past and present, of the patients whose withdrawal is stated for all their surgeries."""
    stated = {key for key, exclusion in remembered.exclusions.items() if "withdrawal" in exclusion.grounds}
    stated |= {key for key, reason in remembered.not_sent.items() if reason == "withdrawn"}
    surgeries: dict[str, set[str]] = defaultdict(set)
    for earlier in remembered.earlier_surgeries.values():
        surgeries[earlier.patient_id].update(earlier.moved_to)
    for surgery in center.surgeries:
        surgeries[surgery.patient_id].add(surgery.surgery_id)
    return {patient_id for patient_id, own in surgeries.items() if own <= stated}
