"""Features of the values alone, whatever their order. `ranked` is the series, sorted."""

import math

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import centered, dot, histogram_entropy, median, quantile
from mep_platform.kernels.tsfresh.columns import (
    DECILES,
    LARGEST_COUNT,
    LEVELS,
    RANGE_STEP,
    RANGES,
    SIGMAS,
    Array,
    Row,
)

_SIGMAS = np.array(SIGMAS, dtype=np.float64)
_RANGES = np.array(RANGES, dtype=np.float64)
_BENFORD = np.log10(1 + 1 / np.arange(1, 10))
_BENFORD_DEVIATIONS = _BENFORD - _BENFORD.mean()
# A float prints with the leading digit d from the float nearest to d * 10^k up; log10 misplaces those.
_DIGIT_STARTS = np.array([float(f"{digit}e{power}") for power in range(-323, 309) for digit in range(1, 10)])


@kernel
def moments(deviations: Array, ranked: Array, out: Row) -> None:
    """Skewness and kurtosis as pandas defines them, missing for a constant series."""
    n = float(ranked.size)
    if ranked[0] == ranked[-1]:
        return
    second = third = fourth = 0.0
    # Centering twice removes what rounding left of a large offset.
    for deviation in centered(deviations):
        square = deviation * deviation
        second += square
        third += square * deviation
        fourth += square * square
    if n > 2:
        out.skewness = n * math.sqrt(n - 1) / (n - 2) * third / (second * math.sqrt(second))
    if n > 3:
        out.kurtosis = (n - 1) * (n * (n + 1) * fourth / (second * second) - 3 * (n - 1)) / (n - 2) / (n - 3)


@kernel
def spread(ranked: Array, mean: float, variance: float, out: Row) -> None:
    """The center and width of the values, and how they compare with the range."""
    n, deviation = ranked.size, math.sqrt(variance)
    out.length = n
    out.mean = mean
    out.median = median(ranked)
    out.variance = variance
    out.standard_deviation = deviation
    out.variance_larger_than_standard_deviation = variance > deviation
    if mean != 0:
        out.variation_coefficient = deviation / mean
    out.abs_energy = dot(ranked, ranked)
    out.root_mean_square = math.sqrt(out.abs_energy / n)
    for i, q in enumerate(DECILES):
        out.quantile[i] = quantile(ranked, q)
    span = ranked[-1] - ranked[0]
    for i in range(out.symmetry_looking.size):
        out.symmetry_looking[i] = abs(mean - out.median) < i * RANGE_STEP * span
    for i in range(out.large_standard_deviation.size):
        out.large_standard_deviation[i] = deviation > (i + 1) * RANGE_STEP * span
    for i in range(_SIGMAS.size):
        beyond = 0
        for t in range(n):
            beyond += abs(ranked[t] - mean) > _SIGMAS[i] * deviation
        out.ratio_beyond_r_sigma[i] = beyond / n
    out.binned_entropy = histogram_entropy(ranked, np.int64(10))


@kernel
def extremes(ranked: Array, out: Row) -> None:
    """The largest magnitudes lie at the two ends of the sorted series."""
    n = ranked.size
    out.minimum = ranked[0]
    out.maximum = ranked[-1]
    out.absolute_maximum = max(abs(ranked[0]), abs(ranked[-1]))
    out.has_duplicate_min = n > 1 and ranked[0] == ranked[1]
    out.has_duplicate_max = n > 1 and ranked[-1] == ranked[-2]
    if n > LARGEST_COUNT:
        low, high, total = 0, n - 1, 0.0
        for _ in range(LARGEST_COUNT):
            if abs(ranked[low]) > abs(ranked[high]):
                total += abs(ranked[low])
                low += 1
            else:
                total += abs(ranked[high])
                high -= 1
        out.mean_n_absolute_max = total / LARGEST_COUNT


@kernel
def _count_between(x: Array, low: float, high: float) -> int:
    """How many values lie from `low` to `high`, both included."""
    count = 0
    for t in range(x.size):
        count += (x[t] >= low) & (x[t] <= high)
    return count


@kernel
def level_counts(ranked: Array, mean: float, out: Row) -> None:
    n = ranked.size
    out.count_above_mean = n - _count_between(ranked, -np.inf, mean)
    out.count_below_mean = n - _count_between(ranked, mean, np.inf)
    out.count_above = _count_between(ranked, 0.0, np.inf) / n
    out.count_below = _count_between(ranked, -np.inf, 0.0) / n
    for i, level in enumerate(LEVELS):
        out.value_count[i] = _count_between(ranked, float(level), float(level))
    for i in range(len(_RANGES)):
        low, high = _RANGES[i, 0], _RANGES[i, 1]
        out.range_count[i] = _count_between(ranked, low, high) - _count_between(ranked, high, high)


@kernel
def repeats(ranked: Array, out: Row) -> None:
    """Equal values are neighbours once sorted."""
    n = ranked.size
    distinct = recurring_values = recurring_samples = start = 0
    value_sum = sample_sum = 0.0
    for end in range(1, n + 1):
        if end == n or ranked[end] != ranked[start]:
            distinct += 1
            if end - start > 1:
                recurring_values += 1
                recurring_samples += end - start
                value_sum += ranked[start]
                sample_sum += ranked[start] * (end - start)
            start = end
    out.has_duplicate = distinct < n
    out.ratio_value_number_to_time_series_length = distinct / n
    out.percentage_of_reoccurring_values_to_all_values = recurring_values / distinct
    out.percentage_of_reoccurring_datapoints_to_all_datapoints = recurring_samples / n
    out.sum_of_reoccurring_values = value_sum
    out.sum_of_reoccurring_data_points = sample_sum


@kernel
def leading_digits(ranked: Array, out: Row) -> None:
    """The correlation with Benford's law. Sorted values move through the table of digits in small steps."""
    shares = np.zeros(9)
    place = _DIGIT_STARTS.size // 2
    for value in ranked:
        if value != 0:
            while place > 0 and abs(value) < _DIGIT_STARTS[place]:
                place -= 1
            while abs(value) >= _DIGIT_STARTS[place + 1]:
                place += 1
            shares[place % 9] += 1
    for digit in range(9):
        shares[digit] /= ranked.size
    shares = centered(shares)
    covariance = benford_squares = 0.0
    for digit in range(9):
        covariance += shares[digit] * _BENFORD_DEVIATIONS[digit]
        benford_squares += _BENFORD_DEVIATIONS[digit] * _BENFORD_DEVIATIONS[digit]
    out.benford_correlation = covariance / math.sqrt(benford_squares * dot(shares, shares))
