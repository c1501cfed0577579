"""The timing, spectrum and outline of a response, whatever its polarity and gain.

These are the inputs of the `default` recipe and of the lead check. Every step is linear or
even in the samples, so a flipped sweep gives the same values to the last bit.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from mep_platform.sweep import SAMPLES, SAMPLES_PER_MS, Samples

VERSION = 1

Array: TypeAlias = NDArray[np.float64]

TRAITS = (
    "latency_ms",
    "log_mean_frequency",
    "log_low_frequency",
    "log_high_frequency",
    "log_rise",
    "log_core",
    "log_duration",
    "log_effective_duration",
)
"""Few, smooth and near enough to normal for a density to be fitted on a few dozen patients."""

_THINNING = 5
_PER_MS = SAMPLES_PER_MS // _THINNING
_TIME_MS = (np.arange(SAMPLES // _THINNING) + 0.5) / _PER_MS
_FFT_LENGTH = 512
_HZ = fft.rfftfreq(_FFT_LENGTH, 1e-3 / _PER_MS)
_LOW_PASS = 1 / np.sqrt(1 + (_HZ / 900) ** 8)
_ENERGY_SHARES = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98)
_POWER_SHARES = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
_OUTLINE_MS = np.arange(-3, 21, 1.0)
_LAGS = (2, 4, 6, 8, 11, 14, 18, 23, 29, 36)
_RIDGE = np.diag([1, 10, 100, 100, 100, 100, 30, 30, 30])
_CHUNK = 256
_TINY = 1e-12


@dataclass(frozen=True)
class Shapes:
    """One row a sweep."""

    traits: Array
    """The columns of `TRAITS`."""
    details: Array
    """A richer description for trees, aligned on the response: it holds no latency."""

    def take(self, rows: ArrayLike) -> "Shapes":
        index = np.asarray(rows)
        return Shapes(self.traits[index], self.details[index])


def describe(samples_uv: Samples, artifact_ms: ArrayLike) -> Shapes:
    """Describe each sweep from its samples after `artifact_ms` (one value, or one a sweep)."""
    start_ms = np.broadcast_to(np.asarray(artifact_ms, dtype=np.float64), len(samples_uv))
    chunks = [
        _describe(_response(samples_uv[row : row + _CHUNK], start_ms[row : row + _CHUNK]))
        for row in range(0, max(len(samples_uv), 1), _CHUNK)
    ]
    return Shapes(np.vstack([c.traits for c in chunks]), np.vstack([c.details for c in chunks]))


def _response(samples_uv: Samples, start_ms: Array) -> Array:
    """The response alone: at 4 kHz, with a peak of one, and zero where there is only background."""
    thinned = samples_uv.reshape(-1, len(_TIME_MS), _THINNING).mean(axis=2, dtype=np.float64)
    since_ms = _TIME_MS - 0.5 / _PER_MS - start_ms[:, None]
    seen = since_ms >= 0
    trace = _without_background(_unit_peak(np.where(seen, thinned, 0)), since_ms)
    trace = fft.irfft(fft.rfft(trace, _FFT_LENGTH) * _LOW_PASS)[:, : len(_TIME_MS)]
    power = uniform_filter1d(trace**2, 3 * _PER_MS)
    peak = power.max(axis=1, keepdims=True)
    threshold = np.clip(8 * _quiet_level(power, seen), 0.004 * peak, 0.4 * peak)
    active = maximum_filter1d(power > threshold, 2 * _PER_MS + 1).astype(np.float64)
    return _unit_peak(trace * uniform_filter1d(active, _PER_MS + 1))


def _without_background(trace: Array, since_ms: Array) -> Array:
    """Subtract offset, drift, mains hum and the artifact's tail, fitted where the sweep is quiet."""
    seen = since_ms >= 0
    turns = 2e-3 * np.pi * _TIME_MS
    hum = [wave(hz * turns) for hz in (50, 60) for wave in (np.sin, np.cos)]
    terms = np.empty((len(trace), 9, len(_TIME_MS)))
    terms[:, :6] = [np.ones_like(turns), _TIME_MS / 50 - 1, *hum]
    terms[:, 6] = np.exp(-np.abs(since_ms) / 12)
    terms[:, 7] = terms[:, 6] ** 3
    terms[:, 8] = terms[:, 7] ** 3
    weight = seen * 30.0
    for _ in range(3):
        weighted = terms * weight[:, None]
        normal = weighted @ terms.transpose(0, 2, 1) + _RIDGE
        amounts = np.linalg.solve(normal, weighted @ trace[:, :, None])
        residual = (trace - (amounts.transpose(0, 2, 1) @ terms)[:, 0]) * seen
        power = uniform_filter1d(residual**2, 5 * _PER_MS)
        weight = seen / (power + 2 * _quiet_level(power, seen) + 1e-6)
    return residual


