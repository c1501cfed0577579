"""The C-support vector machine of LIBSVM (Fan, Chen and Lin 2005), one class against one."""

import numpy as np

from mep_platform.kernels.jit import kernel

TOLERANCE = 1e-3
"""LIBSVM's own."""
STEPS_PER_ROW = 100
"""A bound on the solver's steps, for problems that are all but singular."""


@kernel
def svm_labels(
    similarity: np.ndarray, labels: np.ndarray, train: np.ndarray, test: np.ndarray, cost: float
) -> np.ndarray:
    """Learn `labels[train]`, and give the label with the most votes for each row of `test`.

    `similarity[i, j]` is the kernel between row i and training row j. Labels count from 0.
    """
    classes = labels.max() + 1
    members = [train[labels[train] == label] for label in range(classes)]
    votes = np.zeros((len(test), classes))
    for first in range(classes):
        if not len(members[first]):
            votes[:, first] = -1
            continue
        for second in range(first + 1, classes):
            if not len(members[second]):
                continue
            rows = np.concatenate((members[first], members[second]))
            weights, offset = _solve(similarity, rows, len(members[first]), cost)
            support = np.flatnonzero(weights)
            for i in range(len(test)):
                margin = offset
                for j in support:
                    margin += weights[j] * similarity[test[i], rows[j]]
                votes[i, first if margin > 0 else second] += 1
    return np.array([row.argmax() for row in votes])


@kernel
def _solve(similarity: np.ndarray, rows: np.ndarray, positives: int, cost: float) -> tuple[np.ndarray, float]:
    """Signed dual weights and the offset, by sequential minimal optimisation with second-order pairs.

    The first `positives` rows are the positive class. With signed weights, both classes differ only
    in their bounds.
    """
    count = len(rows)
    gram, diagonal = np.empty((count, count), np.float32), np.empty(count)
    for i in range(count):
        for j in range(count):
            gram[i, j] = similarity[rows[i], rows[j]]
        diagonal[i] = gram[i, i]
    residual = np.where(np.arange(count) < positives, 1.0, -1.0)
    upper = np.maximum(residual * cost, 0.0)
    lower, weights, gains = upper - cost, np.zeros(count), np.empty(count)
    highest, lowest = 1.0, -1.0
    for _ in range(STEPS_PER_ROW * count):
        up, highest, lowest = 0, -np.inf, np.inf
        for i in range(count):
            rising = residual[i] if weights[i] < upper[i] else -np.inf
            falling = residual[i] if weights[i] > lower[i] else np.inf
            if rising > highest:
                up, highest = i, rising
            if falling < lowest:
                lowest = falling
        if highest - lowest < TOLERANCE:
            break
        for i in range(count):
            gap = max(highest - residual[i], 0.0) * (weights[i] > lower[i])
            gains[i] = gap * gap / max(diagonal[up] + diagonal[i] - 2 * gram[up, i], 1e-12)
        down = gains.argmax()
        curvature = max(diagonal[up] + diagonal[down] - 2 * gram[up, down], 1e-12)
        room = min(upper[up] - weights[up], weights[down] - lower[down])
        step = min((highest - residual[down]) / curvature, room)
        weights[up] += step
        weights[down] -= step
        for i in range(count):
            residual[i] -= step * (gram[up, i] - gram[down, i])
    return weights, (highest + lowest) / 2
