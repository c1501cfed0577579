"""Parduzi's four models, each with class weights and with its explanation as rows of a table."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from sklearn.ensemble import RandomForestClassifier

from mep_platform.features import scalogram
from mep_platform.features.parduzi import SKIP_SAMPLES
from mep_platform.learning.explanations import impurity_importance, shap_values
from mep_platform.studies.design import Fit, Problem
from mep_platform.studies.sampling import holdout
from mep_platform.sweep import SAMPLES, SAMPLES_PER_MS

if TYPE_CHECKING:
    from mep_platform.learning.cnn_layers import Network

SHAP_SHARE = 0.2
STOPPING_SHARE = 0.2
TIMES_MS = np.arange(SKIP_SAMPLES, SAMPLES) / SAMPLES_PER_MS
_POOLED = 4
"""Maps are stored at the resolution of the CNN's first layer, a quarter of the scalogram's each way."""


def forest(problem: Problem, **parameters: Any) -> Fit:
    model = RandomForestClassifier(class_weight="balanced", random_state=problem.seed, **parameters)
    model.fit(problem.train, problem.labels)

    def explain() -> pl.DataFrame:
        mean, sd = impurity_importance(model)
        if not problem.features:
            return pl.DataFrame({"method": "impurity", "time_ms": TIMES_MS, "value": mean, "sd": sd})
        impurity = pl.DataFrame({"method": "impurity", "feature": problem.features, "value": mean, "sd": sd})
        return pl.concat([impurity, _shap_rows(model, problem)], how="diagonal")

    return Fit(model.predict_proba(problem.test), explain=explain)


def _shap_rows(model: RandomForestClassifier, problem: Problem) -> pl.DataFrame:
    count = len(problem.train)
    sample = np.random.default_rng(problem.seed).permutation(count)[: max(round(SHAP_SHARE * count), 1)]
    values, _ = shap_values(model, problem.train[sample])
    row, feature, muscle = np.indices(values.shape).reshape(3, -1)
    return pl.DataFrame(
        {
            "method": "shap",
            "muscle": np.array(problem.muscles)[muscle],
            "sweep_id": problem.sweeps["sweep_id"].gather(sample[row]),
            "feature": np.array(problem.features)[feature],
            "feature_value": problem.train[sample[row], feature],
            "value": values.ravel(),
        }
    )


def trace_cnn(problem: Problem, **training: Any) -> Fit:
    from mep_platform.learning.cnn_layers import TraceNetwork
    from mep_platform.learning.explanations_cnn import mean_grad_cam

    def explain(network: "Network") -> pl.DataFrame:
        attention = mean_grad_cam(network, problem.train, problem.labels)
        return pl.DataFrame({"method": "grad_cam", "time_ms": TIMES_MS, "value": attention})

    return _train(TraceNetwork(len(problem.muscles), problem.train.shape[1]), problem, explain, training)


def scalogram_cnn(problem: Problem, **training: Any) -> Fit:
    from mep_platform.learning.cnn_layers import ScalogramNetwork
    from mep_platform.learning.explanations_cnn import mean_grad_cam

    def explain(network: "Network") -> pl.DataFrame:
        maps = []
        for label, muscle in enumerate(problem.muscles):
            own = problem.labels == label
            traces = problem.train[own]
            batches = np.array_split(traces, len(traces) // 64 + 1)
            magnitude = sum(np.abs(scalogram.scalograms(batch)).sum(axis=0) for batch in batches)
            maps.append(_map_rows("mean_input", muscle, magnitude / len(traces)))
            maps.append(_map_rows("grad_cam", muscle, mean_grad_cam(network, traces, problem.labels[own])))
        return pl.concat(maps)

    return _train(ScalogramNetwork(len(problem.muscles)), problem, explain, training)


def _train(
    network: "Network", problem: Problem, explain: Callable[["Network"], pl.DataFrame], training: dict[str, Any]
) -> Fit:
    """Stops early on some of the training patients, so that the validation patients stay unseen."""
    from mep_platform.learning import cnn

    fold = holdout(problem.sweeps, STOPPING_SHARE, problem.seed)
    learnable = len(np.unique(problem.labels[fold.train])) == len(problem.muscles)
    stopping = fold.test if learnable else fold.test[:0]
    epochs = cnn.train(network, problem.train, problem.labels, stopping, seed=problem.seed, **training)
    parameters = {"epochs": epochs, "stopping_patients": problem.sweeps[stopping]["group_id"].n_unique()}
    weights = cnn.to_safetensors(network, problem.muscles)
    return Fit(cnn.predict(network, problem.test), parameters, lambda: explain(network), weights)


def _map_rows(method: str, muscle: str, image: np.ndarray) -> pl.DataFrame:
    size = scalogram.SIZE // _POOLED
    frequencies, times = (
        axis.reshape(size, _POOLED).mean(axis=1) for axis in (scalogram.FREQUENCIES_HZ, scalogram.TIMES_MS)
    )
    return pl.DataFrame(
        {
            "method": method,
            "muscle": muscle,
            "time_ms": np.tile(times, size),
            "frequency_hz": np.repeat(frequencies, size),
            "value": image.reshape(size, _POOLED, size, _POOLED).mean(axis=(1, 3), dtype=np.float64).ravel(),
        }
    )
