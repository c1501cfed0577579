"""What a model recipe is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from mep_platform.learning.cohort import Cohort


class Classifier(Protocol):
    """A scikit-learn estimator over cohorts. It turns sweeps into features itself, so that
    training and prediction cannot differ, and it uses one core."""

    classes_: NDArray[np.str_]

    def fit(self, cohort: Cohort) -> Self:
        """Learn the column `muscle`."""

    def predict_proba(self, cohort: Cohort) -> NDArray[np.float64]:
        """One row a sweep, one column for each of `classes_`. Never reads `muscle`."""

    def get_params(self, deep: bool = True) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Recipe:
    name: str
    version: int
    description: str
    build: Callable[[int], Classifier]
    """Makes an unfitted classifier from a seed."""
    feature_versions: Callable[[], dict[str, int]]
    """The feature code that the classifier relies on. A stored model refuses any other version."""
    trusted_types: tuple[str, ...] = ()
    """The types that skops may load for it, beyond those that it trusts by default."""
    abstain_below: float = 0.0
    """A sweep whose best probability is lower than this is marked as an abstention."""
