"""The counts by which electromyographers describe a waveform."""

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.peaks import Trace


@kernel
def count_waves(traces: Trace, limits: Trace, pause: int) -> Trace:
    """Phases, turns and satellites of traces whose baseline is zero.

    A phase passes the limit on the other side from the last. A turn is a reversal by twice the limit. A
    satellite is each further group of phases, `pause` samples or more from its neighbour.
    """
    counts = np.zeros((len(traces), 3))
    for row in range(len(traces)):
        limit = limits[row]
        phases = turns = groups = side = heading = 0
        last, low, high = -pause - 1, 0.0, 0.0
        for i in range(traces.shape[1]):
            value = np.float64(traces[row, i])
            if abs(value) > limit:
                if i - last > pause:
                    groups += 1
                if side * value <= 0:
                    phases, side = phases + 1, 1 if value > 0 else -1
                last = i
            low, high = min(low, value), max(high, value)
            if heading <= 0 and value - low > 2 * limit:
                turns, heading, high = turns - heading, 1, value
            elif heading >= 0 and high - value > 2 * limit:
                turns, heading, low = turns + heading, -1, value
        counts[row, 0], counts[row, 1], counts[row, 2] = phases, turns, max(groups - 1, 0)
    return counts
