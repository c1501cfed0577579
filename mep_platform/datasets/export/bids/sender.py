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


def sender_of(
    layout: Layout, center: Center, remembered: Remembered, sent: Collection[str], withdrawn: Collection[str]
) -> Sender:
    """`sent` are the ids of the surgeries that the export holds, and `withdrawn` the tokens to state."""
    excluded = {surgery.surgery_id for surgery in center.surgeries if surgery.case.get("excluded")}
    moved, stored = {}, {surgery.surgery_id for surgery in center.surgeries}
    for key in remembered.earlier_surgeries.keys() - stored:
        earlier = remembered.earlier_surgeries[key]
        if all(today in sent for today in earlier.moved_to):
            moved[token(key)] = tuple(f"ses-{today}" for today in earlier.moved_to)
        elif not excluded.isdisjoint(earlier.moved_to):
            excluded.add(key)
    return Sender(
        format=exchange.FORMAT,
        source=digest(read_json(layout.format_file).get("key_fingerprint"), center.name)[:16],
        simulated=center.simulated,
        artifact_ms=center.stated_artifact_ms,
        withdrawn=tuple(sorted(withdrawn)),
        excluded=tuple(sorted(map(token, excluded))),
        moved=dict(sorted(moved.items())),
        has_reviews=has_shared_reviews(surgery for surgery in center.surgeries if surgery.surgery_id in sent),
    )


def withdrawals(center: Center, remembered: Remembered, sent: Collection[str]) -> tuple[set[str], set[str]]:
    """The tokens of the withdrawn patients' ids, past and present: those to state, and those to hold back.

    An id may once have been another person's, whom a pool still holds under it. If this export sends that
    person, the pool moves them to their new id. If not, stating the withdrawal would have them erased.
    """
    stated = {key for key, exclusion in remembered.exclusions.items() if "withdrawal" in exclusion.grounds}
    stated |= {key for key, reason in remembered.not_sent.items() if reason == "withdrawn"}
    now: dict[str, set[str]] = defaultdict(set)
    earlier: dict[str, set[str]] = defaultdict(set)
    for surgery in center.surgeries:
        now[surgery.patient_id].add(surgery.surgery_id)
    for old in remembered.earlier_surgeries.values():
        earlier[old.patient_id].update(old.moved_to)
    others = {key: set(surgeries) for key, surgeries in remembered.forgotten.items()}
    for patient_id in {*now, *earlier}:
        if (now.get(patient_id) or earlier[patient_id]) <= stated:
            others.setdefault(token(patient_id), set()).update(earlier[patient_id])
    safe = {key for key, own in others.items() if all(one in stated or one in sent for one in own)}
    return safe, others.keys() - safe
