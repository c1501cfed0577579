"""Regressions of a series on its own past: the autoregression and the augmented Dickey-Fuller test.

Each kernel returns whether its answer stands. If not, the design is nearly singular: see `singular`.
"""

import math

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import dot
from mep_platform.kernels.tsfresh.columns import AR_ORDER, Array, Row
from mep_platform.kernels.tsfresh.least_squares import absorb, coefficient, invert

_BLOCK = 256
"""Observations factorised at a time, so that they stay in the processor's cache."""

_WORST_CONDITION = 1e8
"""Beyond this, two sound methods may differ in the sixth digit. Recorded sweeps stay below 1e6."""
_WORST_SEARCH_CONDITION = 1e10


@kernel
def _absorb_lags(triangle: Array, series: Array, levels: Array, lags: int, start: int, stop: int) -> None:
    """Add the times from `start` to `stop` as [1, level if there is room, series at each lag, series]."""
    size = len(triangle)
    first_lag = size - 1 - lags
    for begin in range(start, stop, _BLOCK):
        block = np.empty((size, min(_BLOCK, stop - begin)))
        for t in range(block.shape[1]):
            block[0, t] = 1.0
        for variable in range(1, size):
            lag = (variable - first_lag + 1) % (lags + 1)
            source = levels[begin:] if variable < first_lag else series[begin - lag :]
            for t in range(block.shape[1]):
                block[variable, t] = source[t]
        absorb(triangle, block)


@kernel
def autoregression(x: Array, out: Row) -> bool:
    if x.size <= 2 * AR_ORDER:
        out.ar_coefficient[AR_ORDER] = 0.0  # tsfresh marks all but the last as missing
        return True
    triangle = np.zeros((AR_ORDER + 2, AR_ORDER + 2))
    lags = out.ar_coefficient.size - 1
    _absorb_lags(triangle, x, x, lags, lags, x.size)
    inverse, condition = invert(triangle)
    for i in range(lags + 1):
        out.ar_coefficient[i] = coefficient(inverse, i)
    return condition < _WORST_CONDITION


@kernel
def most_lags(n: int) -> int:
    """Schwert's rule, limited to what the length allows."""
    return min(math.ceil(12 * (n / 100) ** 0.25), n // 2 - 2)


@kernel
def unit_root_p_value(statistic: float) -> float:
    """MacKinnon's (1994) approximation, for a regression with a constant."""
    if statistic > 2.74:
        return 1.0
    if statistic < -18.83:
        return 0.0
    if statistic <= -1.61:
        z = 2.1659 + statistic * (1.4412 + statistic * 0.038269)
    else:
        z = 1.7339 + statistic * (0.93202 + statistic * (-0.12745 - statistic * 0.010368))
    return math.erfc(-z / math.sqrt(2.0)) / 2


@kernel
def dickey_fuller(x: Array, steps: Array, out: Row) -> bool:
    """Regress each step on the level and on as many earlier steps as the AIC favours.

    The candidates are nested, so one factorisation holds the residuals of them all. The winner's final fit
    is its corner of that triangle, plus the few early observations that the longer candidates left out.
    """
    most = most_lags(x.size)
    if most < 0 or out.minimum == out.maximum:
        return True
    triangle = np.zeros((most + 3, most + 3))
    _absorb_lags(triangle, steps, x, most, most, steps.size)
    if not invert(triangle)[1] < _WORST_SEARCH_CONDITION:
        return False

    lags, best_score, best_residual, residual = most, np.inf, 0.0, 0.0
    for candidate in range(most, -1, -1):
        residual += triangle[candidate + 2, -1] * triangle[candidate + 2, -1]
        score = (steps.size - most) * math.log(residual) + 2 * candidate
        if score <= best_score:
            lags, best_score, best_residual = candidate, score, residual

    final = np.zeros((lags + 3, lags + 3))
    for i in range(lags + 2):
        for j in range(i, lags + 2):
            final[i, j] = triangle[i, j]
        final[i, -1] = triangle[i, -1]
    final[-1, -1] = math.sqrt(best_residual)
    _absorb_lags(final, steps, x, lags, lags, most)
    inverse, condition = invert(final)
    level = inverse[1][:-1]
    error = abs(final[-1, -1]) * math.sqrt(dot(level, level) / (steps.size - 2 * lags - 2))
    statistic = coefficient(inverse, np.int64(1)) / error
    out.augmented_dickey_fuller[0] = statistic
    out.augmented_dickey_fuller[1] = unit_root_p_value(statistic)
    out.augmented_dickey_fuller[2] = lags
    return condition < _WORST_CONDITION
