"""Parduzi 2025's time-frequency view: a Mexican-hat wavelet transform, 224 scales by 224 times."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from mep_platform.features.arguments import as_sweeps
from mep_platform.features.parduzi import SKIP_SAMPLES
from mep_platform.sweep import RATE_HZ, SAMPLES, SAMPLES_PER_MS

VERSION = 1
SIZE = 224
_LENGTH = SAMPLES - SKIP_SAMPLES

SCALES = np.geomspace(2, 30, SIZE)
COLUMNS = np.linspace(0, _LENGTH - 1, SIZE).round().astype(np.int64)
"""The samples of the time signal that are kept."""
FREQUENCIES_HZ = 0.25 * RATE_HZ / SCALES
"""Of each row, from high to low. The Mexican hat's center frequency is a quarter of a cycle a sample."""
TIMES_MS = (SKIP_SAMPLES + COLUMNS) / SAMPLES_PER_MS
"""Of each column, from the stimulus."""

_REACH = 8 * 30 + 2
"""The wavelet spans 8 scales to each side."""


@cache
def _wavelets() -> NDArray[np.float32]:
    """One row a scale: the weights of the samples around a column, read off PyWavelets' impulse response."""
    import pywt

    impulse = np.zeros(2 * _REACH + 1)
    impulse[_REACH] = 1
    return np.ascontiguousarray(pywt.cwt(impulse, SCALES, "mexh")[0][:, ::-1], np.float32)


def scalograms(time_signals: ArrayLike) -> NDArray[np.float32]:
    """`pywt.cwt(signal, SCALES, "mexh")[0][:, COLUMNS]` for each row of `views.parduzi_time`.

    Only the kept columns are computed, as one matrix product a sweep. Each image takes 200 kB: pass a batch.
    """
    signals = as_sweeps(time_signals, _LENGTH)
    images = np.empty((len(signals), SIZE, SIZE), np.float32)
    padded = np.zeros(_LENGTH + 2 * _REACH, np.float32)
    windows = sliding_window_view(padded, 2 * _REACH + 1)
    for signal, image in zip(signals, images, strict=True):
        padded[_REACH:-_REACH] = signal
        np.matmul(_wavelets(), windows[COLUMNS].T, out=image)
    return images
