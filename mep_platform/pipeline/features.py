"""Preselection and features: naming the parts that follow from a surgery's waveforms, and computing
those that are missing. A name holds only the settings that its part uses."""

from dataclasses import dataclass, replace

import polars as pl

from mep_platform.features.computing import compute, judge
from mep_platform.features.definition import FeatureSet, Rule
from mep_platform.pipeline.run import Run
from mep_platform.schemas.core import PRESELECTION
from mep_platform.schemas.features import feature_table
from mep_platform.store import parts
from mep_platform.store.files import digest
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Definition, FeatureEntry, Surgery


def definition_of(code: Rule | FeatureSet) -> Definition:
    features = code.features if isinstance(code, FeatureSet) else ()
    return Definition(
        version=code.version,
        description=code.description,
        parameters=dict(code.parameters),
        uses_artifact=code.uses_artifact,
        rule=code.rule if isinstance(code, FeatureSet) else None,
        features=tuple(FeatureEntry(**vars(feature)) for feature in features),
    )


def with_derived_parts(run: Run, center: Center) -> Center:
    """The center with every rule's and feature set's part named, whether or not it exists yet."""

    def recipe(code: Rule | FeatureSet) -> str:
        columns = [feature.name for feature in code.features] if isinstance(code, FeatureSet) else None
        artifact_ms = center.artifact_ms if code.uses_artifact else None
        return digest(code.name, code.version, dict(code.parameters), columns, artifact_ms)

    rules = {name: recipe(rule) for name, rule in run.rules.items()}
    sets = {name: (recipe(code), rules.get(code.rule or "")) for name, code in run.feature_sets.items()}

    def derived(waveforms: str) -> dict[str, str]:
        return {
            f"preselection.{name}": parts.name("preselection", waveforms, key) for name, key in rules.items()
        } | {f"features_{name}": parts.name(f"features_{name}", waveforms, key) for name, key in sets.items()}

    surgeries = (
        s.model_copy(update={"parts": s.parts | derived(s.parts["waveforms"])}) for s in center.surgeries
    )
    return center.model_copy(update={"surgeries": tuple(surgeries)})


@dataclass(frozen=True)
class _Task:
    layout: Layout
    artifact_ms: float
    parts: dict[str, str]
    rules: tuple[Rule, ...] = ()
    feature_set: FeatureSet | None = None


def preselect(run: Run, center: Center) -> int:
    """Compute the missing preselection of a center whose parts are named. Returns the parts written."""
    tasks = []
    for surgery in center.surgeries:
        missing = [
            r
            for r in run.rules.values()
            if not parts.exists(run.layout, surgery.parts[f"preselection.{r.name}"])
        ]
        if missing:
            tasks.append(_Task(run.layout, center.artifact_ms, surgery.parts, rules=tuple(missing)))
    run.each(f"{center.name}: preselection", _judge_surgery, tasks)
    return sum(len(task.rules) for task in tasks)


def featurize(run: Run, center: Center, name: str) -> int:
    """Compute what is missing of one feature set. Returns the parts written."""
    tasks = [
        _Task(run.layout, center.artifact_ms, surgery.parts, feature_set=run.feature_sets[name])
        for surgery in center.surgeries
        if not parts.exists(run.layout, surgery.parts[f"features_{name}"])
    ]
    run.each(f"{center.name}: {name} features", _compute_surgery, tasks)
    return len(tasks)


def recompute(run: Run, center: Center, surgery: Surgery, part: str) -> None:
    """Write one derived part again, if today's settings still name it and its inputs are whole."""
    alone = with_derived_parts(run, center.model_copy(update={"surgeries": (surgery,)}))
    names = alone.surgeries[0].parts
    task = _Task(run.layout, center.artifact_ms, names)
    if not parts.is_intact(run.layout, names["waveforms"]):
        return
    for rule in run.rules.values():
        if names[f"preselection.{rule.name}"] == part:
            _judge_surgery(replace(task, rules=(rule,)))
    for code in run.feature_sets.values():
        if names[f"features_{code.name}"] == part and (
            not code.rule or parts.is_intact(run.layout, names[f"preselection.{code.rule}"])
        ):
            _compute_surgery(replace(task, feature_set=code))


def _judge_surgery(task: _Task) -> None:
    verdicts = {rule.name: [PRESELECTION.frame()] for rule in task.rules}
    for ids, samples in parts.waveforms(task.layout, task.parts["waveforms"]):
        for rule in task.rules:
            judged = judge(rule, samples, task.artifact_ms).with_columns(ids, rule=pl.lit(rule.name))
            verdicts[rule.name].append(judged.select(PRESELECTION.dtypes.names()))
    for name, frames in verdicts.items():
        parts.write(task.layout, task.parts[f"preselection.{name}"], PRESELECTION, pl.concat(frames))


def _compute_surgery(task: _Task) -> None:
    code = task.feature_set
    assert code is not None
    table = feature_table(code.name, code.description, code.features)
    kept = None
    if code.rule:
        verdicts = parts.read(task.layout, task.parts[f"preselection.{code.rule}"], ["sweep_id", "has_mep"])
        kept = verdicts.filter("has_mep")["sweep_id"].implode()
    with parts.writing(task.layout, task.parts[table.name], table) as append:
        for ids, samples in parts.waveforms(task.layout, task.parts["waveforms"]):
            if kept is not None:
                mask = ids.is_in(kept)
                ids, samples = ids.filter(mask), samples[mask.to_numpy()]
            if len(ids):
                append(ids.to_frame().hstack(compute(code, samples, task.artifact_ms)))
