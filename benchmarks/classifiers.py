"""Boaro's forest and SVM beside scikit-learn's, at the size of one fold of the within-patient task."""

import time
from collections.abc import Callable

import numpy as np
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

from mep_platform.kernels.classifiers.forest import forest_votes
from mep_platform.kernels.classifiers.svm import svm_labels

TRAIN, TEST, FEATURES, MUSCLES = 72, 18, 783, 6
FOLDS = 36 * 50 * 12
"""Of that task on the demo: patients, times repeated folds, times representations."""
SVMS_A_FOLD = 9 * 5 + 2
"""Nine candidates on five tuning folds, and the two that are kept."""
TARGET = 5
"""The speed-up below which the kernels would not be worth keeping."""


def _seconds(call: Callable[[], object], repeats: int) -> float:
    call()
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def main() -> bool:
    values, labels = make_classification(
        TRAIN + TEST, FEATURES, n_informative=20, n_redundant=400, n_classes=MUSCLES, random_state=0
    )
    values, train, test = values.astype(np.float32), np.arange(TRAIN), TRAIN + np.arange(TEST)
    gram = rbf_kernel(values, values[train], gamma=1 / (FEATURES * values.var()))
    contests = {
        "forest": (
            lambda: forest_votes(values[train], labels[train], values[test], 100, 0),
            lambda: RandomForestClassifier(100).fit(values[train], labels[train]).predict_proba(values[test]),
            1,
        ),
        "SVM": (
            lambda: svm_labels(gram, labels[train], train, test, 1.0),
            lambda: SVC(kernel="precomputed").fit(gram[train], labels[train]).predict(gram[test]),
            SVMS_A_FOLD,
        ),
    }
    met = True
    for name, (ours, theirs, fits) in contests.items():
        with threadpool_limits(1):
            quick, slow = _seconds(ours, 20 * fits), _seconds(theirs, 5 * fits)
        print(
            f"{name}: {1e3 * quick:.2f} ms a fit, scikit-learn {1e3 * slow:.2f} ms: {slow / quick:.0f}x. "
            f"The demo's task 1 at that rate: {FOLDS * fits * quick / 60:.1f} CPU-minutes, "
            f"against {FOLDS * fits * slow / 60:.0f}."
        )
        met &= slow / quick >= TARGET
    return met


if __name__ == "__main__":
    raise SystemExit(not main())
