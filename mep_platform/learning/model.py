"""A trained model, ready to name muscles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from mep_platform.features.computing import judge
from mep_platform.features.default_rule import RULE
from mep_platform.learning.card import Card
from mep_platform.learning.cohort import Cohort
from mep_platform.learning.recipe import Classifier
from mep_platform.learning.recipes import RECIPES
from mep_platform.sweep import DEFAULT_ARTIFACT_MS


@dataclass(frozen=True, eq=False)
class Model:
    card: Card
    classifier: Classifier = field(repr=False)
    reference: dict[str, Any] = field(repr=False)
    """What the lead check compares a channel with: each muscle's ranges in the training data."""

    def predict(self, samples_uv: ArrayLike, *, artifact_ms: float = DEFAULT_ARTIFACT_MS) -> pl.DataFrame:
        """Name the muscle of each of one patient's sweeps: shape (n, 2000), microvolts at 20 kHz.

        The columns are `muscle`, `p_<muscle>` for each muscle that the model knows, `confidence`, and
        `abstained`, which is true where the model is unsure or the sweep holds no response.
        """
        cohort = Cohort.of_one_patient(samples_uv, artifact_ms)
        has_mep = judge(RULE, cohort.samples_uv, artifact_ms)["has_mep"]
        classes = np.asarray(self.classifier.classes_, dtype=str)
        probabilities = self.classifier.predict_proba(cohort) if len(cohort) else np.empty((0, len(classes)))
        confidence = probabilities.max(axis=1)
        unsure = confidence < RECIPES[self.card.recipe].abstain_below
        return pl.DataFrame(
            {
                "muscle": pl.Series(classes[probabilities.argmax(axis=1)], dtype=pl.String),
                **{f"p_{muscle}": column for muscle, column in zip(classes, probabilities.T, strict=True)},
                "confidence": confidence,
                "abstained": ~has_mep | pl.Series(unsure),
            }
        )
