"""The classifier of the `default` recipe: two opinions, weighed on patients that neither has seen.

One is `Population`, which knows latency and spectrum and how they shift between patients. The
other is a forest on the outline of the response, for what a few traits cannot say.
"""

from typing import Self

import numpy as np
import polars as pl
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn.base import BaseEstimator
from sklearn.ensemble import ExtraTreesClassifier

from mep_platform.errors import UsageError
from mep_platform.features.shape import Array, Shapes, describe
from mep_platform.learning.cohort import Cohort
from mep_platform.learning.population import Channels, Codes, Population, thinned

_FOLDS = 3
_TREES = 40
_CALIBRATION_SWEEPS = 4
"""A channel's further sweeps say little more about how far an opinion can be trusted."""
_USUAL_WEIGHTS = np.array([1.0, 0.0])
_RELUCTANCE = np.array([3.0, 50.0])
"""To leave the usual weights. Outlines change with the electrodes, so the forest has to earn its say."""


class MuscleClassifier(BaseEstimator):
    def __init__(self, seed: int = 0) -> None:
        self.seed = seed

    def fit(self, cohort: Cohort) -> Self:
        cohort = thinned(cohort)
        self.classes_, muscle = np.unique(
            np.array(cohort.sweeps["muscle"].to_list(), str), return_inverse=True
        )
        if len(self.classes_) < 2:
            raise UsageError("training needs responses of at least two muscles")
        shapes = describe(cohort.samples_uv, cohort.sweeps["artifact_ms"].to_numpy())
        self.weights_ = self._weigh(cohort.sweeps, shapes, muscle)
        self.population_, self.forest_ = self._learn(cohort.sweeps, shapes, muscle)
        return self

    def predict_proba(self, cohort: Cohort) -> Array:
        if not len(cohort):
            return np.empty((0, len(self.classes_)))
        shapes = describe(cohort.samples_uv, cohort.sweeps["artifact_ms"].to_numpy())
        opinions = _opinions(self.population_, self.forest_, cohort.sweeps, shapes)
        return softmax(opinions @ self.weights_, axis=1)

    def _learn(
        self, sweeps: pl.DataFrame, shapes: Shapes, muscle: Codes
    ) -> tuple[Population, ExtraTreesClassifier]:
        forest = ExtraTreesClassifier(
            _TREES, min_samples_leaf=5, max_leaf_nodes=512, class_weight="balanced", random_state=self.seed
        )
        return Population.fit(sweeps, shapes.traits, muscle), forest.fit(shapes.details, muscle)

    def _weigh(self, sweeps: pl.DataFrame, shapes: Shapes, muscle: Codes) -> Array:
        """The two weights under which held-out patients' labels are likeliest."""
        channels = Channels.of(sweeps)
        scored = channels.spread(_CALIBRATION_SWEEPS)
        opinions, rows = [], []
        for held_out in _held_out(sweeps, muscle, self.seed):
            train, test = np.flatnonzero(~held_out), np.flatnonzero(held_out & scored)
            learned = self._learn(sweeps[train], shapes.take(train), muscle[train])
            opinions.append(_opinions(*learned, sweeps[test], shapes.take(test)))
            rows.append(test)
        if not rows:
            return _USUAL_WEIGHTS / 2
        opinion, row = np.concatenate(opinions), np.concatenate(rows)
        share = 1 / np.minimum(channels.counts[channels.of_sweep[row]], _CALIBRATION_SWEEPS)

        def loss(weights: Array) -> float:
            right = softmax(opinion @ weights, axis=1)[np.arange(len(row)), muscle[row]]
            # The floor keeps a few wrong labels from flattening every probability.
            return float(_RELUCTANCE @ (weights - _USUAL_WEIGHTS) ** 2 - share @ np.log(right + 0.003))

        return minimize(loss, _USUAL_WEIGHTS, bounds=[(0.1, 2), (0, 3)]).x


def _held_out(sweeps: pl.DataFrame, muscle: Codes, seed: int) -> list[Codes]:
    """Masks of patients, leaving every muscle to learn from. Whole centers where there are several."""
    rng = np.random.default_rng(seed)
    group = sweeps["group_id"].rank("dense").to_numpy().astype(np.intp) - 1
    center = sweeps["center"].fill_null("").rank("dense").to_numpy().astype(np.intp) - 1
    center_of_group = center[np.unique(group, return_index=True)[1]]
    for unit in (center_of_group[group], group):
        fold = rng.permutation(unit.max() + 1)[unit] % _FOLDS
        masks = [fold == number for number in np.unique(fold)]
        masks = [mask for mask in masks if mask.mean() < 0.75 and set(muscle[~mask]) == set(muscle)]
        if len(masks) > 1:
            break
    return masks


def _opinions(
    population: Population, forest: ExtraTreesClassifier, sweeps: pl.DataFrame, shapes: Shapes
) -> Array:
    """(sweep, muscle, opinion): log-probabilities."""
    # Each surgery and kind of stimulation has a latency shift of its own.
    sitting = pl.struct("patient_id", "surgery_id", "stimulation")
    by_traits = np.empty((len(sweeps), len(population.means)))
    for rows in sweeps.with_row_index().group_by(sitting).agg("index")["index"]:
        by_traits[rows] = population.muscle_probabilities(
            shapes.traits[rows], shapes.signal_to_noise[rows] > 0
        )
    return np.log(np.dstack([by_traits + 1e-6, forest.predict_proba(shapes.details) + 0.01]))
