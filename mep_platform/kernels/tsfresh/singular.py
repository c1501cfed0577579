"""The three regressions again, for designs that are nearly singular: flat, periodic or very short series.

There the answer is defined by the pseudo-inverse and its cut-off, so these take LAPACK's SVD through NumPy.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mep_platform.kernels.tsfresh.autoregression import most_lags, unit_root_p_value
from mep_platform.kernels.tsfresh.columns import AR_ORDER, Array, Row
from mep_platform.kernels.tsfresh.drift import binned_drift

_CUT_OFF = 1e-15
_EPSILON = np.finfo(np.float64).eps


def _pseudo_inverse(design: Array) -> tuple[Array, int]:
    """The pseudo-inverse and the rank, each with statsmodels' threshold."""
    left, values, right = np.linalg.svd(design, full_matrices=False)
    reciprocals = np.where(values > _CUT_OFF * values[0], 1 / values, 0.0)
    rank = int(np.sum(values > values[0] * values.size * _EPSILON))
    return np.dot(right.T, reciprocals[:, None] * left.T), rank


def _past(series: Array, lags: int) -> Array:
    """One row a time from `lags` on: the sample, then those before it."""
    return sliding_window_view(series, lags + 1)[:, ::-1].copy()


def autoregression(x: Array, out: Row) -> None:
    design = _past(x, AR_ORDER)
    design[:, 0] = 1.0
    out["ar_coefficient"] = np.dot(_pseudo_inverse(design)[0], x[AR_ORDER:])


def _unit_root_design(x: Array, lags: int, constant_first: bool) -> Array:
    """The level and the earlier steps, with a constant unless one of them already is one."""
    design = _past(np.diff(x), lags)
    design[:, 0] = x[lags:-1]
    if np.any((np.ptp(design, axis=0) == 0) & (design[0] != 0)):
        return design
    return np.insert(design, 0 if constant_first else lags + 1, 1.0, axis=1)


def dickey_fuller(x: Array, out: Row) -> None:
    most, steps = most_lags(x.size), np.diff(x)
    design, target = _unit_root_design(x, most, constant_first=True), steps[most:]
    half = target.size / 2
    scores = []
    for size in range(design.shape[1] - most, design.shape[1] + 1):
        inverse, rank = _pseudo_inverse(design[:, :size])
        residual = np.sum((target - np.dot(design[:, :size], np.dot(inverse, target))) ** 2)
        likelihood = -half * np.log(2 * np.pi) - half * np.log(residual / target.size) - half
        scores.append(2 * rank - 2 * likelihood)
    lags = int(np.argmin(scores))

    design, target = _unit_root_design(x, lags, constant_first=False), steps[lags:]
    inverse, rank = _pseudo_inverse(design)
    coefficients = np.dot(inverse, target)
    residuals = target - np.dot(design, coefficients)
    variance = np.dot(residuals, residuals) / (target.size - rank)
    statistic = coefficients[0] / np.sqrt(np.dot(inverse[0], inverse[0]) * variance)
    out["augmented_dickey_fuller"] = statistic, unit_root_p_value(statistic), lags


def langevin(x: Array, out: Row) -> None:
    levels, steps = binned_drift(x, np.argsort(x))
    if np.linalg.norm(levels**3) == 0:  # the powers underflow, and LAPACK would be handed NaN
        return
    cubic = np.polyfit(levels, steps, 3, full=True)[0]  # `full` keeps it from warning of the rank
    out["friedrich_coefficients"] = cubic
    if (roots := np.roots(cubic)).size:
        out["max_langevin_fixed_point"] = roots.real.max()
