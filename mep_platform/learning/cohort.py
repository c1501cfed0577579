"""The sweeps that a model learns from or judges, held in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from mep_platform.features.arguments import as_sweeps
from mep_platform.sweep import DEFAULT_ARTIFACT_MS, Samples

COLUMNS = pl.Schema(
    {
        "sweep_id": pl.String,
        "center": pl.String,
        "patient_id": pl.String,
        # Patients who share a recording share a group. Splits and intervals go by group.
        "group_id": pl.String,
        "surgery_id": pl.String,
        "channel_label": pl.String,
        "muscle": pl.String,
        "side": pl.String,
        "stimulation": pl.String,
        "elapsed_s": pl.Float64,
        "artifact_ms": pl.Float64,
    }
)


@dataclass(frozen=True)
class Cohort:
    """Row i of `sweeps` (see `COLUMNS`) describes row i of `samples_uv`."""

    sweeps: pl.DataFrame
    samples_uv: Samples
    snapshot_id: str | None = None
    simulated: bool = False
    stored_features: Callable[[str, pl.Series], pl.DataFrame] | None = None
    """Reads a feature set's columns for the given sweep ids, in their order, from the snapshot."""

    def __len__(self) -> int:
        return len(self.sweeps)

    def take(self, rows: ArrayLike) -> "Cohort":
        """The rows given by a boolean mask or by indices."""
        index = np.arange(len(self))[np.asarray(rows)] if np.size(rows) else np.empty(0, np.intp)
        return replace(self, sweeps=self.sweeps[index], samples_uv=self.samples_uv[index])

    @classmethod
    def of_one_patient(cls, samples_uv: ArrayLike, artifact_ms: float = DEFAULT_ARTIFACT_MS) -> "Cohort":
        """Unlabelled sweeps, as a caller of `predict` has them."""
        samples = as_sweeps(samples_uv)
        known = {"patient_id": "patient", "group_id": "patient", "artifact_ms": artifact_ms}
        sweeps = pl.DataFrame({"sweep_id": np.arange(len(samples))}).cast(pl.String)
        sweeps = sweeps.with_columns(
            pl.lit(known.get(name), dtype).alias(name)
            for name, dtype in COLUMNS.items()
            if name != "sweep_id"
        )
        return cls(sweeps, samples)
