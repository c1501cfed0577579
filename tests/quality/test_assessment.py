import json
import os
import socket
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from mep_platform import quality
from mep_platform.quality import assess_center, assess_drift
from mep_platform.simulate import CenterProfile, random_profile
from tests.quality.measured import real, simulated
from tests.reference_data import needs_data

ORDINARY = CenterProfile("ordinary", patients=4, stimuli=10)
TINY = [random_profile(f"tiny-{seed}", seed, patients=1, stimuli=seed + 1) for seed in range(4)]
ROW = pl.int_range(pl.len())


def center(patients=5, **columns):
    """Thirty plausible APB responses a patient, with `columns` in place of the usual values."""
    frame = pl.DataFrame({"patient_id": [f"p{n}" for n in range(patients) for _ in range(30)]})
    return frame.with_columns(
        channel_label=pl.lit("APB li"),
        muscle=pl.lit("APB"),
        stimulation=pl.lit("TES"),
        has_mep=True,
        reason=pl.lit(None, pl.String),
        peak_to_peak_uv=800.0,
        onset_latency_ms=23.0,
        amplitude_uv=800.0,
        main_frequency_hz=120.0,
    ).with_columns(**columns)


def failed(outcomes):
    return [(outcome.check, outcome.muscle, outcome.observed) for outcome in outcomes if not outcome.passed]


def blocked(sweeps):
    return any(outcome.blocking and not outcome.passed for outcome in assess_center(sweeps))


def test_great_expectations_runs_without_network_files_or_output(tmp_path, monkeypatch, capfd):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: attempts.append(address))
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *_, **__: attempts.append(host))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GX_ANALYTICS_ENABLED", "true")
    quality.engine._session.cache_clear()
    assert assess_center(center())

    assert quality.engine._session()[0].config.analytics_enabled is False
    assert os.environ["GX_ANALYTICS_ENABLED"] == "false"
    assert (attempts, list(tmp_path.iterdir()), tuple(capfd.readouterr())) == ([], [], ("", ""))


def test_a_plausible_center_passes_every_check():
    outcomes = assess_center(center()) + assess_drift(center(), center())
    assert {outcome.check for outcome in outcomes} == set(quality.CHECKS)
    assert failed(outcomes) == []


@needs_data
@pytest.mark.parametrize("name", ["oxford", "kuopio"])
def test_real_centers_pass_and_are_blocked_by_a_thousandfold_error_either_way(name):
    assert failed(assess_center(real(name))) == []
    assert blocked(real(name, 1_000))
    assert blocked(real(name, 0.001))


@needs_data
def test_real_noise_is_not_taken_for_a_unit_error():
    assert not blocked(real("oxford-rest"))


@pytest.mark.parametrize("profile", [ORDINARY, *TINY], ids=lambda profile: profile.name)
def test_simulated_centers_are_blocked_by_a_thousandfold_error_only(profile):
    assert [blocked(simulated(profile, factor)) for factor in (0.001, 1, 1_000)] == [True, False, True]


def test_responses_of_millivolts_read_as_microvolts_do_not_pass_for_noise():
    (outcome,) = [each for each in assess_center(center(peak_to_peak_uv=4.0)) if not each.passed]
    assert outcome.blocking
    assert "too small in 5 of 5 patients" in outcome.message


def test_patients_who_never_respond_do_not_block_a_center():
    assert not blocked(center(peak_to_peak_uv=pl.when(ROW < 30).then(800.0).otherwise(8.0)))


@pytest.mark.parametrize(("patients", "blocks"), [(1, False), (2, False), (3, True)])
def test_a_unit_error_in_a_few_patients_only_warns(patients, blocks):
    sweeps = center(peak_to_peak_uv=pl.when(30 * patients > ROW).then(800_000.0).otherwise(800.0))
    (outcome,) = [each for each in assess_center(sweeps) if not each.passed]
    assert outcome.blocking is blocks
    assert f"too large in {patients} of 5 patients" in outcome.message


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"onset_latency_ms": pl.when(ROW < 75).then(23.0).otherwise(60.0)}, ("latency", "APB", 0.5)),
        ({"amplitude_uv": 20_000.0}, ("amplitude", "APB", 20_000)),
        ({"has_mep": ROW < 3}, ("response_rate", "APB", 0.02)),
        ({"reason": pl.when(ROW < 15).then(pl.lit("clipped"))}, ("clipping", None, 0.1)),
        ({"muscle": pl.lit(None, pl.String)}, ("unmapped_labels", None, 1)),
    ],
)
def test_each_fault_fails_its_own_check_without_blocking(columns, expected):
    assert failed(assess_center(center(**columns))) == [expected]
    assert not blocked(center(**columns))


@pytest.mark.parametrize(
    ("columns", "observed"),
    [({"onset_latency_ms": 31.0}, 8), ({"amplitude_uv": 80.0}, 0.1), ({"main_frequency_hz": 300.0}, 2.5)],
)
def test_drift_from_the_other_centers_warns(columns, observed):
    outcomes = assess_drift(center(**columns), center())
    assert failed(outcomes) == [("drift", "APB", observed)]
    assert not any(outcome.blocking for outcome in outcomes)


def test_drift_compares_like_stimulation_with_like():
    magnetic = center(
        9, stimulation=pl.lit("TMS"), onset_latency_ms=16.0, patient_id="m" + pl.col("patient_id")
    )
    assert failed(assess_drift(center(), pl.concat([center(), magnetic]))) == []
    assert failed(assess_drift(center(), magnetic)) == [("drift", "APB", 7)]


def test_too_few_data_give_no_outcome():
    assert assess_center(center().clear()) == []
    assert assess_drift(center(2), center()) == []
    assert assess_drift(center(), center().clear()) == []
    assert {outcome.muscle for outcome in assess_center(center().head(5))} == {None}


def test_centers_assessed_at_the_same_time_get_their_own_outcomes():
    centers = [center(peak_to_peak_uv=size) for size in (800.0, 0.8, 900.0, 900_000.0)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(blocked, centers)) == [False, True, False, True]


def test_the_exported_suite_loads_in_great_expectations():
    assess_center(center())

    import great_expectations as gx

    suite = gx.ExpectationSuite(**json.loads(json.dumps(quality.exported_suite())))
    assert {expectation.meta["check"] for expectation in suite.expectations} == set(quality.CHECKS)
