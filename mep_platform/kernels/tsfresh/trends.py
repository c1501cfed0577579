"""Least-squares lines through the samples, and through summaries of chunks of them."""

import math

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import pairwise_sum, short_sum
from mep_platform.kernels.tsfresh.columns import CHUNK_LENGTHS, Array, Row

_TINY = 1e-20
"""SciPy's guard against dividing by zero at a perfect correlation."""

_LEAST_UNEXPLAINED = 1e-7


@kernel
def line_from_moments(
    n: int, mean: float, xx: float, xy: float, yy: float
) -> tuple[float, float, float, float]:
    """Correlation, intercept, slope and the slope's standard error, as SciPy's `linregress` gives them."""
    r = xy / math.sqrt(xx * yy)
    if abs(r) > 1:
        r = math.copysign(1.0, r)
    slope = xy / xx
    error = 0.0 if n == 2 else math.sqrt((1 - r * r) * yy / xx / (n - 2))
    return r, mean - slope * ((n - 1) / 2), slope, error


@kernel
def _line(y: Array) -> tuple[float, float, float, float]:
    n = y.size
    mean, middle = pairwise_sum(y) / n, (n - 1) / 2
    xx = xy = yy = 0.0
    for t in range(n):
        xx += (t - middle) * (t - middle)
        xy += (t - middle) * (y[t] - mean)
        yy += (y[t] - mean) * (y[t] - mean)
    return line_from_moments(n, mean, xx * (1 / n), xy * (1 / n), yy * (1 / n))


@kernel
def _is_straight(n: int, r: float) -> bool:
    """Whether a line fits so well that its standard error is mostly rounding: see `singular`."""
    return n > 2 and 1 - r * r < _LEAST_UNEXPLAINED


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
def slope_p_value(x: Array, r: float) -> float:
    """The two-sided t-test of the line through `x`."""
    if x.size == 2:
        return 1.0 if x[0] == x[1] else 0.0
    if math.isnan(r):
        return np.nan
    return _incomplete_beta((x.size - 2) / 2, 0.5, (1 - r + _TINY) * (1 + r + _TINY), r * r)


@kernel
def linear_trend(x: Array, out: Row) -> bool:
    """The line through all samples. Returns whether the answer stands."""
    line = _line(x)
    out.linear_trend[0] = slope_p_value(x, line[0])
    for i in range(4):
        out.linear_trend[i + 1] = line[i]
    return not _is_straight(x.size, line[0])


@kernel
def chunk_summaries(x: Array, length: int) -> Array:
    """The maximum, minimum, mean and variance of each chunk, all four found in one visit."""
    summaries, squares = np.empty((4, (x.size + length - 1) // length)), np.empty(length)
    for c in range(summaries.shape[1]):
        chunk = x[c * length : (c + 1) * length]
        mean = short_sum(chunk) / chunk.size
        high = low = chunk[0]
        for t in range(chunk.size):
            high, low = max(high, chunk[t]), min(low, chunk[t])
            squares[t] = (chunk[t] - mean) * (chunk[t] - mean)
        summaries[0, c], summaries[1, c], summaries[2, c] = high, low, mean
        summaries[3, c] = short_sum(squares[: chunk.size]) / chunk.size
    return summaries


@kernel
def chunk_trends(x: Array, out: Row) -> bool:
    """The lines through each summary of the chunks. Returns whether the answer stands."""
    for i, length in enumerate(CHUNK_LENGTHS):
        if length >= x.size:
            break
        summaries = chunk_summaries(x, length)
        for summary in range(4):
            line = _line(summaries[summary])
            if _is_straight(summaries.shape[1], line[0]):
                return False
            for attribute in range(4):
                out.agg_linear_trend[attribute, i, summary] = line[attribute]
    return True
