"""Where things happen in a series: extremes, runs, crossings, peaks, mass and energy."""

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import dot, pairwise_sum
from mep_platform.kernels.tsfresh.columns import CROSSED_LEVELS, DECILES, PEAK_SUPPORTS, Array, Row


@kernel
def locations(x: Array, order: Array, out: Row) -> None:
    """The first and last place of each extreme."""
    n = x.size
    first_low = last_low = order[0]
    first_high = last_high = order[-1]
    for t in range(n):
        if x[t] == x[order[0]]:
            first_low, last_low = min(first_low, t), t
        if x[t] == x[order[-1]]:
            first_high, last_high = min(first_high, t), t
    out.first_location_of_minimum = first_low / n
    out.first_location_of_maximum = first_high / n
    out.last_location_of_minimum = (last_low + 1) / n
    out.last_location_of_maximum = (last_high + 1) / n


@kernel
def runs(x: Array, mean: float, out: Row) -> None:
    """The longest stay on each side of the mean, and the crossings of fixed levels."""
    above = below = longest_above = longest_below = 0
    for value in x:
        above = above + 1 if value > mean else 0
        below = below + 1 if value < mean else 0
        longest_above, longest_below = max(longest_above, above), max(longest_below, below)
    out.longest_strike_above_mean = longest_above
    out.longest_strike_below_mean = longest_below
    for i, level in enumerate(CROSSED_LEVELS):
        crossings = 0
        for t in range(x.size - 1):
            crossings += (x[t] > level) != (x[t + 1] > level)
        out.number_crossing_m[i] = crossings


@kernel
def peaks(x: Array, out: Row) -> None:
    """How far each sample stands above its neighbours answers for every support at once."""
    for i in range(len(PEAK_SUPPORTS)):
        out.number_peaks[i] = 0
    for t in range(x.size):
        room = min(min(t, x.size - 1 - t), PEAK_SUPPORTS[-1])
        reach = 0
        while reach < room and x[t] > x[t - reach - 1] and x[t] > x[t + reach + 1]:
            reach += 1
        if reach > 0:
            for i, support in enumerate(PEAK_SUPPORTS):
                out.number_peaks[i] += reach >= support


@kernel
def mass(x: Array, out: Row) -> None:
    """When each share of the absolute sum has passed, and how the energy divides among segments."""
    n = x.size
    magnitudes = np.empty(n)
    for t in range(n):
        magnitudes[t] = abs(x[t])
    total = pairwise_sum(magnitudes)
    if total == 0:
        return
    passed, count = 0.0, 0
    for i, q in enumerate(DECILES):
        while passed / total < q:
            passed += magnitudes[count]
            count += 1
        out.index_mass_quantile[i] = count / n

    energy, segments, start = dot(x, x), out.energy_ratio_by_chunks.size, 0
    for i in range(segments):
        segment = x[start : start + n // segments + (i < n % segments)]
        out.energy_ratio_by_chunks[i] = dot(segment, segment) / energy
        start += segment.size
