"""Whether the amplifier or the file's range cut the top off a trace."""

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.peaks import Trace

PINNED_UV = 500.0
"""A constant this far from zero is an amplifier at its rail, not a quiet muscle."""


@kernel
def _run_above(trace: Trace, sign: float, around: int, level: float) -> tuple[int, int]:
    start, stop = around, around + 1
    while start > 0 and sign * trace[start - 1] >= level:
        start -= 1
    while stop < trace.size and sign * trace[stop] >= level:
        stop += 1
    return start, stop


@kernel
def is_clipped(trace: Trace, level: float) -> bool:
    """Whether an extreme, measured from the resting `level`, is a plateau with steep shoulders.

    The shoulders tell it from a round peak that quantisation has flattened.
    """
    quantum = np.inf
    for i in range(1, trace.size):
        step = abs(trace[i] - trace[i - 1])
        if step > 0:
            quantum = min(quantum, step)
    if quantum == np.inf:
        return abs(level) >= PINNED_UV
    for sign in (1.0, -1.0):
        top, at = -np.inf, 0
        for i in range(trace.size):
            if sign * trace[i] > top:
                top, at = sign * trace[i], i
        height = top - sign * level
        if height < 40:
            continue
        start, stop = _run_above(trace, sign, at, top)
        reach = (stop - start) // 2 + 1
        beside = min(sign * trace[max(start - reach, 0)], sign * trace[min(stop + reach, trace.size) - 1])
        if stop - start >= 6 and top - beside > max(12 * quantum, 0.01 * height):
            return True
        # Resampling puts ripples on a plateau. A round peak's two widths would be as 0.4 to 1.
        start, stop = _run_above(trace, sign, at, top - 0.04 * height)
        wide_start, wide_stop = _run_above(trace, sign, at, top - 0.25 * height)
        if height >= 200 and stop - start >= max(20, 0.8 * (wide_stop - wide_start)):
            return True
    return False
