"""What is out of date, and why. `mep run`, `mep status` and the sensor all ask here."""

from collections import defaultdict

from mep_platform.pipeline.ingest import codes
from mep_platform.pipeline.ingest.source_listing import SourceListing
from mep_platform.pipeline.models.training import is_trained
from mep_platform.pipeline.part_names import FEATURE_SETTINGS, with_all_parts, with_feature_settings
from mep_platform.pipeline.report import report_path
from mep_platform.pipeline.run import Run
from mep_platform.pipeline.snapshot import draft, is_drafted_by
from mep_platform.store import parts, publishing, snapshots, staging, withdrawals
from mep_platform.store.staging import Staged

# These problems can go away without any file's size or date changing.
_RETRIED = {codes.UNREADABLE.name, codes.STILL_COPYING.name, codes.PARTS_LOST.name}
_SOURCES = {"the files": "source_files", "the reviews": "review_decisions"}


def _changes(run: Run, seen: SourceListing, staged: Staged) -> list[tuple[str, str]]:
    """Each input of the center that calls for another ingest, with the reason."""
    if not staged.inputs:
        never = staged.center is None
        return [("the files", "it has not been ingested" if never else "its last ingest is out of date")]
    inputs = with_feature_settings(run, seen).inputs
    changes = [(what, f"{what} changed") for what in inputs if staged.inputs.get(what, "") != inputs[what]]
    if any(notice.code in _RETRIED for notice in staged.notices):
        changes.append(("the files", "some files are to be tried again"))
    return changes


def _missing_parts(run: Run, staged: Staged) -> list[str]:
    if not (staged.center and staged.inputs):
        return []
    missing = {
        slot.partition(".")[0]
        for surgery in with_all_parts(run, staged.center).surgeries
        for slot, part in surgery.parts.items()
        if not parts.exists(run.layout, part)
    }
    return [f"parts of {', '.join(sorted(missing))} are not computed"] if missing else []


def source_reasons(run: Run, seen: SourceListing) -> dict[str, str]:
    """`center_reasons`, by the observed asset that each is due to.

    Changed feature settings have none: they show in the code versions of the assets.
    """
    staged = staging.load(run.layout, seen.name)
    changes = _changes(run, seen, staged) or [("the files", reason) for reason in _missing_parts(run, staged)]
    reasons = defaultdict(list)
    for what, reason in changes:
        if what != FEATURE_SETTINGS:
            reasons[_SOURCES.get(what, "center_settings")].append(reason)
    return {source: ", ".join(own) for source, own in reasons.items()}


def center_reasons(run: Run, seen: SourceListing) -> list[str]:
    staged = staging.load(run.layout, seen.name)
    return [*(reason for _, reason in _changes(run, seen, staged)), *_missing_parts(run, staged)]


def snapshot_reason(run: Run) -> str | None:
    if withdrawals.is_forgetting(run.layout):
        return withdrawals.UNFINISHED_FORGETTING
    snapshot = snapshots.current(run.layout)
    if snapshot is None:
        return "there is no snapshot yet" if staging.load_all(run.layout) else None
    if not is_drafted_by(snapshot, draft(run)):
        return "the data or the settings differ from the current snapshot"
    if not publishing.is_current(run.layout, snapshot):
        return "mep.duckdb is not up to date"
    return None


def training_reason(run: Run) -> str | None:
    snapshot = snapshots.current(run.layout)
    if snapshot is None:
        return None
    if not is_trained(run.layout, snapshot, run.training):
        return "no model has been trained on the current snapshot with these settings"
    if not report_path(run.layout, snapshot.id).exists():
        return "the current snapshot has no report"
    return None
