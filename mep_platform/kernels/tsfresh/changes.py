"""Features of the steps between samples: `steps[t] = x[t + 1] - x[t]`."""

import math

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import dot, pairwise_sum, quantile
from mep_platform.kernels.tsfresh.columns import CORRIDORS, Array, Row

_CORRIDORS = np.array(CORRIDORS)


@kernel
def step_sizes(x: Array, steps: Array, variance: float, out: Row) -> None:
    n = x.size
    travelled = 0.0
    for step in steps:
        travelled += abs(step)
    out.absolute_sum_of_changes = travelled
    if n > 1:
        out.mean_abs_change = travelled / (n - 1)
        out.mean_change = (x[-1] - x[0]) / (n - 1)
    if n > 2:
        out.mean_second_derivative_central = (x[-1] - x[-2] - x[1] + x[0]) / (2 * (n - 2))
    complexity = math.sqrt(dot(steps, steps))
    out.cid_ce[0] = complexity / math.sqrt(variance) if variance > 0 else 0.0
    out.cid_ce[1] = complexity


@kernel
def nonlinearity(x: Array, out: Row) -> None:
    """Schreiber and Schmitz's third-order statistics. Terms cancel, so they are summed in NumPy's order."""
    for i in range(out.c3.size):
        count = x.size - 2 * (i + 1)
        if count <= 0:
            out.c3[i] = out.time_reversal_asymmetry_statistic[i] = 0.0
            continue
        middle, last = x[i + 1 :], x[2 * (i + 1) :]
        products, asymmetries = np.empty(count), np.empty(count)
        for t in range(count):
            products[t] = last[t] * middle[t] * x[t]
            asymmetries[t] = last[t] * last[t] * middle[t] - middle[t] * x[t] * x[t]
        out.c3[i] = pairwise_sum(products) / count
        out.time_reversal_asymmetry_statistic[i] = pairwise_sum(asymmetries) / count


@kernel(reorder_sums=True)
def corridors(x: Array, steps: Array, ranked: Array, out: Row) -> None:
    """Mean and variance of the steps that start and end between two quantiles, masked so as to vectorise."""
    for i in range(len(_CORRIDORS)):
        low, high = quantile(ranked, _CORRIDORS[i, 0]), quantile(ranked, _CORRIDORS[i, 1])
        count = signed = absolute = 0.0
        for t in range(steps.size):
            inside = 1.0 if (x[t] >= low) & (x[t] <= high) & (x[t + 1] >= low) & (x[t + 1] <= high) else 0.0
            count += inside
            signed += inside * steps[t]
            absolute += inside * abs(steps[t])
        count = max(count, 1.0)
        signed, absolute = signed / count, absolute / count
        signed_squares = absolute_squares = 0.0
        for t in range(steps.size):
            inside = 1.0 if (x[t] >= low) & (x[t] <= high) & (x[t + 1] >= low) & (x[t + 1] <= high) else 0.0
            signed_squares += inside * (steps[t] - signed) * (steps[t] - signed)
            absolute_squares += inside * (abs(steps[t]) - absolute) * (abs(steps[t]) - absolute)
        out.change_quantiles[i, 0, 0] = signed
        out.change_quantiles[i, 0, 1] = signed_squares / count
        out.change_quantiles[i, 1, 0] = absolute
        out.change_quantiles[i, 1, 1] = absolute_squares / count
