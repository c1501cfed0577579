"""What a stored sweep is: one channel's first 100 ms after one stimulus, in microvolts."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 20_000
SAMPLES = 2_000
SAMPLES_PER_MS = RATE_HZ // 1_000
DURATION_MS = SAMPLES / SAMPLES_PER_MS

DEFAULT_ARTIFACT_MS = 17.5
"""The end of a train of five pulses, 4 ms apart."""

Samples: TypeAlias = NDArray[np.float32]
"""Sweeps as rows: shape (n, SAMPLES)."""
