"""Friedrich's Langevin model: the mean step as a cubic in the level, and that cubic's largest fixed point."""

import math

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import dot, pairwise_sum, quantile
from mep_platform.kernels.tsfresh.columns import DRIFT_BINS, Array, Row
from mep_platform.kernels.tsfresh.least_squares import absorb, coefficient, invert

_WORST_CONDITION = 1e6
_LEAST_CUBIC_SHARE = 1e-6

# As `pandas.qcut` does, round up the shares that a float cannot hold.
_EVEN = np.linspace(0, 1, DRIFT_BINS + 1)
_SHARES = np.where(np.arange(DRIFT_BINS + 1) == DRIFT_BINS * _EVEN, _EVEN, np.nextafter(_EVEN, 1))


@kernel
def binned_drift(x: Array, differences: Array, order: Array) -> tuple[Array, Array]:
    """The mean level and mean next step in each occupied quantile bin; nothing if two bin edges coincide."""
    n = x.size - 1
    levels, steps = np.zeros(DRIFT_BINS), np.zeros(DRIFT_BINS)
    if n < 2:
        return levels[:0], steps[:0]
    ranked, times, rank = np.empty(n), np.empty(n, np.int64), 0
    for t in order:
        if t < n:
            ranked[rank], times[rank] = x[t], t
            rank += 1

    bins, counts = np.empty(n, np.int64), np.zeros(DRIFT_BINS, np.int64)
    rank, occupied, lower = 0, 0, ranked[0]
    for share in _SHARES[1:]:
        upper = quantile(ranked, share)
        if upper == lower:
            return levels[:0], steps[:0]
        while rank < n and ranked[rank] <= upper:
            bins[times[rank]] = occupied
            counts[occupied] += 1
            rank += 1
        occupied += counts[occupied] > 0
        lower = upper

    _sum_by_bin(x[:-1], bins, counts, levels)
    _sum_by_bin(differences, bins, counts, steps)
    for i in range(occupied):
        levels[i] /= counts[i]
        steps[i] /= counts[i]
    return levels[:occupied], steps[:occupied]


@kernel
def _sum_by_bin(values: Array, bins: Array, counts: Array, totals: Array) -> None:
    """Rounded as by pandas, since a singular fit magnifies the last bit: pairwise if bins come in order."""
    descents = 0
    for t in range(1, bins.size):
        descents += bins[t] < bins[t - 1]
    if descents == 0:
        start = 0
        for i in range(bins[-1] + 1):
            totals[i] = values[start] + pairwise_sum(values[start + 1 : start + counts[i]])
            start += counts[i]
        return
    errors = np.zeros(totals.size)  # Kahan's
    for t in range(bins.size):
        i = bins[t]
        corrected = values[t] - errors[i]
        errors[i] = (totals[i] + corrected) - totals[i] - corrected
        totals[i] += corrected


@kernel
def _largest_real_part(a: float, b: float, c: float) -> float:
    """Among the roots of z^3 + a z^2 + b z + c: one real root by bisection, then the remaining quadratic."""
    high = 1 + abs(a) + abs(b) + abs(c)
    low, root = -high, 0.0
    while low < root < high:
        if ((root + a) * root + b) * root + c > 0:
            high = root
        else:
            low = root
        root = (low + high) / 2
    # Divide the root out from the end at which nothing cancels.
    if abs(root * root * root) > abs(c):
        product = -c / root
        middle = (b - product) / root / 2
    else:
        middle = -(a + root) / 2
        product = b - 2 * middle * root
    if middle * middle <= product:
        return max(root, middle)
    outer = middle + math.copysign(math.sqrt(middle * middle - product), middle)
    return max(root, max(outer, product / outer))


@kernel
def langevin(x: Array, differences: Array, order: Array, out: Row) -> bool:
    """Returns whether the answer stands: not if the fit is nearly singular, or its cubic term is rounding."""
    levels, steps = binned_drift(x, differences, order)
    if levels.size == 0:
        return True
    block, scales = np.empty((5, levels.size)), np.empty(5)
    for i in range(levels.size):
        block[3, i], block[4, i] = 1.0, steps[i]
        for term in range(2, -1, -1):
            block[term, i] = block[term + 1, i] * levels[i]
    for term in range(5):
        scales[term] = math.sqrt(dot(block[term], block[term]))
        for i in range(levels.size):
            block[term, i] /= scales[term]
    triangle = np.zeros((5, 5))
    absorb(triangle, block)
    inverse, condition = invert(triangle)
    if not (condition < _WORST_CONDITION and abs(coefficient(inverse, np.int64(0))) > _LEAST_CUBIC_SHARE):
        return False
    cubic = out.friedrich_coefficients
    for term in range(4):
        cubic[term] = coefficient(inverse, term) * scales[4] / scales[term]
    out.max_langevin_fixed_point = _largest_real_part(
        cubic[1] / cubic[0], cubic[2] / cubic[0], cubic[3] / cubic[0]
    )
    return True
