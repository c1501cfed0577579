"""The expectations. Each bounds one column of a center's summary; see `summaries.py` for the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

VERSION = 1
"""Raised whenever the same sweeps would get another outcome."""

CHECKS = {
    "latency": "Each muscle's onset latencies lie in its plausible range.",
    "amplitude": "Amplitudes are those of muscle responses. A unit error keeps the center out of training.",
    "response_rate": "Each muscle responds in some of its sweeps.",
    "clipping": "Few sweeps reach the amplifier's limits.",
    "unmapped_labels": "Each channel label names a muscle, or is ignored.",
    "drift": "Each muscle's latency, amplitude and main frequency are near those of the other centers.",
}

SMALLEST_RESPONSE_UV = 15.0
LARGEST_RESPONSE_UV = 25_000.0


@dataclass(frozen=True)
class Expectation:
    check: str
    column: str
    minimum: float | None
    maximum: float | None
    finding: str
    """Says what was seen; formatted with `value`."""
    advice: str
    mostly: float = 1.0
    """The share of rows that must lie within the bounds."""
    blocking: bool = False


# Single MEPs span a thousandfold range themselves. Patients' large ones span much less, so that
# a factor of 1,000 either way takes them out of these bounds.
SCALE = Expectation(
    "amplitude",
    "large_sweep_uv",
    SMALLEST_RESPONSE_UV,
    LARGEST_RESPONSE_UV,
    "Large sweeps measure about {value:,.10g} µV peak to peak",
    "Unless no sweep holds a response, this is a unit error: check the headers, and `unit` in center.toml.",
    mostly=0.6,
    blocking=True,
)

CENTER_EXPECTATIONS = (
    Expectation(
        "clipping",
        "clipped_share",
        None,
        0.05,
        "{value:.1%} of sweeps are clipped",
        "Widen the amplifier's range, or the export's.",
    ),
    Expectation(
        "unmapped_labels",
        "unmapped_labels",
        None,
        0,
        "Channel labels without a muscle: {value:.0f}",
        "Map or ignore them under [labels] in center.toml.",
    ),
    Expectation(
        "latency",
        "plausible_latency_share",
        0.8,
        None,
        "{value:.0%} of onset latencies lie in the muscle's range",
        "Check the labels, `stimulus_offset_ms` and `artifact_ms`.",
    ),
    Expectation(
        "amplitude",
        "median_amplitude_uv",
        SMALLEST_RESPONSE_UV,
        15_000,
        "The median MEP measures {value:,.0f} µV",
        "Check this channel's unit and gain.",
    ),
    Expectation(
        "response_rate",
        "response_rate",
        0.05,
        None,
        "{value:.0%} of sweeps hold an MEP",
        "Check `stimulus_pattern`, `stimulus_offset_ms` and this channel's unit.",
    ),
)

DRIFT_EXPECTATIONS = (
    Expectation(
        "drift",
        "latency_shift_ms",
        -5,
        5,
        "Onset latency differs from the other centers' by {value:+.1f} ms",
        "Check which pulse of the train the stimulus marks, and `stimulus_offset_ms`.",
    ),
    Expectation(
        "drift",
        "amplitude_ratio",
        0.2,
        5,
        "Amplitude is {value:.3g} times the other centers'",
        "Compare electrodes, gain and anesthesia.",
    ),
    Expectation(
        "drift",
        "frequency_ratio",
        0.5,
        2,
        "Main frequency is {value:.3g} times the other centers'",
        "Compare electrodes and filter settings.",
    ),
)


def exported_suite() -> dict[str, Any]:
    """The whole suite in Great Expectations' format: `gx.ExpectationSuite(**exported_suite())` loads it."""
    return as_suite((SCALE, *CENTER_EXPECTATIONS, *DRIFT_EXPECTATIONS))


def as_suite(expectations: Sequence[Expectation]) -> dict[str, Any]:
    return {
        "name": "mep_center",
        "meta": {"version": VERSION},
        "expectations": [
            {
                "type": "expect_column_values_to_be_between",
                "kwargs": {
                    "column": expectation.column,
                    "min_value": expectation.minimum,
                    "max_value": expectation.maximum,
                    "mostly": expectation.mostly,
                },
                "severity": "critical" if expectation.blocking else "warning",
                "meta": {"check": expectation.check},
            }
            for expectation in expectations
        ],
    }
