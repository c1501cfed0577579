"""The tables that follow from a feature set's definition."""

from dataclasses import replace
from functools import lru_cache
from typing import Protocol

import polars as pl

from mep_platform.schemas import core, signal
from mep_platform.schemas.table import Column, Table
from mep_platform.sweep import DURATION_MS, RATE_HZ

# Clinical features are physical measures, so their units bound them. A user's set may mean anything.
_CLINICAL_MAXIMUM = {"ms": DURATION_MS, "Hz": RATE_HZ / 2}


class Described(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def description(self) -> str: ...
    @property
    def unit(self) -> str: ...


@lru_cache(maxsize=64)
def feature_table(name: str, description: str, features: tuple[Described, ...]) -> Table:
    clinical = name == "clinical"
    columns = (
        Column(
            feature.name,
            pl.Float64,
            f"{feature.description} [{feature.unit}]" if feature.unit else feature.description,
            nullable=True,
            minimum=0 if clinical else None,
            maximum=_CLINICAL_MAXIMUM.get(feature.unit) if clinical else None,
        )
        for feature in features
    )
    return Table(
        f"features_{name}", f"One row per sweep. {description}", (core.SWEEP_ID, *columns), ("sweep_id",)
    )


def meps_table(clinical: Table) -> Table:
    # Null in the snapshots of the first release.
    newer = (replace(column, nullable=True) for column in (core.STIMULUS_ID, signal.ONSET_HIDDEN))
    return Table(
        "meps",
        "One row per sweep that the default rule keeps, or a reviewer in its place, and that is neither a "
        "duplicate nor excluded, with its clinical features.",
        (*core.SWEEP_LABELS, *clinical.columns[1:], *newer),
        key=("sweep_id",),
    )
