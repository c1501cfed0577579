"""The 783 columns: their calculators, parameters, names and meanings, in tsfresh's order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np

DECILES = (0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9)
RANGE_STEP = 0.05
SIGMAS = (0.5, 1, 1.5, 2, 2.5, 3, 5, 6, 7, 10)
LEVELS = (0, 1, -1)
CROSSED_LEVELS = (0, -1, 1)
RANGES = ((-1, 1), (-1e12, 0), (0, 1e12))
QUINTILES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
CORRIDORS = tuple((low, high) for low in QUINTILES for high in QUINTILES if low < high)
PEAK_SUPPORTS = (1, 3, 5, 10, 50)
RIDGE_WIDTHS = (1, 5)
CWT_WIDTHS = (2, 5, 10, 20)
WELCH_BINS = (2, 5, 8)
CHUNK_LENGTHS = (5, 10, 50)
ENTROPY_BINS = (2, 3, 5, 10, 100)
ENTROPY_TOLERANCES = (0.1, 0.3, 0.5, 0.7, 0.9)
AUTOCORRELATION_LAGS = 40
AR_ORDER = 10
DRIFT_BINS = 30
LARGEST_COUNT = 7

_WORDS = {
    "abs": "magnitude",
    "angle": "phase in degrees",
    "imag": "imaginary part",
    "max": "maximum",
    "min": "minimum",
    "pvalue": "p-value",
    "real": "real part",
    "rvalue": "correlation coefficient",
    "stderr": "standard error of the slope",
    "teststat": "test statistic",
    "usedlag": "number of lags",
    "var": "variance",
}


@dataclass(frozen=True)
class Calculator:
    """One of tsfresh's calculators, with a column for each combination of its axes."""

    name: str
    meaning: str
    """A template over the parameters."""
    axes: dict[str, Sequence[Any]]
    """Values by parameter, slowest first. Parameters that vary together share a key: `"min max"`."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values() if len(values) > 1)

    def columns(self) -> Iterator[tuple[str, str]]:
        """The name and the description of each column."""
        for combination in product(*self.axes.values()):
            chosen: dict[str, Any] = {}
            for key, value in zip(self.axes, combination, strict=True):
                chosen.update(zip(key.split(), value, strict=True) if " " in key else [(key, value)])
            text = self.meaning.format(**{key: _in_words(key, value) for key, value in chosen.items()})
            yield column_name(self.name, chosen), f"{text[0].upper()}{text[1:]}."


def column_name(calculator: str, parameters: Mapping[str, Any]) -> str:
    suffixes = (f'{k}_"{v}"' if isinstance(v, str) else f"{k}_{v}" for k, v in sorted(parameters.items()))
    return "__".join([calculator, *suffixes])


def _in_words(parameter: str, value: Any) -> str:
    if parameter == "isabs":
        return "absolute" if value else "signed"
    if parameter == "normalize":
        return "z-scored" if value else "raw"
    return f"{value:g}" if isinstance(value, float) else _WORDS.get(value, str(value))


def _calculator(name: str, meaning: str, **axes: Sequence[Any]) -> Calculator:
    return Calculator(name, meaning, axes)


CALCULATORS = (
    _calculator("variance_larger_than_standard_deviation", "1 if the variance exceeds its root, else 0"),
    _calculator("has_duplicate_max", "1 if the maximum occurs more than once, else 0"),
    _calculator("has_duplicate_min", "1 if the minimum occurs more than once, else 0"),
    _calculator("has_duplicate", "1 if any value occurs more than once, else 0"),
    _calculator("sum_values", "sum of the samples"),
    _calculator("abs_energy", "sum of the squared samples"),
    _calculator("mean_abs_change", "mean absolute difference between neighbouring samples"),
    _calculator("mean_change", "mean difference between neighbouring samples"),
    _calculator("mean_second_derivative_central", "half the mean second difference"),
    _calculator("median", "median of the samples"),
    _calculator("mean", "mean of the samples"),
    _calculator("length", "number of samples"),
    _calculator("standard_deviation", "population standard deviation of the samples"),
    _calculator("variation_coefficient", "standard deviation over mean"),
    _calculator("variance", "population variance of the samples"),
    _calculator("skewness", "skewness of the samples, corrected for bias"),
    _calculator("kurtosis", "excess kurtosis of the samples, corrected for bias"),
    _calculator("root_mean_square", "root of the mean squared sample"),
    _calculator("absolute_sum_of_changes", "sum of absolute differences between neighbouring samples"),
    _calculator("longest_strike_below_mean", "length of the longest run of samples below the mean"),
    _calculator("longest_strike_above_mean", "length of the longest run of samples above the mean"),
    _calculator("count_above_mean", "number of samples above the mean"),
    _calculator("count_below_mean", "number of samples below the mean"),
    _calculator("last_location_of_maximum", "where the maximum last occurs, as a share of the length"),
    _calculator("first_location_of_maximum", "where the maximum first occurs, as a share of the length"),
    _calculator("last_location_of_minimum", "where the minimum last occurs, as a share of the length"),
    _calculator("first_location_of_minimum", "where the minimum first occurs, as a share of the length"),
    _calculator("percentage_of_reoccurring_values_to_all_values", "share of distinct values that recur"),
    _calculator(
        "percentage_of_reoccurring_datapoints_to_all_datapoints", "share of samples whose value recurs"
    ),
    _calculator("sum_of_reoccurring_values", "sum of the values that recur, each counted once"),
    _calculator("sum_of_reoccurring_data_points", "sum of the samples whose value recurs"),
    _calculator("ratio_value_number_to_time_series_length", "number of distinct values over the length"),
    _calculator("sample_entropy", "sample entropy of 2-sample templates, within 0.2 standard deviations"),
    _calculator("maximum", "largest sample"),
    _calculator("absolute_maximum", "largest absolute sample"),
    _calculator("minimum", "smallest sample"),
    _calculator("benford_correlation", "correlation of the leading digits' frequencies with Benford's law"),
    _calculator(
        "time_reversal_asymmetry_statistic",
        "mean of x[t+2k]^2 x[t+k] - x[t+k] x[t]^2 for k = {lag}",
        lag=(1, 2, 3),
    ),
    _calculator("c3", "non-linearity: mean of x[t] x[t+k] x[t+2k] for k = {lag}", lag=(1, 2, 3)),
    _calculator(
        "cid_ce",
        "complexity: root of the summed squared steps of the {normalize} series",
        normalize=(True, False),
    ),
    _calculator(
        "symmetry_looking",
        "1 if mean and median are closer than {r} times the range, else 0",
        r=[step * RANGE_STEP for step in range(20)],
    ),
    _calculator(
        "large_standard_deviation",
        "1 if the standard deviation exceeds {r} times the range, else 0",
        r=[step * RANGE_STEP for step in range(1, 20)],
    ),
    _calculator("quantile", "the {q} quantile of the samples", q=DECILES),
    _calculator("autocorrelation", "autocorrelation at lag {lag}", lag=range(10)),
    _calculator(
        "agg_autocorrelation",
        "{f_agg} of the autocorrelation over lags 1 to {maxlag}",
        f_agg=("mean", "median", "var"),
        maxlag=[AUTOCORRELATION_LAGS],
    ),
    _calculator("partial_autocorrelation", "partial autocorrelation at lag {lag}", lag=range(10)),
    _calculator(
        "number_cwt_peaks", "number of peaks found by Ricker wavelets up to width {n}", n=RIDGE_WIDTHS
    ),
    _calculator("number_peaks", "number of samples above all within {n} on either side", n=PEAK_SUPPORTS),
    _calculator("binned_entropy", "entropy of the samples' histogram of {max_bins} bins", max_bins=[10]),
    _calculator(
        "index_mass_quantile", "share of the length by which {q} of the absolute sum has passed", q=DECILES
    ),
    _calculator(
        "cwt_coefficients",
        "Mexican-hat wavelet coefficient at sample {coeff} and scale {w}",
        widths=[CWT_WIDTHS],
        coeff=range(15),
        w=CWT_WIDTHS,
    ),
    _calculator("spkt_welch_density", "Welch power density in frequency bin {coeff}", coeff=WELCH_BINS),
    _calculator(
        "ar_coefficient",
        "coefficient {coeff} of an autoregression of order {k}; 0 is the constant",
        coeff=range(AR_ORDER + 1),
        k=[AR_ORDER],
    ),
    Calculator(
        "change_quantiles",
        "{f_agg} of the {isabs} steps that stay between the {ql} and {qh} quantiles",
        {"ql qh": CORRIDORS, "isabs": (False, True), "f_agg": ("mean", "var")},
    ),
    _calculator(
        "fft_coefficient",
        "{attr} of Fourier coefficient {coeff}",
        attr=("real", "imag", "abs", "angle"),
        coeff=range(100),
    ),
    _calculator(
        "fft_aggregated",
        "{aggtype} of the magnitude spectrum, over frequency bins",
        aggtype=("centroid", "variance", "skew", "kurtosis"),
    ),
    _calculator("value_count", "number of samples equal to {value}", value=LEVELS),
    Calculator("range_count", "number of samples from {min} to below {max}", {"min max": RANGES}),
    _calculator(
        "approximate_entropy",
        "approximate entropy of {m}-sample templates, within {r} standard deviations",
        m=[2],
        r=ENTROPY_TOLERANCES,
    ),
    _calculator(
        "friedrich_coefficients",
        "coefficient {coeff}, highest power first, of the cubic that fits mean step to level in {r} bins",
        coeff=range(4),
        m=[3],
        r=[DRIFT_BINS],
    ),
    _calculator(
        "max_langevin_fixed_point",
        "largest real part of a root of the cubic that fits mean step to level in {r} bins",
        m=[3],
        r=[DRIFT_BINS],
    ),
    _calculator(
        "linear_trend",
        "{attr} of the least-squares line through the samples",
        attr=("pvalue", "rvalue", "intercept", "slope", "stderr"),
    ),
    _calculator(
        "agg_linear_trend",
        "{attr} of the least-squares line through the {f_agg} of every {chunk_len} samples",
        attr=("rvalue", "intercept", "slope", "stderr"),
        chunk_len=CHUNK_LENGTHS,
        f_agg=("max", "min", "mean", "var"),
    ),
    _calculator(
        "augmented_dickey_fuller",
        "{attr} of the augmented Dickey-Fuller test, with lags chosen by {autolag}",
        attr=("teststat", "pvalue", "usedlag"),
        autolag=["AIC"],
    ),
    _calculator("number_crossing_m", "number of crossings of the level {m}", m=CROSSED_LEVELS),
    _calculator(
        "energy_ratio_by_chunks",
        "share of the energy in segment {segment_focus} of {num_segments}, counted from 0",
        num_segments=[10],
        segment_focus=range(10),
    ),
    _calculator(
        "ratio_beyond_r_sigma", "share of samples over {r} standard deviations from the mean", r=SIGMAS
    ),
    _calculator("count_above", "share of samples at or above {t}", t=[0]),
    _calculator("count_below", "share of samples at or below {t}", t=[0]),
    _calculator(
        "lempel_ziv_complexity", "Lempel-Ziv phrases a sample, on {bins} equal levels", bins=ENTROPY_BINS
    ),
    _calculator(
        "fourier_entropy", "entropy of the Welch power densities' histogram of {bins} bins", bins=ENTROPY_BINS
    ),
    _calculator(
        "permutation_entropy",
        "entropy of the rank patterns of {dimension} consecutive samples",
        tau=[1],
        dimension=range(3, 8),
    ),
    _calculator(
        "query_similarity_count",
        "matches of a query series; always missing, since tsfresh's settings give no query",
        query=[None],
        threshold=[0.0],
    ),
    _calculator(
        "mean_n_absolute_max",
        "mean of the {number_of_maxima} largest absolute samples",
        number_of_maxima=[LARGEST_COUNT],
    ),
)

ROW = np.dtype([(calculator.name, np.float64, calculator.shape) for calculator in CALCULATORS])
"""One series' 783 numbers as a record, so that kernels write to them by name. All start as NaN."""

Row: TypeAlias = Any
"""A record of dtype `ROW`."""

Integer: TypeAlias = int | np.int64
"""Callers wrap constants in `np.int64`, or Numba would compile the callee again for each literal."""

Array: TypeAlias = np.ndarray[Any, Any]
