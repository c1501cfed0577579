"""Least-squares lines through the samples, and through summaries of chunks of them."""

import math

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import pairwise_sum, short_sum
from mep_platform.kernels.tsfresh.columns import CHUNK_LENGTHS, Array, Row

_TINY = 1e-20
"""SciPy's guard against dividing by zero at a perfect correlation."""


@kernel
def _line(y: Array) -> tuple[float, float, float, float]:
    """Correlation, intercept, slope and the slope's standard error, as `scipy.stats.linregress` gives them."""
    n = y.size
    mean, middle = pairwise_sum(y) / n, (n - 1) / 2
    xx = xy = yy = 0.0
    for t in range(n):
        xx += (t - middle) * (t - middle)
        xy += (t - middle) * (y[t] - mean)
        yy += (y[t] - mean) * (y[t] - mean)
    xx, xy, yy = xx * (1 / n), xy * (1 / n), yy * (1 / n)
    r = xy / math.sqrt(xx * yy)
    if abs(r) > 1:
        r = math.copysign(1.0, r)
    slope = xy / xx
    error = 0.0 if n == 2 else math.sqrt((1 - r * r) * yy / xx / (n - 2))
    return r, mean - slope * middle, slope, error


@kernel
def _incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """The regularised I_x(a, b), where `rest` is 1 - x, by its continued fraction (DLMF 8.17.22)."""
    mirrored = x > (a + 1) / (a + b + 2)
    if mirrored:
        a, b, x, rest = b, a, rest, x
    fraction, upper, lower = 1.0, 1.0, 0.0
    for term in range(1, 10_000):
        m = term // 2
        factor = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
        numerator = factor * x / ((a + term - 1) * (a + term))
        lower = 1 / (1 + numerator * lower)
        upper = 1 + numerator / upper
        fraction *= upper * lower
        if abs(upper * lower - 1) < 1e-15:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    value = math.exp(a * math.log(x) + b * math.log(rest) - log_beta) / (a * fraction)
    return 1 - value if mirrored else value


@kernel
def linear_trend(x: Array, out: Row) -> None:
    """The line through all samples, with the two-sided t-test of its slope."""
    line = _line(x)
    for i in range(4):
        out.linear_trend[i + 1] = line[i]
    r = line[0]
    if x.size == 2:
        out.linear_trend[0] = x[0] == x[1]
    elif not math.isnan(r):
        out.linear_trend[0] = _incomplete_beta((x.size - 2) / 2, 0.5, (1 - r + _TINY) * (1 + r + _TINY), r * r)


@kernel
def chunk_trends(x: Array, out: Row) -> None:
    """Lines through the maximum, minimum, mean and variance of each chunk, all four found in one visit."""
    squares = np.empty(CHUNK_LENGTHS[-1])
    for i, length in enumerate(CHUNK_LENGTHS):
        if length >= x.size:
            break
        summaries = np.empty((4, (x.size + length - 1) // length))
        for c in range(summaries.shape[1]):
            chunk = x[c * length : (c + 1) * length]
            mean = short_sum(chunk) / chunk.size
            high = low = chunk[0]
            for t in range(chunk.size):
                high, low = max(high, chunk[t]), min(low, chunk[t])
                squares[t] = (chunk[t] - mean) * (chunk[t] - mean)
            summaries[0, c], summaries[1, c], summaries[2, c] = high, low, mean
            summaries[3, c] = short_sum(squares[: chunk.size]) / chunk.size
        for summary in range(4):
            line = _line(summaries[summary])
            for attribute in range(4):
                out.agg_linear_trend[attribute, i, summary] = line[attribute]
