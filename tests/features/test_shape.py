import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mep_platform.features.shape import TRAITS, describe
from tests.learning.foreign import MS, foreign_center

SWEEPS = foreign_center("shape", 0, 2, stimuli=2).samples_uv


def ringing(onset_ms, hz):
    cycles = np.maximum(MS - onset_ms, 0) * hz / 1000
    return (500 * np.exp(-1.5 * cycles) * np.sin(2 * np.pi * cycles)).astype(np.float32)


def traits_of(sweep):
    return dict(zip(TRAITS, describe(sweep[None], 17.5).traits[0], strict=True))


@given(st.floats(22, 55), st.floats(50, 250))
def test_the_onset_is_where_the_response_starts(onset_ms, hz):
    assert traits_of(ringing(onset_ms, hz))["onset_ms"] == pytest.approx(onset_ms, abs=0.5)


def test_a_response_twice_as_brisk_has_twice_the_frequency_and_half_the_duration():
    slow, brisk = traits_of(ringing(30, 70)), traits_of(ringing(30, 140))
    assert np.exp(brisk["log_high_frequency"] - slow["log_high_frequency"]) == pytest.approx(2, rel=0.1)
    assert np.expm1(slow["log_duration"]) / np.expm1(brisk["log_duration"]) == pytest.approx(2, rel=0.1)


def test_polarity_changes_no_bit():
    assert np.array_equal(describe(SWEEPS, 17.5).traits, describe(-SWEEPS, 17.5).traits)


def test_gain_changes_next_to_nothing():
    assert describe(8 * SWEEPS, 17.5).traits == pytest.approx(describe(SWEEPS, 17.5).traits, abs=0.1)


def test_nothing_before_the_artifacts_end_is_read():
    scribbled = SWEEPS.copy()
    scribbled[:, :350] = np.random.default_rng(0).normal(0, 1e4, (len(SWEEPS), 350))
    assert np.array_equal(describe(scribbled, 17.5).traits, describe(SWEEPS, 17.5).traits)


@pytest.mark.parametrize("count", [0, 3])
def test_flat_sweeps_and_none_at_all_give_finite_values(count):
    shapes = describe(np.full((count, 2000), 7, np.float32), 17.5)
    assert shapes.traits.shape == (count, len(TRAITS))
    assert np.isfinite(shapes.traits).all()
    assert not shapes.signal_to_noise.any()
