"""The preselection and the seven features of Wermelinger et al. 2023."""

import numpy as np
from numpy.typing import NDArray

from mep_platform.features.definition import MAGNITUDE, Feature, FeatureSet, Rule
from mep_platform.sweep import SAMPLES_PER_MS, Samples

SKIP_SAMPLES = 350
_BASELINE_SAMPLES = 20 * SAMPLES_PER_MS
_PARAMETERS = {"skip_samples": SKIP_SAMPLES, "prominence_sd": 2.0}
_LIMITS = {"skip_samples": (0, 1500), "prominence_sd": (0, 100)}


def _judge(samples_uv: Samples, skip_samples: int, prominence_sd: float, max_peaks: int) -> NDArray[np.int8]:
    from mep_platform.kernels.papers import wermelinger_verdicts

    return wermelinger_verdicts(samples_uv, skip_samples, prominence_sd, max_peaks)


def _compute(samples_uv: Samples, skip_samples: int, prominence_sd: float) -> NDArray[np.floating]:
    from mep_platform.kernels.papers import wermelinger_features

    features = wermelinger_features(samples_uv, skip_samples, prominence_sd, _BASELINE_SAMPLES)
    features[:, [0, 1, 2, 5]] /= SAMPLES_PER_MS
    return features


RULE = Rule(
    name="wermelinger",
    version=1,
    description="Wermelinger 2023: 1 to 10 positive peaks with a prominence of 2 SD, after 17.5 ms.",
    judge=_judge,
    reasons=("no_peak", "too_many_peaks"),
    parameters={**_PARAMETERS, "max_peaks": 10},
    limits={**_LIMITS, "max_peaks": (1, 1000)},
)

FEATURE_SET = FeatureSet(
    name="wermelinger",
    version=1,
    description="The seven features of Wermelinger 2023, on the unfiltered sweep after 17.5 ms.",
    features=(
        Feature("onset_latency_ms", "First sample over 2 SD from the mean of the last 20 ms.", "ms"),
        Feature("peak_latency_ms", "Time of the first prominent positive peak.", "ms"),
        Feature("end_latency_ms", "Last sample over 2 SD from the mean of the last 20 ms.", "ms"),
        Feature("maximum", "Highest value, over the patient's largest magnitude.", patient_scaled=True),
        Feature("minimum", "Lowest value, over the patient's largest magnitude.", patient_scaled=True),
        Feature("area", "Rectified area, over the patient's largest magnitude.", "ms", patient_scaled=True),
        Feature("peak_count", "Number of prominent positive peaks."),
        Feature(
            MAGNITUDE, "Largest absolute value; gives the patient's scale, and is not one of the seven.", "µV"
        ),
    ),
    compute=_compute,
    parameters=_PARAMETERS,
    limits=_LIMITS,
    rule="wermelinger",
)
