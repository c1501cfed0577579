"""What a forest relies on."""

import numpy as np
import shap
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

Floats = NDArray[np.float64]


def impurity_importance(forest: RandomForestClassifier) -> tuple[Floats, Floats]:
    """Each feature's share of the impurity removed: its mean and its standard deviation over the trees."""
    return forest.feature_importances_, np.std([tree.feature_importances_ for tree in forest], axis=0)


def shap_values(forest: RandomForestClassifier, rows: NDArray[np.floating]) -> tuple[Floats, Floats]:
    """Values by row, feature and class, and each class's base value. They add up to the probabilities."""
    explainer = shap.TreeExplainer(forest)
    return explainer.shap_values(rows), explainer.expected_value
