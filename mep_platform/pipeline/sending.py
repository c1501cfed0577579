"""What may leave the workspace. Every `mep export` asks here first."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from mep_platform.datasets.tables import Selection
from mep_platform.errors import MepError
from mep_platform.ingest.cases.codes import CASE_EXCLUSION_UNMATCHED, CASE_SHEET_UNREAD, CASE_UNMATCHED
from mep_platform.pipeline.ingest.source_listing import list_source
from mep_platform.pipeline.ingest.upgrade import load_staged
from mep_platform.store import snapshots
from mep_platform.store.fingerprints import Originals, stored_fingerprints
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center
from mep_platform.store.staging import UNKNOWN, Staged


def for_another_site(selection: Selection, centers: Collection[str]) -> tuple[Selection, list[str]]:
    """What may be sent of these centers' sweeps, and the surgeries whose copies of excluded ones may not."""
    if selection.snapshot.id == snapshots.index(selection.layout).current:
        for center in selection.snapshot.manifest.centers:
            if center.name in centers:
                _require_up_to_date(selection.layout, center)
    require_exclusions_applied(selection, centers)
    return _without_copies_of_the_excluded(selection)


def require_exclusions_applied(selection: Selection, centers: Collection[str]) -> None:
    """Refuse while the last run left an exclusion unplaced, or the selection holds one that it should not.

    An older snapshot keeps the surgeries that were excluded since, but not those without consent.
    """
    layout = selection.layout
    is_current = selection.snapshot.id == snapshots.index(layout).current
    selected = set(selection.sweeps["surgery_id"].unique())
    for name in centers:
        staged = load_staged(layout, name)
        _require_exclusions_matched(name, staged)
        standing = [one for key, one in staged.remembered.exclusions.items() if key in selected]
        if is_current and standing:
            raise MepError(f"an exclusion at {name} is not in the snapshot yet; run `mep run` first")
        if any("consent" in exclusion.grounds for exclusion in standing):
            raise MepError(
                f"snapshot {selection.snapshot.id} holds a patient of {name} whose consent is now lacking; "
                "export the current snapshot, or erase the patient with `mep forget`"
            )


def _require_exclusions_matched(name: str, staged: Staged) -> None:
    if staged.remembered.unmatched_exclusions:
        said = [notice.message for notice in staged.notices if notice.code == CASE_EXCLUSION_UNMATCHED.name]
        raise MepError(
            f"an exclusion at {name} matches no patient, who may be stored under another name. "
            f"{' '.join(said[:1])} {CASE_EXCLUSION_UNMATCHED.remedy} Then run `mep run`."
        )
    findings = staged.center.findings if staged.center and staged.remembered.case_sheet == UNKNOWN else ()
    if any(finding.code == CASE_UNMATCHED.name for finding in findings):
        raise MepError(f"rows of the case sheet of {name} match nobody, and may exclude; run `mep run` first")


def _require_up_to_date(layout: Layout, center: Center) -> None:
    """Refuse unless the snapshot has the center's case sheet and reviews as they are now."""
    staged = load_staged(layout, center.name)

    def cases(one: Center) -> list[object]:
        return [(surgery.surgery_id, surgery.parts["sweeps"], surgery.case) for surgery in one.surgeries]

    has_folder = center.name in layout.center_names()
    if has_folder and staged.inputs:
        _require_source_read(layout, center, staged)
    if (has_folder and not staged.inputs) or (staged.center and cases(staged.center) != cases(center)):
        raise MepError(f"the center {center.name} has changed since the snapshot; run `mep run` first")


def _require_source_read(layout: Layout, center: Center, staged: Staged) -> None:
    if staged.failed:
        raise MepError(
            f"the last run could not read the center {center.name}, so an exclusion may be missing; "
            "correct what `mep status` names, and run `mep run` first"
        )
    now = list_source(layout, center.name)
    if now.case_sheet != staged.inputs.get("the case sheet"):
        raise MepError(f"the case sheet of {center.name} has changed since the snapshot; run `mep run` first")
    if now.inputs.get("the reviews", "") != staged.inputs.get("the reviews", ""):
        raise MepError(f"reviews of {center.name} were saved after the snapshot; run `mep run` first")
    for notice in staged.notices:
        if notice.code == CASE_SHEET_UNREAD.name:
            raise MepError(
                f"{center.name} may have exclusions that do not apply yet. {notice.message} "
                f"{CASE_SHEET_UNREAD.remedy} Then run `mep run`."
            )


def _without_copies_of_the_excluded(selection: Selection) -> tuple[Selection, list[str]]:
    """A row in the case sheet settles that a copy is its own patient's, unless the other lacks consent."""
    layout, manifest = selection.layout, selection.snapshot.manifest
    standing = {
        key: exclusion
        for center in manifest.centers
        for key, exclusion in load_staged(layout, center.name).remembered.exclusions.items()
    }
    surgeries = {surgery.surgery_id: surgery for _, surgery in manifest.surgeries()}
    excluded = {
        key: stored_fingerprints(layout, surgery)
        for key, surgery in surgeries.items()
        if key in standing and surgery.case.get("excluded")
    }
    any_ground = Originals(one for own in excluded.values() for one in own)
    no_consent = Originals(
        one for key, own in excluded.items() if "consent" in standing[key].grounds for one in own
    )
    withheld: dict[str, str] = {}
    for key in selection.sweeps["surgery_id"].unique():
        originals = no_consent if surgeries[key].case else any_ground
        own = stored_fingerprints(layout, surgeries[key]) if originals.hashes else ()
        withheld |= {one.recording_id: key for one in own if originals.have(one)}
    kept = selection.sweeps.remove(pl.col("recording_id").is_in(list(withheld)))
    return replace(selection, sweeps=kept), sorted(set(withheld.values()))
