"""The preselection rules and features of Wermelinger 2023 and Parduzi 2025. Times are in samples."""

import numpy as np
from numpy.typing import NDArray

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.peaks import Trace, crossings, prominent_peaks, standard_deviation


@kernel
def wermelinger_verdicts(sweeps: Trace, skip: int, prominence_sd: float, max_peaks: int) -> NDArray[np.int8]:
    """0 to keep a sweep, 1 for no peak, 2 for too many."""
    verdicts = np.empty(len(sweeps), np.int8)
    for row in range(len(sweeps)):
        trace = sweeps[row, skip:]
        count, _, _ = prominent_peaks(trace, prominence_sd * standard_deviation(trace))
        verdicts[row] = 1 if count == 0 else 2 if count > max_peaks else 0
    return verdicts


@kernel
def wermelinger_features(sweeps: Trace, skip: int, prominence_sd: float, baseline_samples: int) -> Trace:
    """Onset, first peak, end, maximum, minimum, rectified trapezoid area, peak count and magnitude."""
    features = np.empty((len(sweeps), 8))
    for row in range(len(sweeps)):
        trace = sweeps[row, skip:]
        spread = standard_deviation(trace)
        count, peak, _ = prominent_peaks(trace, prominence_sd * spread)
        onset, end = crossings(trace, baseline_samples, 2 * spread)
        high = low = trace[0]
        area = -(abs(np.float64(trace[0])) + abs(trace[-1])) / 2
        for i in range(trace.size):
            high, low, area = max(high, trace[i]), min(low, trace[i]), area + abs(trace[i])
        features[row, 0] = skip + onset if onset >= 0 else np.nan
        features[row, 1] = skip + peak if peak >= 0 else np.nan
        features[row, 2] = skip + end if end >= 0 else np.nan
        features[row, 3], features[row, 4], features[row, 5] = high, low, area
        features[row, 6], features[row, 7] = count, max(high, -low)
    return features


@kernel
def parduzi_verdicts(
    sweeps: Trace, skip: int, prominence_sd: float, baseline_samples: int, longest: float, widest: float
) -> NDArray[np.int8]:
    """0 to keep a sweep, 1 for no peak, 2 for crossings `longest` apart, 3 for peaks `widest` apart."""
    verdicts = np.empty(len(sweeps), np.int8)
    for row in range(len(sweeps)):
        trace = sweeps[row, skip:]
        spread = standard_deviation(trace)
        count, first, last = prominent_peaks(trace, prominence_sd * spread)
        onset, end = crossings(trace, baseline_samples, spread)
        if count == 0 or onset < 0:
            verdicts[row] = 1
        else:
            verdicts[row] = 2 if end - onset >= longest else 3 if last - first >= widest else 0
    return verdicts


@kernel
def parduzi_features(filtered: Trace, spectra: NDArray[np.complex128], prominence_sd: float) -> Trace:
    """First peak, maximum, peak count, strongest bin of the spectrum, mean gradient and magnitude.

    The central differences of `numpy.gradient` cancel in the sum, leaving two samples at each end.
    """
    features = np.empty((len(filtered), 6))
    for row in range(len(filtered)):
        trace = filtered[row]
        count, peak, _ = prominent_peaks(trace, prominence_sd * standard_deviation(trace))
        high = low = trace[0]
        for i in range(trace.size):
            high, low = max(high, trace[i]), min(low, trace[i])
        strongest, most = 0, 0.0
        for k in range(spectra.shape[1]):
            power = spectra[row, k].real ** 2 + spectra[row, k].imag ** 2
            if power > most:
                strongest, most = k, power
        features[row, 0] = peak if peak >= 0 else np.nan
        features[row, 1], features[row, 2], features[row, 3] = high, count, strongest
        features[row, 4] = (3 * (trace[-1] - trace[0]) + trace[1] - trace[-2]) / (2 * trace.size)
        features[row, 5] = max(high, -low)
    return features
