from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import accuracy_score, balanced_accuracy_score

from mep_platform.errors import UsageError
from mep_platform.learning.cohort import COLUMNS
from mep_platform.muscles import MUSCLES
from mep_platform.simulate import CenterProfile, demo_profiles, random_profile, simulate_cohort
from mep_platform.simulate.physiology import FAMILIES

SMALL = CenterProfile("small", patients=2, stimuli=6)
QUIET = replace(SMALL, noise_uv=1e-3, hum_uv=0, cautery_share=0, artifact_uv=0)


@pytest.fixture(scope="module")
def demo():
    return simulate_cohort(demo_profiles())


@pytest.fixture(scope="module")
def meps(demo):
    return demo.take((demo.sweeps["has_mep"] & ~demo.sweeps["spoiled"]).to_numpy())


def by_muscle(cohort, values, statistic=np.median):
    muscles = cohort.sweeps["muscle"].to_numpy()
    return {muscle: statistic(np.asarray(values)[muscles == muscle]) for muscle in set(muscles)}


def main_frequency_hz(cohort):
    spectra = np.abs(np.fft.rfft(signal.detrend(cohort.samples_uv[:, 400:], type="constant"), 10_000))
    return np.fft.rfftfreq(10_000, 1 / 20_000)[spectra.argmax(axis=1)]


def test_a_cohort_has_a_row_for_every_sweep_and_says_that_it_is_simulated(demo):
    assert demo.simulated
    assert demo.samples_uv.shape == (3 * 12 * 6 * 21, 2000)
    assert demo.sweeps.select(*COLUMNS).schema == COLUMNS
    assert demo.sweeps["sweep_id"].is_unique().all()
    assert demo.sweeps.select("center", "stimulation").n_unique() == 6


