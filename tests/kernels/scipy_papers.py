"""The papers' rules and features as anyone would write them with SciPy, one sweep at a time."""

import numpy as np
from scipy import signal

TAPS = signal.firwin(1001, (30, 1000), pass_zero=False, fs=20_000)
FREQUENCIES_HZ = np.fft.rfftfreq(1600, 1 / 20_000)


def wermelinger_reason(sweep):
    trace = sweep[350:].astype(np.float64)
    peaks, _ = signal.find_peaks(trace, prominence=2 * trace.std())
    return "no_peak" if len(peaks) == 0 else "too_many_peaks" if len(peaks) > 10 else None


def wermelinger_features(sweep):
    trace = sweep[350:].astype(np.float64)
    limit = 2 * trace.std()
    peaks, _ = signal.find_peaks(trace, prominence=limit)
    beyond = np.flatnonzero(np.abs(trace - trace[-400:].mean()) > limit)
    onset, end = (350 + beyond[[0, -1]]) / 20 if len(beyond) else (np.nan, np.nan)
    peak = (350 + peaks[0]) / 20 if len(peaks) else np.nan
    rectified = np.abs(trace)
    area = np.trapezoid(rectified, dx=1 / 20)
    return [onset, peak, end, trace.max(), trace.min(), area, len(peaks), rectified.max()]


def parduzi_reason(sweep):
    trace = sweep[400:].astype(np.float64)
    spread = trace.std()
    peaks, _ = signal.find_peaks(trace, prominence=2 * spread)
    beyond = np.flatnonzero(np.abs(trace - trace[-100:].mean()) > spread)
    if len(peaks) == 0 or len(beyond) == 0:
        return "no_peak"
    onset, end = beyond[0] - 20, beyond[-1] + 20
    if end - onset >= 40 * 20:
        return "too_long"
    return "peaks_too_far_apart" if peaks[-1] - peaks[0] >= 35 * 20 else None


def parduzi_filtered(sweep):
    trace = sweep[400:].astype(np.float64)
    return signal.convolve(trace - trace.mean(), TAPS, "same", method="fft")


def parduzi_features(sweep):
    trace = parduzi_filtered(sweep)
    peaks, _ = signal.find_peaks(trace, prominence=2 * trace.std())
    peak = (400 + peaks[0]) / 20 if len(peaks) else np.nan
    frequency = FREQUENCIES_HZ[np.abs(np.fft.rfft(trace)).argmax()]
    return [peak, trace.max(), len(peaks), frequency, np.gradient(trace, 1 / 20).mean(), np.abs(trace).max()]


REASONS = {"wermelinger": wermelinger_reason, "parduzi": parduzi_reason}
FEATURES = {"wermelinger": wermelinger_features, "parduzi": parduzi_features}
