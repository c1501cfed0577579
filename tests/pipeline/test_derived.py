"""One task per surgery, and several centers at once."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Barrier

import numpy as np
import pytest

from mep_platform import Feature, FeatureSet
from mep_platform.pipeline import features
from mep_platform.pipeline.derived import compute_missing
from mep_platform.pipeline.ingest.center import ingest_center
from mep_platform.pipeline.part_names import with_all_parts
from mep_platform.pipeline.run import Run
from mep_platform.pipeline.work_ahead import WorkAhead, working_ahead
from mep_platform.store import parts, staging
from mep_platform.store.layout import Layout
from tests.workspaces import add_center, new_workspace, stored_parts


def run_with(home, **computes):
    """With these feature sets in place of the costly ones."""
    run = Run.of(Layout.at(new_workspace(home)))
    own = {
        name: FeatureSet(
            name=name, version=1, description="A trial.", features=(Feature("x", "X."),), compute=f
        )
        for name, f in computes.items()
    }
    return replace(run, feature_sets=own | {"clinical": run.feature_sets["clinical"]})


def ingested(run):
    add_center(run.layout.root, "north", patients=1)
    return with_all_parts(run, ingest_center(run, "north").staged.center)


def test_a_plugin_that_fails_holds_back_no_other_table(tmp_path):
    def in_place(samples):
        samples[:] = 0

    run = run_with(tmp_path, broken=in_place, peak=lambda samples: samples.max(axis=1))
    center = ingested(run)
    derived = compute_missing(run, center)
    assert list(derived.failures) == ["features_broken"]
    assert derived.computed == {"preselection": 3, "features_peak": 1, "features_clinical": 1, "alerts": 1}
    assert parts.read(run.layout, center.surgeries[0].parts["features_peak"])["x"].min() > 0
    with pytest.raises(Exception, match="feature set `broken` failed"):
        derived.check()


def test_a_table_asked_for_alone_brings_only_those_that_it_reads(tmp_path):
    run = run_with(tmp_path, peak=lambda samples: samples.max(axis=1))
    center, before = ingested(run), set(stored_parts(tmp_path))
    compute_missing(run, center, ["features_clinical"])
    made = {part.partition("/")[0] for part in set(stored_parts(tmp_path)) - before}
    assert made == {"stimuli", "responses", "features_clinical"}


def test_a_surgery_too_long_to_hold_gives_the_same_parts(tmp_path, monkeypatch):
    def computed(home):
        run = run_with(home)
        center = ingested(run)
        compute_missing(run, center).check()
        return [parts.path(run.layout, part).read_bytes() for part in center.surgeries[0].parts.values()]

    held = computed(tmp_path / "held")
    monkeypatch.setattr(features, "_MOST_SWEEPS_HELD", 1)
    assert computed(tmp_path / "streamed") == held


def test_centers_of_one_surgery_fill_the_cores_and_are_not_staged_ahead(tmp_path):
    names, all_at_once = ["a", "b", "c"], Barrier(3, timeout=120)

    def meet(samples):
        all_at_once.wait()
        return np.zeros(len(samples))

    run, ahead = run_with(tmp_path, meeting=meet), WorkAhead()
    for seed, name in enumerate(names):
        add_center(tmp_path, name, patients=1, like="north", seed=seed)
    with ThreadPoolExecutor(3) as cores, working_ahead(replace(run, runner=cores), names, ahead):
        assert [ahead.derived[name].result().computed["features_meeting"] for name in names] == [1, 1, 1]
    assert not staging.load_all(run.layout)
