"""The preselection, the filter and the five features of Parduzi et al. 2025."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mep_platform.features.definition import MAGNITUDE, Feature, FeatureSet, Rule
from mep_platform.sweep import RATE_HZ, SAMPLES_PER_MS, Samples

SKIP_SAMPLES = 400
FILTER_REACH = 500
"""Taps on each side of the middle one. A shorter filter could not tell 30 Hz from an offset."""

_BAND_HZ = (30, 1000)
_BASELINE_SAMPLES = 5 * SAMPLES_PER_MS
_MARGIN_MS = 1
_PARAMETERS = {"skip_samples": SKIP_SAMPLES, "prominence_sd": 2.0}
_LIMITS = {"skip_samples": (0, 1500), "prominence_sd": (0, 100)}
_BATCH = 16
"""Sweeps filtered at once: few enough to stay in the processor's cache."""


@cache
def _gains(reach: int, size: int) -> NDArray[np.float64]:
    """The spectrum of `scipy.signal.firwin`'s Hamming band-pass, centered on zero and therefore real."""
    lags = np.arange(-reach, reach + 1)
    low, high = (2 * hertz / RATE_HZ for hertz in _BAND_HZ)
    taps = (high * np.sinc(high * lags) - low * np.sinc(low * lags)) * np.hamming(lags.size)
    wrapped = np.zeros(size)
    wrapped[lags] = taps / (taps @ np.cos(np.pi * lags * (low + high) / 2))
    return np.fft.rfft(wrapped).real


def band_passed(sweeps: Samples, skip: int, reach: int) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """Batches of rows, less their first `skip` samples and their mean, filtered without delay."""
    length = sweeps.shape[1] - skip
    size = -(-(max(length, reach + 1) + reach) // 256) * 256
    padded = np.zeros((_BATCH, size))
    for start in range(0, len(sweeps), _BATCH):
        rows = slice(start, start + _BATCH)
        window = sweeps[rows, skip:]
        batch = padded[: len(window)]
        batch[:, :length] = window
        batch[:, :length] -= batch[:, :length].mean(axis=1, keepdims=True)
        spectra = np.fft.rfft(batch)
        spectra *= _gains(reach, size)
        yield rows, np.fft.irfft(spectra, size)[:, :length]


def _judge(
    samples_uv: Samples,
    skip_samples: int,
    prominence_sd: float,
    max_duration_ms: float,
    max_peak_span_ms: float,
) -> NDArray[np.int8]:
    from mep_platform.kernels.papers import parduzi_verdicts

    longest = (max_duration_ms - 2 * _MARGIN_MS) * SAMPLES_PER_MS
    widest = max_peak_span_ms * SAMPLES_PER_MS
    return parduzi_verdicts(samples_uv, skip_samples, prominence_sd, _BASELINE_SAMPLES, longest, widest)


def _compute(
    samples_uv: Samples, skip_samples: int, prominence_sd: float, filter_reach: int
) -> NDArray[np.float64]:
    from mep_platform.kernels.papers import parduzi_features

    features = np.empty((len(samples_uv), 6))
    for rows, filtered in band_passed(samples_uv, skip_samples, filter_reach):
        features[rows] = parduzi_features(
            np.ascontiguousarray(filtered), np.fft.rfft(filtered), prominence_sd
        )
    features[:, 0] = (features[:, 0] + skip_samples) / SAMPLES_PER_MS
    features[:, 3] *= RATE_HZ / (samples_uv.shape[1] - skip_samples)
    features[:, 4] *= SAMPLES_PER_MS
    return features


RULE = Rule(
    name="parduzi",
    version=1,
    description="Parduzi 2025: after 20 ms, a peak, a duration under 40 ms, and all peaks within 35 ms.",
    judge=_judge,
    reasons=("no_peak", "too_long", "peaks_too_far_apart"),
    parameters={**_PARAMETERS, "max_duration_ms": 40.0, "max_peak_span_ms": 35.0},
    limits={**_LIMITS, "max_duration_ms": (0, 200), "max_peak_span_ms": (0, 200)},
)

FEATURE_SET = FeatureSet(
    name="parduzi",
    version=1,
    description="The five features of Parduzi 2025, on the sweep after 20 ms, filtered to 30 to 1,000 Hz.",
    features=(
        Feature("peak_latency_ms", "Time of the first prominent positive peak.", "ms"),
        Feature("maximum", "Highest value, over the patient's largest magnitude.", patient_scaled=True),
        Feature("peak_count", "Number of prominent positive peaks."),
        Feature("main_frequency_hz", "Frequency of the largest Fourier magnitude.", "Hz"),
        Feature("slope", "Mean gradient, over the patient's largest magnitude.", "1/ms", patient_scaled=True),
        Feature(
            MAGNITUDE, "Largest absolute value; gives the patient's scale, and is not one of the five.", "µV"
        ),
    ),
    compute=_compute,
    parameters={**_PARAMETERS, "filter_reach": FILTER_REACH},
    limits={**_LIMITS, "filter_reach": (10, 2000)},
    rule="parduzi",
)
