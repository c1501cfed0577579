"""From a window of samples at any rate to a stored sweep."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mep_platform.sweep import RATE_HZ, SAMPLES

# The filter of `scipy.signal.resample_poly`: a sinc of ten zero crossings a side, under a Kaiser window.
_ZERO_CROSSINGS = 10
_KAISER_BETA = 5.0
# Exact for every usual rate. At worst, the end of a sweep is off by one sample at 20 kHz.
_LARGEST_DENOMINATOR = 1_000


@dataclass(frozen=True, eq=False)
class Resampler:
    """Each row is filtered by itself, so equal windows give equal bits wherever they come from."""

    lead: int
    """Samples that a window holds before the stimulus."""
    length: int
    up: int = 1
    down: int = 1
    taps: NDArray[np.float64] | None = None
    delay: int = 0

    def __call__(self, windows: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.taps is None:
            return windows
        from scipy.signal import upfirdn

        return upfirdn(self.taps, windows, self.up, self.down)[:, self.delay : self.delay + SAMPLES]


@lru_cache(maxsize=64)
def resampler_for(rate_hz: float) -> Resampler:
    up, down = Fraction(RATE_HZ / rate_hz).limit_denominator(_LARGEST_DENOMINATOR).as_integer_ratio()
    if up == down:
        return Resampler(lead=0, length=SAMPLES)
    period = max(up, down)
    half = _ZERO_CROSSINGS * period
    taps = np.sinc(np.arange(-half, half + 1) / period) * np.kaiser(2 * half + 1, _KAISER_BETA)
    # Each phase gets a gain of exactly 1; otherwise a DC offset would come out as a ripple.
    phases = np.arange(len(taps)) % up
    taps /= np.bincount(phases, taps)[phases]
    lead = -(-half // up)
    # Leading zeros put the stimulus on an output sample.
    shift = -(lead * up + half) % down
    return Resampler(
        lead=lead,
        length=lead + ((SAMPLES - 1) * down + half) // up + 1,
        up=up,
        down=down,
        taps=np.concatenate([np.zeros(shift), taps]),
        delay=(lead * up + half + shift) // down,
    )
