"""A second simulator, which shares no code or constant with `mep_platform.simulate`.

What works on both is less likely to rest on a quirk of either. Its responses are a few wavelets or
many Hermite-shaped unit potentials; they start earlier, and the slow tail of its artifact runs into them.
"""

import numpy as np
import polars as pl

from mep_platform.learning.cohort import COLUMNS, Cohort

# Onset (ms), main frequency (Hz), peak (µV).
MUSCLES = {
    "BB": (19, 75, 200),
    "EXT": (22, 105, 250),
    "APB": (26, 175, 700),
    "QF": (29, 65, 150),
    "TA": (35, 90, 200),
    "AH": (46, 160, 300),
}
FOUR = ("EXT", "APB", "TA", "AH")
STYLES = ("wavelets", "ringing", "units")
MS = np.arange(2000, dtype=np.float32) / 20


def foreign_center(name, seed, patients, *, style="units", muscles=FOUR, stimuli=10, shift_ms=None):
    """Every sweep holds a response."""
    rng = np.random.default_rng([seed, *name.encode()])
    shift_ms = rng.uniform(-1, 4) if shift_ms is None else shift_ms
    gain, pitch, noise_uv, mains_khz = rng.lognormal(0, 0.6), rng.lognormal(0, 0.07), rng.uniform(2, 8), 0.05
    mains_khz += 0.01 * rng.integers(2)
    rows, samples = [], []
    for patient in (f"{name}-{number}" for number in range(patients)):
        height, delay_ms, tempo = rng.normal(1, 0.045), shift_ms + rng.normal(0, 1.2), rng.lognormal(0, 0.07)
        for muscle in muscles:
            onset_ms, hz, peak_uv = MUSCLES[muscle]
            onsets = onset_ms * height + delay_ms + rng.normal(0, 1) + rng.normal(0, 0.6, (stimuli, 1))
            khz = hz / 1000 * pitch * tempo * rng.lognormal(0, 0.12)
            waves = _responses(rng, style, (MS - onsets.astype(np.float32)) * np.float32(khz))
            waves *= rng.choice([-1, 1]) * gain * peak_uv * rng.lognormal(0, 0.5) / np.abs(waves).max()
            samples.append(
                waves * rng.lognormal(0, 0.3, (stimuli, 1)) + _theatre(rng, stimuli, noise_uv, mains_khz)
            )
            lead = {"channel_label": f"{muscle} left", "muscle": muscle, "side": "left", "artifact_ms": 17.5}
            whose = dict.fromkeys(("patient_id", "group_id", "surgery_id"), patient) | {"center": name}
            rows += [lead | whose | {"sweep_id": f"{patient}-{muscle}-{n}"} for n in range(stimuli)]
    return Cohort(pl.DataFrame(rows, COLUMNS), np.vstack(samples, dtype=np.float32), simulated=True)


def pooled(cohorts):
    cohorts = list(cohorts)
    sweeps = pl.concat(cohort.sweeps.select(COLUMNS.names()) for cohort in cohorts)
    return Cohort(sweeps, np.vstack([cohort.samples_uv for cohort in cohorts]), simulated=True)


def _responses(rng, style, cycles):
    """`cycles` is the time since each sweep's onset, in periods of the main frequency."""
    waves = np.zeros_like(cycles)
    for part in range(8 if style == "units" else rng.integers(1, 4)):
        lag = rng.uniform(0, 1.1) if part else 0
        weight = rng.uniform(0.3, 1) * rng.lognormal(0, 0.35, (len(cycles), 1)).astype(np.float32)
        since = (cycles - lag - rng.normal(0, 0.03, (len(cycles), 1)).astype(np.float32)).clip(-0.5, 5)
        angle = 2 * np.pi * since * rng.lognormal(0, 0.12)
        if style == "wavelets":
            waves += weight * np.exp(-(((since - 0.9) / 0.55) ** 2)) * np.cos(angle + rng.uniform(0, 6.3))
        elif style == "ringing":
            waves += weight * (since > 0) * np.exp(-since / rng.uniform(0.5, 1.2)) * np.sin(angle)
        else:
            x = (angle - 3).clip(-8, 8)
            waves += weight * (x + rng.normal(0, 0.6) * (1 - x**2)) * np.exp(-(x**2) / 2)
    return waves


def _theatre(rng, count, noise_uv, mains_khz):
    """Noise, offset, hum, and five biphasic pulses on a slow decay."""
    pulses = (MS < 16.6) * np.sign(0.3 - MS % 4) * (MS % 4 < 0.6) + 0.05 * np.exp(-MS / 9)
    hum = rng.uniform(0, 2 * noise_uv) * np.sin(2 * np.pi * (mains_khz * MS + rng.random((count, 1))))
    return rng.normal(rng.normal(0, 15), noise_uv, (count, len(MS))) + hum + rng.normal(0, 1500) * pulses
