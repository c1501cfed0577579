"""Running the jobs in this process, in the workspace's instance, where `mep ui` shows them."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mep_platform.pipeline import staleness
from mep_platform.pipeline.ingest.source_listing import SourceListing, joined_centers, list_source
from mep_platform.pipeline.run import Progress, Run, quietly, runner_for
from mep_platform.pipeline.upkeep.forget import lock_and_finish_forgetting
from mep_platform.pipeline.work_ahead import WorkAhead, working_ahead
from mep_platform.store import private, publishing, snapshots, staging
from mep_platform.store.layout import Layout
from mep_platform.store.snapshots import Snapshot

if TYPE_CHECKING:
    import dagster as dg

    from mep_platform.pipeline.alerts.study import WarningRun
    from mep_platform.pipeline.studies import StudyRun

# The instance still records every event; the terminal gets progress bars instead.
_SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass
class Work:
    """What a run found to do."""

    ingested: dict[str, list[str]] = field(default_factory=dict)
    """The stale centers, each with its reasons."""
    published: bool = False
    trained: bool = False

    def __bool__(self) -> bool:
        return bool(self.ingested) or self.published or self.trained


@dataclass
class _Launcher:
    """Dagster and the cluster are reached on first use, so a run with nothing to do is quick."""

    run: Run
    scheduler: str | None
    stack: ExitStack
    ahead: WorkAhead = field(default_factory=WorkAhead)

    @cached_property
    def _ongoing(self) -> Run:
        runner = self.stack.enter_context(runner_for(self.run.settings, self.scheduler))
        return replace(self.run, runner=runner)

    @cached_property
    def _session(self) -> "tuple[dg.Definitions, dg.DagsterInstance]":
        run = self._ongoing
        from mep_platform.orchestration import instance, runs
        from mep_platform.orchestration.definitions import definitions

        opened = self.stack.enter_context(instance.opened(run.layout))
        runs.fail_abandoned_runs(opened, run.layout)
        return definitions(run.layout, ongoing=run, ahead=self.ahead), opened

    def ingest(self, centers: Collection[str]) -> None:
        _ = self._session  # A fault in Dagster's settings shows before any work starts.
        with working_ahead(self._ongoing, centers, self.ahead):
            for name in centers:
                self.execute("ingest", name)

    def execute(
        self, job: str, center: str | None = None, config: dict[str, Any] | None = None
    ) -> "dg.ExecuteInProcessResult":
        defs, instance = self._session
        from mep_platform.orchestration.runs import process_tag

        return defs.resolve_job_def(job).execute_in_process(
            _SILENT | (config or {}), instance, partition_key=center, tags=process_tag()
        )


@contextmanager
def _launcher(layout: Layout, scheduler: str | None, progress: Progress | None) -> Iterator[_Launcher]:
    with lock_and_finish_forgetting(layout), ExitStack() as stack:
        yield _Launcher(replace(Run.of(layout), progress=progress or quietly), scheduler, stack)


def bring_up_to_date(
    layout: Layout, *, train: bool = True, scheduler: str | None = None, progress: Progress | None = None
) -> Work:
    """Launch what is stale: each center's `ingest`, then `publish`, then `retrain`."""
    work = Work()
    with _launcher(layout, scheduler, progress) as launcher:
        run = launcher.run
        private.pseudonyms(layout)
        for name in joined_centers(layout):
            if reasons := staleness.center_reasons(run, list_source(layout, name)):
                work.ingested[name] = reasons
        if work.ingested:
            launcher.ingest(work.ingested)
        if staleness.snapshot_reason(run):
            work.published = bool(launcher.execute("publish"))
        if train and staleness.training_reason(run):
            work.trained = bool(launcher.execute("retrain"))
        # An analyst may since have closed an edition that an earlier run had to leave in place.
        publishing.retire_editions(layout)
    return work


def run_study(
    layout: Layout,
    name: str,
    snapshot: Snapshot | str | None = None,
    quick: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> "StudyRun":
    config = {"snapshot": snapshots.resolve(layout, snapshot).id, "quick": quick, "seed": seed}
    return _study(layout, name, config, scheduler, progress)


def study_warnings(layout: Layout, snapshot: Snapshot) -> "WarningRun":
    return _study(layout, "warnings", {"snapshot": snapshot.id}, None, None)


def _study(
    layout: Layout, name: str, config: dict[str, Any], scheduler: str | None, progress: Progress | None
) -> Any:
    with _launcher(layout, scheduler, progress) as launcher:
        result = launcher.execute(f"run_study_{name}", config={"ops": {f"study_{name}": {"config": config}}})
        return result.output_for_node(f"study_{name}")


def show_staleness(layout: Layout) -> None:
    """Have the UI show at once what a `mep forget` has made stale, rather than at the sensor's next tick."""
    if not (layout.dagster_home / "dagster.yaml").exists():
        return
    from mep_platform.orchestration import instance
    from mep_platform.orchestration.names import Names
    from mep_platform.orchestration.sources import Observer

    with instance.opened(layout) as opened:
        run, observer = Run.of(layout), Observer(opened, Names.of(layout))
        observer.record(observer.pooled(run))
        for name in joined_centers(layout):
            if not staging.load(layout, name).inputs:  # It is due whatever its source holds.
                observer.record(observer.of_center(run, SourceListing(name, layout.centers / name, {})))
