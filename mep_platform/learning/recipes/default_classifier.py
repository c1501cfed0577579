"""The classifier of the `default` recipe: a `Population`, calibrated on patients that it has not seen."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import polars as pl
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from mep_platform.errors import UsageError
from mep_platform.features.shape import Array, Shapes, describe
from mep_platform.learning.cohort import Cohort
from mep_platform.learning.population import Channels, Codes, Population, thinned

_FOLDS = 3
_CALIBRATION_SWEEPS = 4
"""A channel's further sweeps say little more about how far the population can be trusted."""
_UNTESTED_SHARPNESS = 0.5
"""With no patient to hold out, it is better to be too modest."""


@dataclass(eq=False)
class MuscleClassifier:
    seed: int = 0

    def fit(self, cohort: Cohort) -> Self:
        cohort = thinned(cohort)
        names = np.array(cohort.sweeps["muscle"].to_list(), str)
        self.classes_, muscle = np.unique(names, return_inverse=True)
        if len(self.classes_) < 2:
            raise UsageError("training needs responses of at least two muscles")
        shapes = describe(cohort.samples_uv, cohort.sweeps["artifact_ms"].to_numpy())
        self.population_ = Population.fit(cohort.sweeps, shapes.traits, muscle)
        self.sharpness_ = _sharpness(cohort.sweeps, shapes, muscle, self.seed)
        return self

    def predict_proba(self, cohort: Cohort) -> Array:
        shapes = describe(cohort.samples_uv, cohort.sweeps["artifact_ms"].to_numpy())
        return softmax(self.sharpness_ * _log_probabilities(self.population_, cohort.sweeps, shapes), axis=1)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return asdict(self)


def _log_probabilities(population: Population, sweeps: pl.DataFrame, shapes: Shapes) -> Array:
    # Each surgery and kind of stimulation has a latency shift of its own.
    sitting = pl.struct("patient_id", "surgery_id", "stimulation")
    probabilities = np.empty((len(sweeps), len(population.means)))
    for rows in sweeps.with_row_index().group_by(sitting).agg("index")["index"]:
        own = shapes.take(rows)
        probabilities[rows] = population.muscle_probabilities(own.traits, own.signal_to_noise > 0)
    return np.log(probabilities + 1e-6)


def _sharpness(sweeps: pl.DataFrame, shapes: Shapes, muscle: Codes, seed: int) -> float:
    """The factor on log-probabilities (an inverse temperature) that makes held-out labels likeliest."""
    channels = Channels.of(sweeps)
    scored = channels.spread(_CALIBRATION_SWEEPS)
    folds, rows = [], []
    for held_out in _held_out(sweeps, muscle, seed):
        train, test = np.flatnonzero(~held_out), np.flatnonzero(held_out & scored)
        population = Population.fit(sweeps[train], shapes.traits[train], muscle[train])
        folds.append(_log_probabilities(population, sweeps[test], shapes.take(test)))
        rows.append(test)
    if not rows:
        return _UNTESTED_SHARPNESS
    found, row = np.concatenate(folds), np.concatenate(rows)
    share = 1 / np.minimum(channels.counts[channels.of_sweep[row]], _CALIBRATION_SWEEPS)

    def loss(sharpness: float) -> float:
        right = softmax(sharpness * found, axis=1)[np.arange(len(row)), muscle[row]]
        # The pull toward one steadies a small cohort. The floor keeps a few wrong labels from counting.
        return float(3 * (sharpness - 1) ** 2 - share @ np.log(right + 0.003))

    return float(minimize_scalar(loss, bounds=(0.1, 2)).x)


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
