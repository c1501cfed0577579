"""Features of the Fourier transform and of Welch's power density.

The transforms are NumPy's. The phase of a vanishing coefficient is pure rounding, which no other FFT repeats.
"""

import math
from functools import cache

import numpy as np

from mep_platform.kernels.jit import kernel
from mep_platform.kernels.tsfresh.arithmetic import histogram_entropy, sorted_copy
from mep_platform.kernels.tsfresh.columns import ENTROPY_BINS, WELCH_BINS, Array, Row

_WELCH_SEGMENT = 256


@cache
def _hann(size: int) -> Array:
    """The periodic window, scaled to unit energy."""
    window = 0.5 + 0.5 * np.cos(np.linspace(-np.pi, np.pi, size + 1)[:-1]) if size > 1 else np.ones(1)
    return window * (1 / np.sqrt(np.cumsum(window**2)[-1]))


def welch_densities(series: Array) -> Array:
    """Each row's power density: the mean over centered, Hann-windowed, half-overlapping segments."""
    size = min(series.shape[1], _WELCH_SEGMENT)
    step, (row_bytes, sample_bytes) = size - size // 2, series.strides
    # `sliding_window_view` gives the same, but takes longer than the transforms of a short series.
    shape = len(series), (series.shape[1] - size) // step + 1, size
    segments = np.ndarray(shape, series.dtype, series, strides=(row_bytes, step * sample_bytes, sample_bytes))
    spectra = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * _hann(size))
    power = spectra.real**2 + spectra.imag**2
    power[..., 1 : (size + 1) // 2] *= 2
    return np.ascontiguousarray(power.transpose(0, 2, 1)).mean(axis=2)


@kernel
def fourier(spectrum: Array, out: Row) -> None:
    """The first coefficients, and the moments of the magnitudes over frequency."""
    total = first = second = third = fourth = 0.0
    for k in range(spectrum.size):
        real, imaginary = spectrum[k].real, spectrum[k].imag
        magnitude = math.sqrt(real * real + imaginary * imaginary)
        if k < out.fft_coefficient.shape[1]:
            out.fft_coefficient[0, k] = real
            out.fft_coefficient[1, k] = imaginary
            out.fft_coefficient[2, k] = magnitude
            out.fft_coefficient[3, k] = math.degrees(math.atan2(imaginary, real))
        total += magnitude
        first += magnitude * k
        second += magnitude * k * k
        third += magnitude * k * k * k
        fourth += magnitude * k * k * k * k
    centroid, second, third, fourth = first / total, second / total, third / total, fourth / total
    square = centroid * centroid
    variance = second - square
    out.fft_aggregated[0] = centroid
    out.fft_aggregated[1] = variance
    if variance >= 0.5:
        out.fft_aggregated[2] = (third - centroid * (3 * variance + square)) / (
            variance * math.sqrt(variance)
        )
        # The last term of a true fourth moment is 3 centroid^4; this is tsfresh's.
        central = fourth - 4 * centroid * third + 6 * second * square - 3 * centroid
        out.fft_aggregated[3] = central / (variance * variance)


@kernel
def power(density: Array, out: Row) -> None:
    """Single bins of the Welch density, and the entropy of its values."""
    for i, k in enumerate(WELCH_BINS):
        if k < density.size:
            out.spkt_welch_density[i] = density[k]
    ranked = sorted_copy(density)
    largest = ranked[-1]
    if largest > 0:
        for k in range(ranked.size):
            ranked[k] /= largest
        for i, bins in enumerate(ENTROPY_BINS):
            out.fourier_entropy[i] = histogram_entropy(ranked, bins)
