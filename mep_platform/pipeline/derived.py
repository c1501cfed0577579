"""Computing the derived parts that are missing, in one task per surgery."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from mep_platform.alerts.criterion import Criterion
from mep_platform.errors import MepError
from mep_platform.features.definition import FeatureSet, Rule
from mep_platform.pipeline.alerts.inputs import features_of, slots_read
from mep_platform.pipeline.alerts.surgery_parts import monitor_surgery
from mep_platform.pipeline.features import SurgeryFeatures, needs_responses
from mep_platform.pipeline.part_names import ALERT_SLOTS, with_all_parts
from mep_platform.pipeline.run import Run
from mep_platform.schemas.signal import LOCATED
from mep_platform.store import parts
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Surgery


@dataclass
class Derived:
    """By table. Stimuli and responses count under `preselection`."""

    computed: Counter[str] = field(default_factory=Counter)
    failures: dict[str, MepError] = field(default_factory=dict)
    """A table that fails, as a plugin's may, holds back only those that read it. They share its error."""

    def check(self) -> None:
        for failure in self.failures.values():
            raise failure


@dataclass(frozen=True)
class _Step:
    table: str
    writes: tuple[str, ...]
    reads: tuple[str, ...]
    """Both name slots of `Surgery.parts`."""
    code: Rule | FeatureSet | tuple[Criterion, ...] | None
    """`None` locates the responses."""


@dataclass(frozen=True)
class _Task:
    layout: Layout
    center: Center
    """Without its surgeries, which would travel to a cluster with every task."""
    surgery: Surgery
    steps: list[_Step]


def compute_missing(run: Run, center: Center, tables: Collection[str] | None = None) -> Derived:
    """These tables and those that they read, or else all, for a center whose parts are named."""
    steps, tasks = _needed(list(_steps(run)), tables), []
    for surgery in center.surgeries:
        due = [s for s in steps if not all(parts.exists(run.layout, surgery.parts[w]) for w in s.writes)]
        if due:
            tasks.append(_task(run, center, surgery, due))
    total = Derived()
    for outcome in run.each(f"{center.name}: features and alerts", _derive_surgery, tasks):
        total.computed += outcome.computed
        total.failures = outcome.failures | total.failures
    return total


def recompute(run: Run, center: Center, surgery: Surgery, damaged: Collection[str]) -> None:
    """Write damaged parts again, where today's settings still name them and their inputs are whole."""
    [named] = with_all_parts(run, center.model_copy(update={"surgeries": (surgery,)})).surgeries
    for step in _steps(run):
        is_damaged = any(named.parts[slot] in damaged for slot in step.writes)
        if is_damaged and all(parts.is_intact(run.layout, named.parts[slot]) for slot in step.reads):
            _derive_surgery(_task(run, center, named, [step])).check()


def _steps(run: Run) -> Iterator[_Step]:
    """Each after those that it reads."""

    def reads(code: Rule | FeatureSet) -> tuple[str, ...]:
        return ("waveforms", "responses") if needs_responses(code) else ("waveforms",)

    yield _Step("preselection", tuple(LOCATED), ("waveforms", "sweeps"), None)
    for name, rule in run.rules.items():
        yield _Step("preselection", (f"preselection.{name}",), reads(rule), rule)
    for name, code in run.feature_sets.items():
        verdicts = (f"preselection.{code.rule}",) if code.rule else ()
        yield _Step(f"features_{name}", (f"features_{name}",), reads(code) + verdicts, code)
    criteria = tuple(run.criteria.values())
    yield _Step("alerts", ALERT_SLOTS, slots_read(features_of(criteria)), criteria)


def _needed(steps: list[_Step], tables: Collection[str] | None) -> list[_Step]:
    needed: list[_Step] = []
    for step in reversed(steps):
        is_read = any(slot in later.reads for later in needed for slot in step.writes)
        if tables is None or step.table in tables or is_read:
            needed.insert(0, step)
    return needed


def _task(run: Run, center: Center, surgery: Surgery, steps: list[_Step]) -> _Task:
    bare = center.model_copy(update={"surgeries": (), "strays": (), "findings": ()})
    return _Task(run.layout, bare, surgery, steps)


def _derive_surgery(task: _Task) -> Derived:
    outcome, features = Derived(), SurgeryFeatures(task.layout, task.surgery)
    failed: dict[str, MepError] = {}
    for step in task.steps:
        error = next((failed[slot] for slot in step.reads if slot in failed), None)
        if error := error or _attempt(task, features, step):
            failed |= dict.fromkeys(step.writes, error)
            outcome.failures.setdefault(step.table, error)
        elif step.code is not None:
            outcome.computed[step.table] += 1
    return outcome


def _attempt(task: _Task, features: SurgeryFeatures, step: _Step) -> MepError | None:
    try:
        match step.code:
            case None:
                features.locate(task.center.stated_artifact_ms)
            case Rule():
                features.preselect(step.code)
            case FeatureSet():
                features.featurize(step.code)
            case criteria:
                monitor_surgery(task.layout, task.center, task.surgery, criteria)
    except MepError as error:
        return error.with_traceback(None)  # Its frames hold the surgery's waveforms.
    return None
