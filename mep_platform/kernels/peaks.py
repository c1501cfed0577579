"""Peaks and threshold crossings, as the papers find them with SciPy."""

import numpy as np
from numpy.typing import NDArray

from mep_platform.kernels.jit import kernel

Trace = NDArray[np.floating]


@kernel
def mean(trace: Trace) -> float:
    """Four running sums, so that each addition need not wait for the last."""
    a = b = c = d = 0.0
    for block in range(trace.size // 4):
        a += trace[4 * block]
        b += trace[4 * block + 1]
        c += trace[4 * block + 2]
        d += trace[4 * block + 3]
    for value in trace[trace.size // 4 * 4 :]:
        a += value
    return (a + b + c + d) / trace.size


@kernel
def standard_deviation(trace: Trace) -> float:
    center = mean(trace)
    a = b = 0.0
    for pair in range(trace.size // 2):
        a += (trace[2 * pair] - center) ** 2
        b += (trace[2 * pair + 1] - center) ** 2
    if trace.size % 2:
        a += (trace[-1] - center) ** 2
    return np.sqrt((a + b) / trace.size)


@kernel
def prominent_peaks(trace: Trace, prominence: float) -> tuple[int, int, int]:
    """The count, first and last of `scipy.signal.find_peaks(trace, prominence=prominence)`; -1 for none.

    SciPy measures the prominence of every local maximum. A peak is prominent exactly when the trace rose by
    that much to reach it and falls by that much before passing it, so one pass with hysteresis is enough.
    """
    prominence = max(prominence, 1e-300)
    count, first, last = 0, -1, -1
    i, size = 0, trace.size
    while i < size:
        low = np.inf
        while i < size and trace[i] - low < prominence:
            low = min(low, np.float64(trace[i]))
            i += 1
        # Tops of equal height are all peaks, each at the middle of its plateau.
        top, ties, plateau, first_tie, last_tie = -np.inf, 0, 0, 0, 0
        while i < size and top - trace[i] < prominence:
            if trace[i] >= top:
                if trace[i] > top:
                    top, ties, plateau = np.float64(trace[i]), 1, i
                elif trace[i - 1] < top:
                    ties, plateau = ties + 1, i
                last_tie = (plateau + i) // 2
                if ties == 1:
                    first_tie = last_tie
            i += 1
        if i < size:
            if count == 0:
                first = first_tie
            count, last = count + ties, last_tie
    return count, first, last


@kernel
def crossings(trace: Trace, baseline_samples: int, limit: float) -> tuple[int, int]:
    """The first and last sample further than `limit` from the mean of the trace's end; -1 for none."""
    baseline = mean(trace[-baseline_samples:])
    first, last = 0, trace.size - 1
    while first <= last and abs(trace[first] - baseline) <= limit:
        first += 1
    if first > last:
        return -1, -1
    while abs(trace[last] - baseline) <= limit:
        last -= 1
    return first, last
