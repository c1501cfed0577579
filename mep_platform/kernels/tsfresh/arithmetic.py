"""Sums, quantiles and bin edges. Where a tie can hang on the last bit, they round as NumPy does."""

import math

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.columns import Array, Integer

_PAIRWISE_BLOCK = 128


@kernel(reorder_sums=True)
def dot(a: Array, b: Array) -> float:
    """The inner product over the length of `a`; `b` may be longer."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def short_sum(x: Array) -> float:
    """`np.sum` of at most 128 values, bit for bit: eight running sums, then the remainder."""
    a = b = c = d = e = f = g = h = 0.0
    whole = x.size - x.size % 8
    for i in range(0, whole, 8):
        a, b, c, d = a + x[i], b + x[i + 1], c + x[i + 2], d + x[i + 3]
        e, f, g, h = e + x[i + 4], f + x[i + 5], g + x[i + 6], h + x[i + 7]
    total = ((a + b) + (c + d)) + ((e + f) + (g + h))
    for i in range(whole, x.size):
        total += x[i]
    return total


@kernel
def pairwise_sum(x: Array) -> float:
    """`np.sum`, bit for bit. Its halving runs on a stack here, since Numba cannot cache recursion."""
    right_sizes = np.empty(64, np.int64)
    left_sums = np.empty(64)
    start, size, depth = 0, x.size, 0
    while True:
        while size > _PAIRWISE_BLOCK:
            half = size // 16 * 8
            right_sizes[depth] = size - half
            size = half
            depth += 1
        total = short_sum(x[start : start + size])
        start += size
        while depth > 0 and right_sizes[depth - 1] == 0:
            depth -= 1
            total += left_sums[depth]
        if depth == 0:
            return total
        left_sums[depth - 1] = total
        size = right_sizes[depth - 1]
        right_sizes[depth - 1] = 0


@kernel
def centered(x: Array) -> Array:
    """`x - np.mean(x)`."""
    mean = pairwise_sum(x) / x.size
    deviations = np.empty(x.size)
    for i in range(x.size):
        deviations[i] = x[i] - mean
    return deviations


@kernel
def sorted_copy(x: Array) -> Array:
    """Insertion sort: for a few dozen values it is as fast as `np.sort`, and far quicker to compile."""
    ranked = np.empty(x.size)
    for i in range(x.size):
        place = i
        while place > 0 and ranked[place - 1] > x[i]:
            ranked[place] = ranked[place - 1]
            place -= 1
        ranked[place] = x[i]
    return ranked


@kernel
def median(ranked: Array) -> float:
    return (ranked[(ranked.size - 1) // 2] + ranked[ranked.size // 2]) / 2


@kernel
def quantile(ranked: Array, q: float) -> float:
    """`np.quantile` of sorted values, which interpolates from the nearer neighbour."""
    position = (ranked.size - 1) * q
    below = int(position)
    if below >= ranked.size - 1:
        return ranked[-1]
    share = position - below
    gap = ranked[below + 1] - ranked[below]
    return ranked[below] + gap * share if share < 0.5 else ranked[below + 1] - gap * (1 - share)


@kernel
def entropy(counts: Array, total: int) -> float:
    """Shannon's entropy, in nats, of counts that sum to `total`."""
    nats = 0.0
    for count in counts:
        if count > 0:
            nats -= count / total * math.log(count / total)
    return nats


@kernel
def histogram_entropy(ranked: Array, bins: Integer) -> float:
    """The entropy of `np.histogram(ranked, bins)`: a value on an edge falls in the upper bin."""
    width = (ranked[-1] - ranked[0]) / bins
    counts = np.zeros(bins, np.int64)
    current = 0
    for value in ranked:
        while current < bins - 1 and value >= (current + 1) * width + ranked[0]:
            current += 1
        counts[current] += 1
    return entropy(counts, ranked.size)
