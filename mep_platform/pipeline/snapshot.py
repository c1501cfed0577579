"""Gathering the staged centers into a snapshot, and publishing it."""

from mep_platform import quality
from mep_platform.pipeline import features
from mep_platform.pipeline.alerts import surgery_parts as alerts
from mep_platform.pipeline.derived import compute_missing
from mep_platform.pipeline.part_names import with_all_parts
from mep_platform.pipeline.quality import assess, assess_drift
from mep_platform.pipeline.run import Run
from mep_platform.store import publishing, snapshots, staging
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Manifest, StoredExpectation
from mep_platform.store.snapshots import Snapshot


def draft(run: Run, centers: list[Center] | None = None) -> Manifest:
    """The next manifest, without its quality results. Nothing is computed."""
    if centers is None:
        centers = [staged.center for staged in staging.load_all(run.layout).values() if staged.center]
    return Manifest(
        rules={name: features.definition_of(rule) for name, rule in run.rules.items()},
        feature_sets={name: features.definition_of(code) for name, code in run.feature_sets.items()},
        quality_version=quality.VERSION,
        centers=tuple(with_all_parts(run, center) for center in centers),
        criteria={name: alerts.definition_of(criterion) for name, criterion in run.criteria.items()},
    )


def is_drafted_by(snapshot: Snapshot, drafted: Manifest) -> bool:
    """Whether taking a snapshot now would give this one."""
    if snapshot.was_erased_from:
        return False  # The remaining data get a new snapshot id, and a new model.
    bare = tuple(center.model_copy(update={"quality": ()}) for center in snapshot.manifest.centers)
    return snapshot.manifest.model_copy(update={"centers": bare}) == drafted


def assessed(layout: Layout, drafted: Manifest) -> Manifest:
    """The manifest with each center's quality results: first on its own, then against the others."""

    def adding(manifest: Manifest, results: dict[str, tuple[StoredExpectation, ...]]) -> Manifest:
        centers = (c.model_copy(update={"quality": c.quality + results[c.name]}) for c in manifest.centers)
        return manifest.model_copy(update={"centers": tuple(centers)})

    alone = adding(drafted, {center.name: assess(layout, drafted, center) for center in drafted.centers})
    return adding(alone, assess_drift(layout, alone))


def computed(run: Run) -> Manifest:
    """The draft, with every part that it names in place."""
    manifest = draft(run)
    # A center's own assets have done this, unless its folder is gone or only some of them were launched.
    for center in manifest.centers:
        compute_missing(run, center).check()
    return manifest


def take_snapshot(run: Run) -> Snapshot:
    layout, manifest = run.layout, computed(run)
    snapshot = snapshots.current(layout)
    if snapshot is None or not is_drafted_by(snapshot, manifest):
        snapshot = snapshots.write(layout, assessed(layout, manifest))
    publishing.publish(layout, snapshot)
    return snapshot
