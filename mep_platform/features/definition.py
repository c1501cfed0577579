"""What a preselection rule and a feature set are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mep_platform.sweep import Samples


@dataclass(frozen=True)
class Rule:
    """Decides which sweeps hold a response."""

    name: str
    version: int
    description: str
    judge: Callable[..., NDArray[np.integer]]
    """`judge(samples_uv, **parameters)`: for each sweep 0 to keep it, else 1 + an index into `reasons`."""
    reasons: tuple[str, ...]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    uses_artifact: bool = False
    """Whether `judge` also takes the center's `artifact_ms`."""


@dataclass(frozen=True)
class Feature:
    """One column of a feature set. Values are 64-bit floats; NaN is stored as null."""

    name: str
    description: str
    unit: str = ""
    patient_scaled: bool = False
    """Stored as computed, and divided by the patient's largest `magnitude_uv` when read."""


@dataclass(frozen=True)
class FeatureSet:
    """A named, versioned group of per-sweep features, published as the table `features_<name>`."""

    name: str
    version: int
    description: str
    features: tuple[Feature, ...]
    compute: Callable[..., ArrayLike]
    """`compute(samples_uv, **parameters)`: one row a sweep, one column a feature."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    rule: str | None = None
    """Compute only for the sweeps that this rule keeps; `None` computes for all."""
    uses_artifact: bool = False
    """Whether `compute` also takes the center's `artifact_ms`."""


__all__ = ["Feature", "FeatureSet", "Rule", "Samples"]
