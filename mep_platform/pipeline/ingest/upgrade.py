"""What a center that format 1 or 2 staged would have remembered, worked out from its snapshots."""

from collections import defaultdict
from contextlib import suppress

from mep_platform.errors import MepError
from mep_platform.ingest.bids.codes import PATIENT_WITHDRAWN
from mep_platform.store import snapshots, staging
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center
from mep_platform.store.staging import UNKNOWN, Exclusion, Remembered, Staged


def load_staged(layout: Layout, name: str) -> Staged:
    staged = staging.load(layout, name)
    if staged.center is None or staged.remembered.case_sheet is not None:
        return staged
    excluded = _last_stated_exclusions(layout, staged.center)
    by_patient = defaultdict(set)
    for surgery in staged.center.surgeries:
        by_patient[surgery.patient_id].add(surgery.surgery_id)
    excluded |= {patient_id for patient_id, own in by_patient.items() if own <= excluded}
    remembered = Remembered(
        exclusions=dict.fromkeys(sorted(excluded), Exclusion(grounds=(UNKNOWN,))),
        case_sheet=UNKNOWN,
        forgotten=staged.remembered.forgotten,
        not_sent=dict.fromkeys(sorted(_not_sent(staged.center)), "unstated"),
    )
    return staged.model_copy(update={"remembered": remembered})


def _last_stated_exclusions(layout: Layout, center: Center) -> set[str]:
    """Those formats lifted an exclusion whose row was lost, so each surgery's last row is looked up."""
    versions = []
    for snapshot_id in snapshots.index(layout).ids if not all(s.case for s in center.surgeries) else ():
        with suppress(MepError):  # `mep verify` reports a damaged manifest.
            versions += [
                c for c in snapshots.resolve(layout, snapshot_id).manifest.centers if c.name == center.name
            ]
    is_excluded = {}
    for version in (*versions, center):
        absent = _not_sent(version)
        for surgery in (surgery for surgery in version.surgeries if surgery.case):
            is_excluded[surgery.surgery_id] = surgery.case["excluded"] and surgery.surgery_id not in absent
    return {surgery.surgery_id for surgery in center.surgeries if is_excluded.get(surgery.surgery_id)}


def _not_sent(center: Center) -> set[str]:
    """A surgery that an export lacked was marked as excluded too. Only its finding tells the two apart."""
    said = " ".join(finding.message for finding in center.findings if finding.code == PATIENT_WITHDRAWN.name)
    return {s.surgery_id for s in center.surgeries if s.surgery_id in said or s.patient_id in said}
