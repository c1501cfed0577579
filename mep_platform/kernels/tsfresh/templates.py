"""Approximate and sample entropy: how often a run of two or three samples recurs, within a tolerance.

The samples within a tolerance of any one are a slice of the sorted series. With a bitset of the times of the
k smallest samples for each k, such a slice is the XOR of two bitsets, and a template's matches are the AND
of its samples' slices, each shifted by its place in the template. So one instruction compares 64 pairs.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.columns import ENTROPY_TOLERANCES, Array, Row

_TOLERANCES = np.array([*ENTROPY_TOLERANCES, 0.2])
"""In standard deviations. The last is sample entropy's."""

_MOST_WORDS = 32
"""Longer series are matched against 64 times this many samples at a time, which keeps memory linear."""


@intrinsic
def _popcount(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@kernel
def _neighbours(ranked: Array, order: Array, tolerance: float) -> Array:
    """For each time, the first rank within `tolerance` of its sample, and the first rank beyond."""
    n = ranked.size
    slices = np.empty((n, 2), np.int64)
    low = high = 0
    for rank in range(n):
        while ranked[rank] - ranked[low] > tolerance:
            low += 1
        while high < n and ranked[high] - ranked[rank] <= tolerance:
            high += 1
        slices[order[rank], 0], slices[order[rank], 1] = low, high
    return slices


@kernel
def _times_by_rank(order: Array, start: int, words: int) -> Array:
    """Row k marks the times of the k smallest samples: bit b of word w is the time `start + b * words + w`.

    In this layout a shift by one sample is a step to the next word. Two more words let such steps run over.
    """
    table = np.zeros((order.size + 1, words + 2), np.int64)
    for rank in range(order.size):
        before, after = table[rank], table[rank + 1]
        for word in range(words + 2):
            after[word] = before[word]
        time = order[rank] - start
        if 0 <= time < 64 * words + 2:
            bit = min(time // words, 63)
            while bit >= 0 and time - bit * words < words + 2:
                after[time - bit * words] |= 1 << bit
                bit -= 1
    return table


@kernel
def _add_matches(table: Array, slices: Array, pairs: Array, triples: Array) -> None:
    """Count, for the templates that start at each time, their matches among the table's times."""
    n = len(slices)
    for t in range(n - 1):
        a, b = table[slices[t, 0]], table[slices[t, 1]]
        c, d = table[slices[t + 1, 0]], table[slices[t + 1, 1]]
        third = min(t + 2, n - 1)  # the last pair has no third sample, and its count of triples is never read
        e, f = table[slices[third, 0]], table[slices[third, 1]]
        twos = threes = 0
        for word in range(table.shape[1] - 2):
            matches = (a[word] ^ b[word]) & (c[word + 1] ^ d[word + 1])
            twos += _popcount(matches)
            threes += _popcount(matches & (e[word + 2] ^ f[word + 2]))
        pairs[t] += twos
        triples[t] += threes


@kernel
def _mean_log_share(counts: Array) -> float:
    """Pincus's phi: the mean logarithm of the share of templates that each matches."""
    total, product = 0.0, 1.0
    for count in counts:
        product *= count / counts.size
        if product < 1e-250:  # one logarithm serves for dozens of factors
            total, product = total + math.log(product), 1.0
    return (total + math.log(product)) / counts.size


@kernel
def template_entropies(ranked: Array, order: Array, variance: float, out: Row) -> None:
    n = ranked.size
    pairs, triples = np.zeros((_TOLERANCES.size, n), np.int64), np.zeros((_TOLERANCES.size, n), np.int64)
    for start in range(0, n, 64 * _MOST_WORDS):
        table = _times_by_rank(order, start, min((n - start + 63) // 64, _MOST_WORDS))
        for i in range(_TOLERANCES.size):
            slices = _neighbours(ranked, order, _TOLERANCES[i] * math.sqrt(variance))
            _add_matches(table, slices, pairs[i], triples[i])

    for i in range(out.approximate_entropy.size):
        change = _mean_log_share(pairs[i][: n - 1]) - _mean_log_share(triples[i][: n - 2]) if n > 3 else 0.0
        out.approximate_entropy[i] = abs(change)
    other_pairs = other_triples = 0.0
    for t in range(n - 1):
        other_pairs += pairs[-1, t] - 1
    for t in range(n - 2):
        other_triples += triples[-1, t] - 1
    out.sample_entropy = -math.log(other_triples / other_pairs)
