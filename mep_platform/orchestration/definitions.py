"""The one factory of Dagster definitions, shared by `mep run`, `mep ui` and the tests."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

import dagster as dg

from mep_platform.orchestration import automation, pooled_assets, study_assets
from mep_platform.orchestration.center_assets import center_assets
from mep_platform.orchestration.jobs import define_jobs
from mep_platform.orchestration.names import Names
from mep_platform.orchestration.runs import process_tag, workspace_tag
from mep_platform.orchestration.sources import Observer, source_assets
from mep_platform.pipeline.run import Run, runner_for
from mep_platform.pipeline.upkeep.forget import lock_and_finish_forgetting
from mep_platform.pipeline.work_ahead import WorkAhead
from mep_platform.store.layout import Layout


def definitions(
    layout: Layout,
    *,
    scheduler: str | None = None,
    ongoing: Run | None = None,
    ahead: WorkAhead | None = None,
) -> dg.Definitions:
    """`ongoing` is a run that the caller has opened. Without one, each Dagster run opens its own."""
    loaded = ongoing or Run.of(layout)
    settings = loaded.settings.automation
    names = Names(settings.asset_prefix)

    @dg.resource(description="The workspace, locked for this run, and the threads or cluster to work on.")
    def run(context: dg.InitResourceContext) -> Iterator[Run]:
        if context.instance and context.run and (center := context.run.tags.get("dagster/partition")):
            Observer(context.instance, names).start(center)
        if ongoing:
            yield ongoing
            return
        if context.instance and context.run:
            context.instance.add_run_tags(context.run.run_id, process_tag() | workspace_tag(layout))
        with ExitStack() as stack:
            stack.enter_context(lock_and_finish_forgetting(layout))
            fresh = Run.of(layout)
            yield replace(fresh, runner=stack.enter_context(runner_for(fresh.settings, scheduler)))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)  # Checks on partitioned assets.
        warnings.simplefilter("ignore", dg.BetaWarning)  # Observed sources.
        assets = [names.prefixed(each) for each in _assets(loaded, names)]
    jobs = define_jobs(layout, assets)
    return dg.Definitions(
        assets=assets,
        jobs=jobs.values(),
        sensors=[automation.watch_centers(layout, settings, jobs)],
        schedules=[automation.retrain_when_changed(layout, settings, jobs)],
        # Assets write to the warehouse themselves, and spread their own work: a process for each step
        # would only import everything again.
        resources={
            "run": run,
            "ahead": dg.ResourceDefinition.hardcoded_resource(ahead or WorkAhead()),
            "io_manager": dg.mem_io_manager,
        },
        executor=dg.in_process_executor,
    )


def _assets(loaded: Run, names: Names) -> list[dg.AssetsDefinition]:
    by_center = center_assets(loaded, names.centers)
    derived = [spec.key for each in by_center for spec in each.specs if spec.group_name == "features"]
    learnt = pooled_assets.model_assets(loaded.training.recipes.values())

    def with_causes(spec: dg.AssetSpec) -> dg.AssetSpec:
        """Dagster shows as stale only what lies directly below a change."""
        known = {dep.asset_key.path[-1] for dep in spec.deps}
        return spec.merge_attributes(deps=sorted({"snapshot", "withdrawals", "model_registry"} - known))

    return [
        *source_assets(loaded.layout, names),
        *by_center,
        pooled_assets.snapshot_asset(derived),
        *(each.map_asset_specs(with_causes) for each in learnt),
        *study_assets.STUDY_ASSETS,
    ]
