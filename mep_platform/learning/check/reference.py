"""What the lead check remembers of a model's training data. It holds no sweep and no identifier."""

from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from mep_platform.errors import MepError, UsageError
from mep_platform.features import clinical, shape
from mep_platform.features.computing import compute
from mep_platform.learning.cohort import Cohort
from mep_platform.learning.population import Channels, Population, thinned

VERSION = 2

Range: TypeAlias = tuple[float, float]

_MEASURES = {"onset_latency_ms": 1, "main_frequency_hz": 0}
"""With the decimal places that they are given to."""


@dataclass(frozen=True)
class Expected:
    """One muscle in the training data. A range holds 90% of the channels' medians."""

    patients: int
    onset_latency_ms: Range | None
    main_frequency_hz: Range | None


@dataclass(frozen=True)
class Reference:
    muscles: dict[str, Expected]
    """In the order of the population's rows."""
    population: Population
    stimulations: list[str | None]
    simulated: bool

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Reference":
        if stored.get("versions") != _versions():
            raise MepError("another release trained this model's lead check. Train a new one with `mep run`.")
        muscles = {entry["muscle"]: Expected(**entry["expected"]) for entry in stored["muscles"]}
        return cls(
            muscles, Population.from_dict(stored["population"]), stored["stimulations"], stored["simulated"]
        )


def fit_reference(cohort: Cohort) -> dict[str, Any]:
    """Learn from labelled responses what `judge` needs, as values that JSON can hold."""
    cohort = thinned(cohort)
    if not len(cohort):
        raise UsageError("the lead check needs labelled responses to learn from")
    names, muscle = np.unique(np.array(cohort.sweeps["muscle"].to_list(), str), return_inverse=True)
    traits = shape.describe(cohort.samples_uv, cohort.sweeps["artifact_ms"].to_numpy()).traits
    channels = Channels.of(cohort.sweeps)
    measured = measure(cohort, channels).hstack(
        cohort.sweeps[channels.first_sweep].select("muscle", "group_id")
    )
    return {
        "versions": _versions(),
        "simulated": cohort.simulated,
        "stimulations": cohort.sweeps["stimulation"].unique().sort().to_list(),
        "muscles": [
            {"muscle": name, "expected": asdict(_expected(measured.filter(muscle=name)))}
            for name in names.tolist()
        ],
        "population": Population.fit(cohort.sweeps, traits, muscle).to_dict(),
    }


def measure(cohort: Cohort, channels: Channels) -> pl.DataFrame:
    """Each channel's median onset latency and main frequency, as the table `features_clinical` has them."""
    features = compute(clinical.FEATURE_SET, cohort.samples_uv, cohort.sweeps["artifact_ms"].to_numpy())
    by_channel = features.select(*_MEASURES, channel=channels.of_sweep).group_by("channel")
    return (
        by_channel.median()
        .sort("channel")
        .select(pl.col(name).round(places) for name, places in _MEASURES.items())
    )


def _expected(channels: pl.DataFrame) -> Expected:
    def usual(values: pl.Series, places: int) -> Range | None:
        if not values.count():
            return None
        low, high = np.quantile(values.drop_nulls().to_numpy(), (0.05, 0.95)).round(places).tolist()
        return low, high

    return Expected(
        channels["group_id"].n_unique(),
        *(usual(channels[name], places) for name, places in _MEASURES.items()),
    )


def _versions() -> dict[str, int]:
    return {"check": VERSION, "shape": shape.VERSION}
