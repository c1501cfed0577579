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
"""Longer series are matched against 64 times this many samples at a time, so the bitsets stay in cache."""


def _count_bits(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, words: builder.ctpop(words[0])


_popcount: Any = intrinsic(_count_bits)


@kernel
def _neighbours(ranked: Array, order: Array, tolerance: float, slices: Array) -> None:
    """For each time, the first rank within `tolerance` of its sample, and the first rank beyond."""
    n = ranked.size
    low = high = 0
    for rank in range(n):
        while ranked[rank] - ranked[low] > tolerance:
            low += 1
        while high < n and ranked[high] - ranked[rank] <= tolerance:
            high += 1
        slices[order[rank], 0], slices[order[rank], 1] = low, high


@kernel
def _times_by_rank(order: Array, start: int, words: int) -> tuple[Array, Array]:
    """`table[rows[k]]` marks the times of the k smallest samples: bit b of word w is `start + b * words + w`.

    In this layout a shift by one sample is a step to the next word. Two more words let such steps run over.
    """
    span = min(64 * words + 2, order.size - start)
    table, rows = np.zeros((span + 1, words + 2), np.int64), np.zeros(order.size + 1, np.uint16)
    row = 0
    for rank in range(order.size):
        time = order[rank] - start
        if 0 <= time < span:
            row += 1
            before, after = table[row - 1], table[row]
            for word in range(words + 2):
                after[word] = before[word]
            bit = min(time // words, 63)
            while bit >= 0 and time - bit * words < words + 2:
                after[time - bit * words] |= 1 << bit
                bit -= 1
        rows[rank + 1] = row
    return table, rows


@kernel
def _add_matches(table: Array, rows: Array, slices: Array, pairs: Array, triples: Array) -> None:
    """Count, for the templates that start at each time, their matches among the table's times."""
    n = len(slices)
    if n < 2:
        return
    c, d, e, f = rows[slices[0, 0]], rows[slices[0, 1]], rows[slices[1, 0]], rows[slices[1, 1]]
    for t in range(n - 1):
        a, b, c, d = c, d, e, f
        if t + 2 < n:  # the last pair has no third sample, and its count of triples is never read
            e, f = rows[slices[t + 2, 0]], rows[slices[t + 2, 1]]
        if a == b:
            continue
        twos = threes = 0
        for word in range(table.shape[1] - 2):
            matches = (table[a, word] ^ table[b, word]) & (table[c, word + 1] ^ table[d, word + 1])
            twos += _popcount(matches)
            threes += _popcount(matches & (table[e, word + 2] ^ table[f, word + 2]))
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
    slices = np.empty((_TOLERANCES.size, n, 2), np.uint32)
    for i in range(_TOLERANCES.size):
        _neighbours(ranked, order, _TOLERANCES[i] * math.sqrt(variance), slices[i])
    for start in range(0, n, 64 * _MOST_WORDS):
        table, rows = _times_by_rank(order, start, min((n - start + 63) // 64, _MOST_WORDS))
        for i in range(_TOLERANCES.size):
            _add_matches(table, rows, slices[i], pairs[i], triples[i])

    for i in range(out.approximate_entropy.size):
        change = _mean_log_share(pairs[i][: n - 1]) - _mean_log_share(triples[i][: n - 2]) if n > 3 else 0.0
        out.approximate_entropy[i] = abs(change)
    other_pairs = other_triples = 0.0
    for t in range(n - 1):
        other_pairs += pairs[-1, t] - 1
    for t in range(n - 2):
        other_triples += triples[-1, t] - 1
    out.sample_entropy = -math.log(other_triples / other_pairs)
