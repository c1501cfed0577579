"""The complexity of a series as symbols: levels for Lempel-Ziv, rank patterns for permutation entropy."""

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import entropy
from mep_platform.kernels.tsfresh.columns import ENTROPY_BINS, Array, Row

_SHORTEST_PATTERN = 3


@kernel
def _count_phrases(symbols: Array) -> int:
    """Each phrase is the shortest not yet seen. They form a trie, held as first-child and sibling links."""
    child, sibling = np.zeros(symbols.size + 1, np.int64), np.empty(symbols.size + 1, np.int64)
    last_symbol = np.empty(symbols.size + 1, np.int64)
    phrases = parent = 0
    for symbol in symbols:
        node = child[parent]
        while node != 0 and last_symbol[node] != symbol:
            node = sibling[node]
        if node == 0:
            phrases += 1
            last_symbol[phrases], sibling[phrases] = symbol, child[parent]
            child[parent] = phrases
        parent = node
    return phrases


@kernel
def lempel_ziv(ranked: Array, order: Array, out: Row) -> None:
    """The levels divide the range equally; a value on an edge takes the lower one."""
    symbols = np.empty(ranked.size, np.int64)
    for i, bins in enumerate(ENTROPY_BINS):
        width = (ranked[-1] - ranked[0]) / bins
        level = 0
        for rank in range(ranked.size):
            while level < bins - 1 and ranked[rank] > (level + 1) * width + ranked[0]:
                level += 1
            symbols[order[rank]] = level
        out.lempel_ziv_complexity[i] = _count_phrases(symbols) / ranked.size


@kernel
def permutation_entropies(x: Array, out: Row) -> None:
    """A pattern's Lehmer code extends that of its prefix. Of equal samples, the earlier ranks lower."""
    codes, lower = np.zeros(x.size, np.int64), np.zeros(x.size, np.int64)
    patterns = 1
    for size in range(2, min(_SHORTEST_PATTERN + out.permutation_entropy.size - 1, x.size) + 1):
        windows = x.size - size + 1
        patterns *= size
        counts = np.zeros(patterns, np.int64)
        newest, lower_than_earlier = x[size - 1 :], lower[size - 1 :]
        for t in range(windows):
            lower_than_earlier[t] += newest[t] < x[t]
            codes[t] = codes[t] * size + lower_than_earlier[t]
            counts[codes[t]] += 1
        if size >= _SHORTEST_PATTERN:
            out.permutation_entropy[size - _SHORTEST_PATTERN] = entropy(counts, windows)
