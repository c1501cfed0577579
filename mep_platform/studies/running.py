"""Runs a plan: computes the cells that are not stored yet, and gathers all of them into tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from threadpoolctl import threadpool_limits

from mep_platform.schemas.studies import CELLS, CONFUSIONS, EXPLANATIONS, SCORES
from mep_platform.store.results import CellStore
from mep_platform.studies.design import Cell, Plan, Scoring
from mep_platform.studies.evaluation import Block, evaluate
from mep_platform.studies.scoring import tabulate
from mep_platform.tasks import Runner

Frames = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Results:
    tables: Frames
    """By table name. The columns that name the run are still null."""
    computed: int
    reused: int


@dataclass(frozen=True, eq=False)
class _Job:
    block: Block
    scoring: Scoring
    store: CellStore


def run_plan(
    plan: Plan, store: CellStore, seed: int, runner: Runner, progress: Callable[[int, int], None]
) -> Results:
    """`progress(done, total)` counts the cells that have to be computed."""
    cells: dict[Cell, Frames | None] = {}
    jobs, reused = [], 0
    for representation in plan.representations:
        matrix = None
        for task in plan.tasks:
            missing = []
            for model in representation.models:
                cell = representation.cell(task, model)
                cells[cell] = store.read(str(cell))
                if cells[cell]:
                    reused += 1
                elif reason := task.skip_reason or model.unavailable:
                    cells[cell] = {CELLS.name: CELLS.frame([{"skip_reason": reason}])}
                else:
                    missing.append(model)
            # With no fitted step to share, each model is a job of its own, and is stored sooner.
            for models in filter(None, [missing] if representation.steps else [[m] for m in missing]):
                matrix = matrix or representation.matrix(plan.cohort)
                block = Block(plan.cohort.sweeps, matrix, task, representation, models, plan.tuning_folds, seed)
                jobs.append(_Job(block, plan.scoring, store))
    total, done = sum(len(job.block.models) for job in jobs), 0
    progress(done, total)
    with threadpool_limits(1):
        for finished in runner.map(_compute, jobs):
            cells |= finished
            progress(done := done + len(finished), total)
    return Results(_gather({cell: frames for cell, frames in cells.items() if frames}), total, reused)


def _compute(job: _Job) -> dict[Cell, Frames]:
    """The worker stores its own cells, so that they outlive a kill whatever order they finish in."""
    block, finished = job.block, {}
    with threadpool_limits(1, user_api="openmp"):  # OpenMP's limit holds for one thread only.
        outcomes = evaluate(block)
    for model, outcome in zip(block.models, outcomes, strict=True):
        cell = block.representation.cell(block.task, model)
        finished[cell] = tabulate(job.scoring, block, outcome)
        job.store.write(str(cell), finished[cell], outcome.weights)
    return finished


def _gather(cells: Mapping[Cell, Frames]) -> Frames:
    return {
        table.name: pl.concat(
            [table.frame()]
            + [label(frames[table.name], cell._asdict()) for cell, frames in cells.items() if table.name in frames]
        )
        for table in (CELLS, SCORES, CONFUSIONS, EXPLANATIONS)
    }


def label(frame: pl.DataFrame, values: Mapping[str, Any]) -> pl.DataFrame:
    """`frame` with each of these columns set to one value."""
    return frame.with_columns(pl.lit(value, frame.schema[name]).alias(name) for name, value in values.items())
