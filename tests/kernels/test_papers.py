import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal

from mep_platform.features.computing import compute, judge
from mep_platform.features.registry import FEATURE_SETS, RULES
from mep_platform.kernels.peaks import prominent_peaks
from tests.features.real import real_sweeps
from tests.features.traces import burst, noise
from tests.kernels import scipy_papers
from tests.reference_data import needs_data

PAPERS = ("wermelinger", "parduzi")


def assert_agrees_with_scipy(paper, sweeps):
    sweeps = np.array(sweeps, np.float32)
    assert judge(RULES[paper], sweeps)["reason"].to_list() == list(map(scipy_papers.REASONS[paper], sweeps))
    expected = list(map(scipy_papers.FEATURES[paper], sweeps))
    np.testing.assert_allclose(compute(FEATURE_SETS[paper], sweeps).to_numpy(), expected, 1e-9, 1e-9)


@st.composite
def awkward_sweeps(draw):
    """Responses and noise, quantised into plateaus, clipped, and far from zero."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sweep = noise(rng, draw(st.sampled_from([0, 1, 30])))
    for _ in range(draw(st.integers(0, 3))):
        sweep += burst(rng.uniform(10, 90), rng.uniform(10, 3000), rng.uniform(40, 600), rng.uniform(3, 50))
    step, limit = draw(st.sampled_from([2**-6, 1, 16, 256])), draw(st.sampled_from([np.inf, 300, 20]))
    return np.clip(np.round(sweep / step) * step, -limit, limit) + draw(st.sampled_from([0, -5000]))


@settings(max_examples=300)
@given(st.lists(st.integers(-3, 3), min_size=1, max_size=40), st.sampled_from([0, 0.5, 1, 2, 3, 6]))
def test_peaks_are_scipys_among_plateaus_and_ties(levels, prominence):
    trace = np.array(levels, np.float64)
    peaks, _ = signal.find_peaks(trace, prominence=prominence)
    expected = (len(peaks), peaks[0], peaks[-1]) if len(peaks) else (0, -1, -1)
    assert prominent_peaks(trace, float(prominence)) == expected


@pytest.mark.parametrize("paper", PAPERS)
@given(sweep=awkward_sweeps())
@example(sweep=np.zeros(2000))
@example(sweep=np.full(2000, 0.1))
def test_awkward_sweeps_get_scipys_verdicts_and_features(paper, sweep):
    assert_agrees_with_scipy(paper, [sweep])


def test_a_prominence_of_exactly_two_sd_counts():
    square = np.arange(2000) // 200 % 2 * 100.0
    assert judge(RULES["parduzi"], [square])["reason"][0] == scipy_papers.parduzi_reason(square)
    assert prominent_peaks(square, 100.0)[0] == 4


@needs_data
@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("center", ["oxford", "oxford-rest", "kuopio"])
def test_real_sweeps_get_scipys_verdicts_and_features(paper, center):
    assert_agrees_with_scipy(paper, real_sweeps(center))
