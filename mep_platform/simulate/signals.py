"""The signal model: sums of motor-unit potentials, and all that the theatre adds to them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal, special

from mep_platform.simulate.physiology import (
    FAMILIES,
    PULSE_INTERVAL_MS,
    PULSE_WIDTH_MS,
    PULSES,
    REFERENCE_HEIGHT_CM,
    Floats,
    Physiology,
)
from mep_platform.simulate.profiles import CenterProfile
from mep_platform.sweep import RATE_HZ, SAMPLES, SAMPLES_PER_MS, Samples

MOTOR_UNITS = 24
TIME_MS = np.arange(SAMPLES) / SAMPLES_PER_MS
_LEAD_IN_MS = 5.0
"""A unit's potential is drawn from this long before it arrives, so that it rises from zero."""


@dataclass(frozen=True)
class Pathway:
    """What all of a patient's channels share."""

    height_cm: float
    slowness: float
    delay_ms: float
    """The center's shift, and the wait for the pulse that brings the motoneurons to threshold."""
    size: float
    excitability: float
    arousal: Floats
    """By stimulus, in standard deviations: lighter anesthesia gives larger, earlier responses."""


def draw_pathway(profile: CenterProfile, stimulation: str, rng: np.random.Generator) -> Pathway:
    spread = profile.variability
    direct = stimulation == "DCS"
    # Usually the third pulse fires the response. The weaker cortical stimulus needs the fourth more often.
    pulses_waited = 2 + (rng.random() < spread * (0.25 if direct else 0.12))
    return Pathway(
        height_cm=round(float(np.clip(rng.normal(profile.mean_height_cm, 9 * spread), 145, 205))),
        slowness=rng.lognormal(0, 0.025 * spread),
        delay_ms=profile.latency_shift_ms + pulses_waited * PULSE_INTERVAL_MS + (0.8 if direct else 0),
        size=rng.lognormal(-0.3 if direct else 0, 0.6 * spread),
        excitability=profile.excitability + rng.normal(0, 0.5 * spread),
        arousal=signal.lfilter([0.8], [1, -0.6], rng.normal(size=profile.stimuli)),
    )


def responses(
    profile: CenterProfile, muscle: Physiology, pathway: Pathway, rng: np.random.Generator
) -> Samples:
    """One channel's response to each stimulus, free of noise, as if none failed."""
    spread, count = profile.variability, profile.stimuli
    potentials = _unit_potentials(profile, muscle, rng)

    # Units are recruited in a fixed order, which gives a channel its signature. Those that the first
    # volley leaves out may follow the next pulse.
    drive = 0.5 * pathway.arousal + rng.normal(0, 0.6, count)
    margin = drive[:, None] - rng.normal(-0.5, 1, MOTOR_UNITS) + rng.normal(0, 0.7, (count, MOTOR_UNITS))
    margin[np.arange(count), margin.argmax(axis=1)] = 1
    fired = np.hstack([margin > 0, (margin <= 0) & (margin > -0.4)])
    waves = fired.astype(np.float32) @ potentials

    amplitude_uv = muscle.amplitude_uv * pathway.size * profile.gain * rng.lognormal(0, 0.65 * spread)
    scale = rng.choice([-1, 1]) * amplitude_uv / np.median(np.ptp(waves, axis=1))
    waves *= (scale * rng.lognormal(0, 0.12, (count, 1))).astype(np.float32)

    # About two thirds of the conduction time is spent on a path that grows with the body.
    stature = 1 + 0.65 * (pathway.height_cm / REFERENCE_HEIGHT_CM - 1)
    onset_ms = (
        muscle.conduction_ms * stature * pathway.slowness + pathway.delay_ms + rng.normal(0, 0.8 * spread)
    )
    slipped = rng.random(count) < 0.03
    return _delayed(waves, onset_ms - 0.3 * drive + rng.normal(0, 0.35, count) + slipped * PULSE_INTERVAL_MS)