def test_the_same_seed_gives_the_same_samples_and_another_gives_others():
    first, again, other = (simulate_cohort([SMALL], seed).samples_uv for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not (first == other).all(axis=1).any()


def test_adding_patients_or_centers_changes_no_earlier_patient():
    small = simulate_cohort([SMALL])
    grown = simulate_cohort([replace(SMALL, patients=3), replace(SMALL, name="other")])
    assert np.array_equal(grown.samples_uv[: len(small)], small.samples_uv)
    assert len(np.unique(grown.samples_uv, axis=0)) == len(grown)


def test_arms_answer_before_legs_and_proximal_muscles_before_distal_ones(meps):
    latency = by_muscle(meps, meps.sweeps["true_latency_ms"])
    assert latency["BB"] < latency["EXT"] < latency["APB"] < latency["TA"] < latency["AH"]
    assert latency["EXT"] < latency["QF"] < latency["TA"]
    for muscle, median in latency.items():
        assert MUSCLES[muscle].latency_ms[0] < median < MUSCLES[muscle].latency_ms[1]


@pytest.mark.parametrize("family", FAMILIES)
def test_distal_muscles_have_the_higher_main_frequency(family):
    cohort = simulate_cohort([replace(QUIET, patients=12, stimuli=3, family=family, excitability=10)])
    frequency = by_muscle(cohort, main_frequency_hz(cohort))
    assert frequency["APB"] > frequency["EXT"]
    assert frequency["AH"] > frequency["TA"]


def test_legs_are_blank_more_often_than_arms(demo):
    rate = by_muscle(demo, demo.sweeps["has_mep"], np.mean)
    assert max(rate["QF"], rate["TA"], rate["AH"]) < min(rate["BB"], rate["EXT"], rate["APB"]) < 1


def test_amplitudes_run_from_tens_of_microvolts_to_millivolts(meps):
    low, high = np.percentile(meps.sweeps["true_amplitude_uv"], [1, 99])
    assert 10 < low < 100
    assert 2_000 < high < 20_000


def test_the_truth_is_what_a_noiseless_trace_shows():
    cohort = simulate_cohort([QUIET])
    size = np.abs(cohort.samples_uv)
    has_mep = cohort.sweeps["has_mep"].to_numpy()
    assert np.array_equal(size.max(axis=1) > 1, has_mep)
    assert np.ptp(cohort.samples_uv, axis=1) == pytest.approx(cohort.sweeps["true_amplitude_uv"], abs=0.05)
    onset_ms = (size > 0.05 * size.max(axis=1, keepdims=True)).argmax(axis=1) / 20
    assert onset_ms[has_mep] == pytest.approx(cohort.sweeps["true_latency_ms"].drop_nulls(), abs=0.06)


def test_a_centers_latency_shift_moves_every_channel():
    usual, late = (simulate_cohort([replace(SMALL, latency_shift_ms=ms)]).sweeps for ms in (0, 3))
    assert (late["true_latency_ms"] - usual["true_latency_ms"]).drop_nulls().to_numpy() == pytest.approx(3)


def test_a_patient_who_is_late_in_the_arm_is_late_in_the_leg(meps):
    medians = meps.sweeps.pivot(
        "muscle", index="patient_id", values="true_latency_ms", aggregate_function="median"
    )
    assert medians.select(pl.corr("APB", "TA")).item() > 0.6


def test_either_polarity_is_about_as_common(meps):
    onsets = (meps.sweeps["true_latency_ms"].to_numpy() * 20).astype(int)
    rising = meps.samples_uv[np.arange(len(meps)), onsets + 20] > 0
    assert all(0.25 < share < 0.75 for share in by_muscle(meps, rising, np.mean).values())


def test_the_artifact_is_a_train_of_five_that_does_not_betray_the_muscle(demo):
    first_sweeps = demo.take((demo.sweeps["elapsed_s"] == 0).to_numpy())
    train = np.abs(first_sweeps.samples_uv[:, :350])
    peaks, _ = signal.find_peaks(
        np.median(train, axis=0), height=0.5 * np.median(train.max(axis=1)), distance=20
    )
    assert np.diff(peaks) == pytest.approx([80] * 4, abs=3)
    assert stats.kruskal(*by_muscle(first_sweeps, train[:, :60].max(axis=1), list).values()).pvalue > 0.01


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_blank_sweeps_hum_at_the_mains_frequency(mains_hz):
    cohort = simulate_cohort([replace(QUIET, hum_uv=10, mains_hz=mains_hz, excitability=-20)])
    assert set(np.abs(np.fft.rfft(cohort.samples_uv)).argmax(axis=1) * 10) == {mains_hz}


def test_a_forest_on_parduzis_time_representation_scores_as_in_the_papers(meps):
    taps = signal.firwin(401, [30, 1000], pass_zero=False, fs=20_000)
    traces = signal.fftconvolve(meps.samples_uv[:, 400:], taps[None], "same", axes=1)[:, ::8]
    center, patient, muscle = meps.sweeps.select("center", "patient_id", "muscle").to_numpy().T
    for name in set(patient):
        traces[patient == name] /= np.abs(traces[patient == name]).max()
    for name in set(center):
        unseen = center == name
        forest = RandomForestClassifier(40, class_weight="balanced", random_state=0)
        predicted = forest.fit(traces[~unseen], muscle[~unseen]).predict(traces[unseen])
        assert 0.7 < accuracy_score(muscle[unseen], predicted) < 0.9
        assert 0.7 < balanced_accuracy_score(muscle[unseen], predicted) < 0.9


@settings(max_examples=20)
@given(seed=st.integers(0, 2**40), stimuli=st.integers(1, 4), variability=st.floats(0, 3))
def test_any_random_center_gives_finite_sweeps(seed, stimuli, variability):
    profile = random_profile("any", seed, patients=1, stimuli=stimuli, variability=variability)
    assert profile != random_profile("any", seed + 1, patients=1, stimuli=stimuli, variability=variability)
    samples = simulate_cohort([profile], seed).samples_uv
    assert samples.shape == (6 * stimuli, 2000)
    assert np.isfinite(samples).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"muscles": ("APB", "FDI")}, "unknown muscle"),
        ({"muscles": ("APB", "APB")}, "only once"),
        ({"family": "nedle"}, "did you mean `needle`"),
        ({"name": "../north"}, "a name of"),
        ({"patients": 0}, "patients"),
        ({"stimuli": 10**9}, "stimuli"),
        ({"rate_hz": 4_000}, "below half the sampling rate"),
    ],
)
def test_an_impossible_center_is_refused(change, message):
    with pytest.raises(UsageError, match=message):
        replace(SMALL, **change)


def test_two_centers_cannot_share_a_name():
    with pytest.raises(UsageError, match="different name"):
        simulate_cohort([SMALL, SMALL])
