"""What a study is made of: tasks, representations and models, whose product is its cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from mep_platform.features.definition import MAGNITUDE
from mep_platform.learning.cohort import Cohort
from mep_platform.learning.splits import Rows


class Cell(NamedTuple):
    task: str
    stimulation: str | None
    signal: str | None
    representation: str
    model: str

    def __str__(self) -> str:
        return "-".join(filter(None, self))


@dataclass(frozen=True, eq=False)
class Trial:
    """One training, and the rows that judge it, by the name of the evaluation."""

    train: Rows
    tests: Mapping[str, Rows]


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    stimulation: str | None = None
    trials: Sequence[Trial] = ()
    notes: Sequence[str] = ()
    skip_reason: str | None = None

    @property
    def rows(self) -> Rows:
        """All the rows of the cohort that take part."""
        sides = [side for trial in self.trials for side in (trial.train, *trial.tests.values())]
        return np.unique(np.concatenate([np.empty(0, np.intp), *sides]))


@dataclass(frozen=True, eq=False)
class Matrix:
    """One row a sweep of the cohort. Nothing in a row depends on another patient."""

    values: NDArray[np.floating]
    features: Sequence[str] = ()
    """The columns' names; a trace has none."""

    @classmethod
    def stored(cls, feature_set: str, cohort: Cohort) -> Self:
        """A feature set of the snapshot, with NaN where a value is missing."""
        if cohort.stored_features is None:
            raise ValueError("a study needs a cohort that was loaded from a snapshot")
        frame = cohort.stored_features(feature_set, cohort.sweeps["sweep_id"])
        frame = frame.drop("sweep_id", MAGNITUDE, strict=False)
        return cls(frame.cast(pl.Float64).to_numpy(order="c"), frame.columns)

    def frame(self) -> pl.DataFrame:
        return pl.DataFrame(self.values, schema=list(self.features), orient="row").fill_nan(None)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a fitted step is given. Of the held-out sweeps it gets only the values, to answer for."""

    train: NDArray[np.floating]
    labels: NDArray[np.intp]
    """Indices into `muscles`, each of which occurs."""
    muscles: Sequence[str]
    sweeps: pl.DataFrame
    """Describes the training sweeps; rows that oversampling made up come after these."""
    test: NDArray[np.floating]
    features: Sequence[str]
    seed: int


@dataclass(frozen=True, eq=False)
class Fit:
    probabilities: NDArray[np.floating]
    """One row a held-out sweep, one column a muscle of the problem."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """What the model tuned by itself."""
    explain: Callable[[], pl.DataFrame] | None = None
    weights: bytes | None = None


@dataclass(frozen=True)
class Model:
    name: str
    fit: Callable[..., Fit]
    """`fit(problem, **parameters)`."""
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The parameters to search, by cross-validation over the training patients."""
    while_tuning: Mapping[str, Any] = field(default_factory=dict)
    """Parameters that make the search cheaper, and do not apply to the final fit."""
    unavailable: str | None = None
    """Why it cannot run on this installation."""


@dataclass(frozen=True)
class Representation:
    name: str
    matrix: Callable[[Cohort], Matrix]
    models: Sequence[Model]
    steps: Sequence[Callable[[Problem], Problem]] = ()
    """Fitted in each training fold, in this order, once for all the models."""
    signal: str | None = None
    selects_features: bool = False

    def cell(self, task: Task, model: Model) -> Cell:
        return Cell(task.name, task.stimulation, self.signal, self.name, model.name)


@dataclass(frozen=True)
class Scoring:
    metrics: Sequence[str]
    confidence_thresholds: Sequence[float] = ()
    by_center: bool = False
    """Whether each center's held-out sweeps are also scored apart."""


@dataclass(frozen=True)
class Plan:
    """Every task is run on every representation, with each of its models."""

    cohort: Cohort
    tasks: Sequence[Task]
    representations: Sequence[Representation]
    scoring: Scoring
    tuning_folds: int = 0


class Settings(BaseModel):
    """The choices that a paper leaves open; `[studies.<name>]` in mep.toml overrides them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    max_sweeps: int = Field(60_000, ge=10)
    trees: int = Field(100, ge=1, le=10_000)


Choices = TypeVar("Choices", bound=Settings)


@dataclass(frozen=True)
class Study(Generic[Choices]):
    name: str
    version: int
    """Raise it when any result would change, so that stored cells are computed again."""
    citation: str
    rule: str
    muscles: Sequence[str]
    settings: type[Choices]
    quick: Mapping[str, Any]
    """The settings that the quick size changes."""
    plan: Callable[[Cohort, Choices, int], Plan]
    statistics: Callable[[Cohort], pl.DataFrame] | None = None