def answered(muscle: Physiology, pathway: Pathway, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Which stimuli draw a response. Blanks come in runs, as anesthesia deepens."""
    odds = special.logit(muscle.response_rate) + pathway.excitability + rng.normal(0, 0.5)
    return rng.random(len(pathway.arousal)) < special.expit(odds + 0.5 * pathway.arousal)


def interference(profile: CenterProfile, cautery: NDArray[np.bool_], rng: np.random.Generator) -> Samples:
    """One channel's noise, hum, drift and train artifact. It is not told the muscle, so cannot betray it."""
    count = len(cautery)
    amplifier, noise_gain = _amplifier(profile.highpass_hz, profile.lowpass_hz)
    noise_uv = profile.noise_uv * rng.lognormal(0, 0.25)
    level = np.where(cautery, rng.uniform(40, 200, count), noise_uv) / noise_gain
    white = rng.standard_normal((count, SAMPLES), dtype=np.float32) * level[:, None].astype(np.float32)

    hum = profile.hum_uv * rng.lognormal(0, 0.4) * np.exp(2j * np.pi * rng.random(count))
    artifact_uv = rng.choice([-1, 1]) * profile.artifact_uv * rng.lognormal(0, 0.5)
    drift = rng.normal(0, 0.5 * noise_uv, (2, count))
    weights = [hum.real, hum.imag, *drift, artifact_uv * rng.lognormal(0, 0.05, count)]
    shapes = _interference_shapes(profile.mains_hz, profile.artifact_tail_ms, profile.lowpass_hz)
    return signal.sosfilt(amplifier.astype(np.float32), white) + np.array(weights, np.float32).T @ shapes


def _unit_potentials(profile: CenterProfile, muscle: Physiology, rng: np.random.Generator) -> Samples:
    """Each unit's potential as this electrode and amplifier see it; then the same, one pulse later."""
    spread, column = profile.variability, (MOTOR_UNITS, 1)
    arrival_ms = rng.gamma(2, muscle.dispersion_ms / 2 * rng.lognormal(0, 0.3 * spread), column)
    width_ms = muscle.unit_width_ms * rng.lognormal(0, 0.15 * spread) * rng.lognormal(0, 0.2, column)
    position = rng.normal(0, 0.3 * spread) + rng.normal(0, 0.3, column)
    time = (TIME_MS - _LEAD_IN_MS - (arrival_ms - arrival_ms.min())) / width_ms
    # Far from its arrival a potential is nothing, and subnormal numbers are slow.
    potentials = FAMILIES[profile.family](np.clip(time, -4, 40), position).round(6) + 1e-9
    potentials *= rng.lognormal(0, 0.6, column)
    first = signal.sosfilt(_amplifier(profile.highpass_hz, profile.lowpass_hz)[0], potentials).round(6)
    lag = round(PULSE_INTERVAL_MS * SAMPLES_PER_MS)
    return np.vstack([first, np.pad(first, ((0, 0), (lag, 0)))[:, :SAMPLES]], dtype=np.float32)


def _delayed(waves: Samples, onset_ms: Floats) -> Samples:
    shift = np.clip(np.rint((onset_ms - _LEAD_IN_MS) * SAMPLES_PER_MS), 0, SAMPLES).astype(np.intp)
    windows = sliding_window_view(np.pad(waves, ((0, 0), (SAMPLES, 0))), SAMPLES, axis=1)
    return windows[np.arange(len(waves)), SAMPLES - shift]


@cache
def _amplifier(highpass_hz: float, lowpass_hz: float) -> tuple[Floats, float]:
    """The causal band-pass, and the RMS that it leaves of unit white noise."""
    high = signal.butter(1, highpass_hz, "highpass", fs=RATE_HZ, output="sos")
    sections = np.vstack([high, signal.butter(2, lowpass_hz, fs=RATE_HZ, output="sos")])
    return sections, float(np.linalg.norm(signal.sosfilt(sections, signal.unit_impulse(SAMPLES))))


@cache
def _interference_shapes(mains_hz: float, tail_ms: float, lowpass_hz: float) -> Samples:
    """Rows: hum in two phases, two slow drifts, and the train with each pulse's opposite, decaying tail."""
    since = TIME_MS - PULSE_INTERVAL_MS * np.arange(PULSES)[:, None]
    tails = -0.15 * np.exp(-np.maximum(since - PULSE_WIDTH_MS, 0) / tail_ms)
    train = np.select([since < 0, since < PULSE_WIDTH_MS], [0, 1], tails).sum(axis=0)
    train = signal.sosfilt(signal.butter(2, lowpass_hz, fs=RATE_HZ, output="sos"), train).round(6)
    turns = 2 * np.pi * TIME_MS / 1_000
    waves = [np.cos(mains_hz * turns), np.sin(mains_hz * turns), np.cos(4 * turns), np.sin(9 * turns)]
    return np.array([*waves, train], dtype=np.float32)