def _quiet_level(power: Array, seen: NDArray[np.bool_]) -> Array:
    """The power that 30% of the seen part stays under: a response seldom fills the rest."""
    ordered = np.sort(np.where(seen, power, power.max(axis=1, keepdims=True))[:, ::4], axis=1)
    rank = (0.3 * seen[:, ::4].sum(axis=1, keepdims=True)).astype(np.intp)
    return np.abs(np.take_along_axis(ordered, rank, axis=1))


def _unit_peak(trace: Array) -> Array:
    return trace / np.maximum(np.abs(trace).max(axis=1, keepdims=True), 1e-30)


def _describe(response: Array) -> Shapes:
    spectrum = fft.rfft(response, _FFT_LENGTH)
    power = np.abs(spectrum) ** 2 + _TINY
    power /= power.sum(axis=1, keepdims=True)
    envelope = _unit_peak(np.abs(fft.ifft(spectrum, _FFT_LENGTH))[:, : len(_TIME_MS)])
    energy = envelope**2 + _TINY

    times_ms = _quantiles(energy, _ENERGY_SHARES) / _PER_MS
    log_hz = np.log(_quantiles(power, _POWER_SHARES) * _HZ[1] + 5)
    log_mean_hz = power @ np.log(_HZ + 20)
    latency_ms = _quantiles(response**2 + _TINY, (0.05,))[:, 0] / _PER_MS
    spans_ms = [times_ms[:, last] - times_ms[:, first] for first, last in ((1, 3), (2, 4), (1, 5))]
    effective_ms = energy.sum(axis=1) ** 2 / (energy**2).sum(axis=1) / _PER_MS
    log_spans = np.log(np.column_stack([*spans_ms, effective_ms]) + 0.5)
    traits = np.column_stack([latency_ms, log_mean_hz, log_hz[:, 1], log_hz[:, 5], log_spans])

    first_lobe = np.argmax(np.abs(response) >= 0.5, axis=1)[:, None]
    upright = response * np.sign(np.take_along_axis(response, first_lobe, axis=1))
    outline_at = (latency_ms[:, None] + _OUTLINE_MS) * _PER_MS
    strong = envelope[:, 1:] > 0.2
    slope = np.diff(response, axis=1)
    details = np.column_stack(
        [
            traits[:, 1:],
            log_hz,
            log_hz[:, 5] - log_hz[:, 1],
            log_spans + log_mean_hz[:, None],
            times_ms - latency_ms[:, None],
            fft.irfft(power)[:, _LAGS] * _FFT_LENGTH / 2,
            ((response[:, 1:] * response[:, :-1] < 0) & strong).sum(axis=1),
            ((slope[:, 1:] * slope[:, :-1] < 0) & strong[:, 1:]).sum(axis=1),
            np.abs(slope).sum(axis=1),
            upright.max(axis=1) + upright.min(axis=1),
            _sample_at(envelope, outline_at[:, ::2]),
            _sample_at(upright, outline_at[:, 2:18]),
        ]
    )
    return Shapes(traits, details)


def _quantiles(density: Array, shares: tuple[float, ...]) -> Array:
    """The fractional columns by which each row has gathered each share of its sum."""
    density = density / density.sum(axis=1, keepdims=True)
    gathered = density.cumsum(axis=1)
    column = np.column_stack([np.argmax(gathered >= share, axis=1) for share in shares])
    excess = np.take_along_axis(gathered, column, axis=1) - shares
    return column + 1 - excess / np.take_along_axis(density, column, axis=1)


def _sample_at(trace: Array, columns: Array) -> Array:
    nearest = np.clip(columns.astype(np.intp), 0, trace.shape[1] - 1)
    return np.take_along_axis(trace, nearest, axis=1)
