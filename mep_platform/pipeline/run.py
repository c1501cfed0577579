"""What the steps of one run share."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

from mep_platform.alerts.criterion import Criterion
from mep_platform.alerts.registry import configured_criteria
from mep_platform.features.definition import FeatureSet, Rule
from mep_platform.features.registry import configured
from mep_platform.learning.recipes.configured import configured_recipes
from mep_platform.pipeline.models.setup import TrainingSetup
from mep_platform.settings import Settings, load_workspace_settings
from mep_platform.store.layout import Layout
from mep_platform.tasks import Item, Result, Runner, Threads, core_count

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a step's name, the tasks done, and their total."""


def quietly(step: str, done: int, total: int) -> None:
    """Report no progress."""


@dataclass(frozen=True)
class Run:
    layout: Layout
    settings: Settings
    rules: dict[str, Rule]
    feature_sets: dict[str, FeatureSet]
    criteria: dict[str, Criterion]
    training: TrainingSetup
    runner: Runner = field(default_factory=Threads)
    progress: Progress = quietly

    @classmethod
    def of(cls, layout: Layout) -> "Run":
        """A local run with the workspace's settings as they are now."""
        settings = load_workspace_settings(layout.root)
        parameters = settings.features | {f"rules.{name}": values for name, values in settings.rules.items()}
        rules, feature_sets = configured(settings.plugins, parameters, layout.root)
        criteria = configured_criteria(settings.plugins, settings.criteria, feature_sets, layout.root)
        recipes = configured_recipes(settings.plugins, settings.recipes, feature_sets, layout.root)
        return cls(
            layout, settings, rules, feature_sets, criteria, TrainingSetup(settings.training, *recipes)
        )

    def each(self, step: str, task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Run the tasks, reporting progress."""
        return list(self.reporting(step).map(task, items))

    def reporting(self, step: str) -> Runner:
        return _Reporting(self.runner, self.progress, step)


@dataclass(frozen=True)
class _Reporting:
    runner: Runner
    progress: Progress
    step: str

    def map(self, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        if not items:
            return
        self.progress(self.step, 0, len(items))
        for done, result in enumerate(self.runner.map(task, items), start=1):
            self.progress(self.step, done, len(items))
            yield result


@contextmanager
def runner_for(settings: Settings, scheduler: str | None = None) -> Iterator[Runner]:
    """The cluster that `scheduler` or the settings name, else this machine's threads."""
    if address := scheduler or settings.scheduler:
        from mep_platform.cluster import cluster

        with cluster(address) as runner:
            yield runner
    else:
        # One pool, so that centers that are worked on at once share the cores.
        with ThreadPoolExecutor(core_count(), thread_name_prefix="mep-task") as pool:
            yield pool
