"""Mexican-hat (Ricker) wavelets: the first coefficients of the transform, and the peaks along its ridges."""

from functools import lru_cache

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.columns import CWT_WIDTHS, RIDGE_WIDTHS, ROW, Array, Row

_SUPPORT = 8
_NOISE_QUANTILE = 0.1
_LONGEST_GAP = 1
_CLOSE_CALL = 1e-12


def _coefficient_weights() -> Array:
    """PyWavelets' transform as weights by (position, scale, sample): steps of the integrated wavelet."""
    grid = np.linspace(-_SUPPORT, _SUPPORT, 2**12)
    step = grid[1] - grid[0]
    integral = np.cumsum((1 - grid**2) * np.exp(-(grid**2) / 2) * 2 / (np.sqrt(3) * np.pi**0.25)) * step
    positions = ROW["cwt_coefficients"].shape[0]
    weights = np.zeros((positions, len(CWT_WIDTHS), positions + _SUPPORT * max(CWT_WIDTHS) + 1))
    for i, scale in enumerate(CWT_WIDTHS):
        places = (np.arange(2 * _SUPPORT * scale + 1) / (scale * step)).astype(int)
        taps = -np.sqrt(scale) * np.diff(integral[places[places < grid.size]][::-1], prepend=0, append=0)
        for position in range(positions):
            reached = taps[position + (taps.size - 1) // 2 :: -1]
            weights[position, i, : reached.size] = reached
    return weights


_WEIGHTS = _coefficient_weights()


@kernel(reorder_sums=True)
def wavelet_coefficients(x: Array, out: Row) -> None:
    """Only the first few positions are wanted, so each is one short weighted sum."""
    positions, scales, reach = _WEIGHTS.shape
    for position in range(min(positions, x.size)):
        for scale in range(scales):
            total = 0.0
            for t in range(min(reach, x.size)):
                total += _WEIGHTS[position, scale, t] * x[t]
            out.cwt_coefficients[position, scale] = total


@lru_cache(maxsize=256)
def _ricker(width: int, taps: int) -> Array:
    ratios = (np.arange(taps) - (taps - 1) / 2) ** 2 / width**2
    return 2 / (np.sqrt(3 * width) * np.pi**0.25) * (1 - ratios) * np.exp(-ratios / 2)


def ricker_transforms(series: Array) -> Array:
    """By series and width from 1: the convolution with a wavelet of ten times that many samples.

    The convolution is NumPy's. On a plateau, rounding decides the maxima, and no other would repeat it.
    """
    count, n = series.shape
    transforms = np.empty((count, RIDGE_WIDTHS[-1], n))
    for width in range(1, RIDGE_WIDTHS[-1] + 1):
        wavelet = _ricker(width, min(10 * width, n))
        for row in range(count):
            transforms[row, width - 1] = np.convolve(series[row], wavelet, "same")
    return transforms


@kernel
def _select(values: Array, rank: int) -> float:
    """The value of that rank from 0, by Hoare's selection, which reorders `values`."""
    first, last = 0, values.size - 1
    while first < last:
        pivot, low, high = values[rank], first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low, high = low + 1, high - 1
        if high < rank:
            first = low
        if rank < low:
            last = high
    return values[rank]


@kernel
def _stands_out(finest: Array, place: int, height: float) -> bool:
    """Whether `height` reaches the magnitude of the noise: a low quantile of the finest row around `place`.

    Counting the values beyond plus and minus `height` nearly always settles that without the quantile.
    """
    size = (finest.size + 19) // 20
    window = finest[max(place - size // 2, 0) : place + (size + 1) // 2]
    position = _NOISE_QUANTILE * (window.size - 1)
    rank = int(position)
    inner, outer = height * (1 - _CLOSE_CALL), height * (1 + _CLOSE_CALL)
    far_below = below = not_above = not_far_above = 0
    for t in range(window.size):
        far_below += window[t] < -outer
        below += window[t] < -inner
        not_above += window[t] <= inner
        not_far_above += window[t] <= outer
    if below <= rank and not_above > rank + 1:
        return True
    if far_below > rank + 1 or not_far_above <= rank:
        return False
    values = window.copy()
    noise = _select(values, rank)
    if position > rank:
        noise = noise * (rank + 1 - position) + _select(values, rank + 1) * (position - rank)
    return not abs(height / noise) < 1


@kernel
def _count_ridges(transform: Array) -> int:
    """`len(scipy.signal.find_peaks_cwt(...))`: maxima are linked from the widest row to the finest.

    A ridge moves at most one sample per row, so a table by sample replaces the search for the nearest.
    """
    rows, n = transform.shape
    nobody = rows * n
    last_rows, last_places = np.empty(nobody, np.int64), np.empty(nobody, np.int64)
    lengths, ending_at = np.zeros(nobody, np.int64), np.empty(n, np.int64)
    ridges = 0
    for row in range(rows - 1, -1, -1):
        for t in range(n):
            ending_at[t] = nobody
        for ridge in range(ridges - 1, -1, -1):
            if last_rows[ridge] - row <= _LONGEST_GAP + 1:
                ending_at[last_places[ridge]] = ridge
        values = transform[row]
        for t in range(1, n - 1):
            if values[t] > values[t - 1] and values[t] > values[t + 1]:
                ridge = ending_at[t]
                if ridge == nobody and row + 1 >= 4:  # it may move by a quarter of the width
                    ridge = min(ending_at[t - 1], ending_at[t + 1])
                if ridge == nobody:
                    ridge = ridges
                    ridges += 1
                last_rows[ridge], last_places[ridge] = row, t
                lengths[ridge] += 1
    count = 0
    for ridge in range(ridges):
        if 4 * lengths[ridge] >= rows:
            place = last_places[ridge]
            count += _stands_out(transform[0], place, abs(transform[last_rows[ridge], place]))
    return count


@kernel
def wavelet_peaks(transform: Array, out: Row) -> None:
    for i, widths in enumerate(RIDGE_WIDTHS):
        out.number_cwt_peaks[i] = _count_ridges(transform[:widths])
