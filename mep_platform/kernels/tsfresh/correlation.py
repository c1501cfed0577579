"""Autocorrelation, plain, aggregated and partial, from one autocovariance."""

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import centered, dot, median, pairwise_sum, sorted_copy
from mep_platform.kernels.tsfresh.columns import AUTOCORRELATION_LAGS, Array, Row

# tsfresh takes a series for constant below these variances, whatever its unit.
_FLAT = 1e-8
_FLAT_WHEN_AGGREGATED = 1e-10

_LEAST_UNEXPLAINED = 1e-6


@kernel
def autocovariance(deviations: Array) -> Array:
    """The mean product at each lag from 0."""
    n = deviations.size
    covariances = np.empty(min(n, AUTOCORRELATION_LAGS + 1))
    for lag in range(covariances.size):
        covariances[lag] = dot(deviations[lag:], deviations) / (n - lag)
    return covariances


@kernel
def autocorrelations(covariances: Array, variance: float, out: Row) -> None:
    if variance > _FLAT:
        for lag in range(min(covariances.size, out.autocorrelation.size)):
            out.autocorrelation[lag] = covariances[lag] / variance
    correlations = np.zeros(max(covariances.size - 1, 1))
    if variance >= _FLAT_WHEN_AGGREGATED:
        for lag in range(1, covariances.size):
            correlations[lag - 1] = covariances[lag] / covariances[0]
    deviations = centered(correlations)
    out.agg_autocorrelation[0] = pairwise_sum(correlations) / correlations.size
    out.agg_autocorrelation[1] = median(sorted_copy(correlations))
    out.agg_autocorrelation[2] = dot(deviations, deviations) / correlations.size


@kernel
def partial_autocorrelations(covariances: Array, n: int, out: Row) -> bool:
    """The Levinson-Durbin recursion, for lags below half the length.

    Returns whether the answer stands: not if a step divides by what little the earlier lags left unexplained.
    """
    lags = min(out.partial_autocorrelation.size, n // 2)
    if lags < 2:
        return True
    out.partial_autocorrelation[0] = 1.0
    weights, previous = np.empty(lags), np.empty(lags)
    unexplained = covariances[0]
    for lag in range(1, lags):
        if abs(unexplained) < _LEAST_UNEXPLAINED * covariances[0]:
            return False
        weights, previous = previous, weights
        predicted = 0.0
        for j in range(1, lag):
            predicted += previous[j] * covariances[lag - j]
        reflection = (covariances[lag] - predicted) / unexplained
        for j in range(1, lag):
            weights[j] = previous[j] - reflection * previous[lag - j]
        weights[lag] = out.partial_autocorrelation[lag] = reflection
        unexplained *= 1 - reflection * reflection
    return True
