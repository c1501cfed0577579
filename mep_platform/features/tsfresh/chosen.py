"""The features that `fc_parameters` choose: from our kernels where they have them, else from tsfresh."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mep_platform.errors import UsageError, unknown
from mep_platform.features.definition import Feature
from mep_platform.features.tsfresh.comprehensive import (
    FEATURES,
    checked_series,
    matrix_of_checked,
    tsfresh_matrix,
)
from mep_platform.kernels.tsfresh.columns import column_name
from mep_platform.tasks import core_count

if TYPE_CHECKING:
    import polars as pl

FcParameters: TypeAlias = Mapping[Any, Sequence[Mapping[str, Any]] | None]
"""As in tsfresh: for each calculator, by name or as a function, a list of its parameters or `None`."""

_KERNEL_COLUMNS = {feature.name: feature for feature in FEATURES}
_PRESETS = ("minimal", "efficient", "comprehensive")
_PROBE = np.sin(np.arange(64.0)) + np.arange(64) / 64


def tsfresh_features(
    series: ArrayLike | Iterable[ArrayLike], fc_parameters: FcParameters | str | None = None
) -> "pl.DataFrame":
    """Compute tsfresh's features for each series, with compiled kernels on all cores.

    Args:
        series: A 2-D array with one series per row, or a list of 1-D series of any lengths.
        fc_parameters: The features to compute, as tsfresh takes them, or "minimal", "efficient" or
            "comprehensive". Those that the kernels lack are computed by tsfresh itself. The default is the
            783 features of tsfresh 0.21's `ComprehensiveFCParameters`.

    Returns:
        One row per series and one Float64 column per feature, named and ordered as in tsfresh but without
        its `kind__` prefix. A feature that is undefined for a series is NaN.

    Raises:
        ValueError: A series is empty or holds a sample that is not a finite number, or `fc_parameters` name
            a calculator or a parameter that tsfresh does not have.

    Example:
        >>> tsfresh_features([[1, 2, 6]], {"mean": None, "quantile": [{"q": 0.25}]}).row(0)
        (3.0, 1.5)
    """
    import polars as pl

    if fc_parameters is None:
        features, values = FEATURES, tsfresh_matrix(series, core_count())
    else:
        chosen = ChosenFeatures.of(fc_parameters)
        features, values = chosen.features, chosen.matrix(series, core_count())
    return pl.from_numpy(values, schema=[feature.name for feature in features], orient="row")


@dataclass(frozen=True)
class ChosenFeatures:
    features: tuple[Feature, ...]
    in_tsfresh: FcParameters
    """Those that the kernels do not compute."""

    @classmethod
    def of(cls, fc_parameters: FcParameters | str) -> "ChosenFeatures":
        """Imports tsfresh, which takes seconds, only for a preset or a column that the kernels lack."""
        features: dict[str, Feature] = {}
        in_tsfresh: dict[Any, Any] = {}
        for calculator, parameters in _each_call(fc_parameters):
            name = column_name(calculator, parameters) if isinstance(calculator, str) else ""
            # tsfresh adds the defaults of some parameters to a name, which may then be a kernel's after all.
            for column in [name] if name in _KERNEL_COLUMNS else _columns_of(calculator, parameters):
                if column not in _KERNEL_COLUMNS and column not in features:
                    in_tsfresh[calculator] = [*in_tsfresh.get(calculator, ()), parameters]
                described = Feature(column, f"tsfresh's `{column.partition('__')[0]}`.")
                features[column] = _KERNEL_COLUMNS.get(column, described)
        if not features:
            raise UsageError("`fc_parameters` choose no feature")
        in_tsfresh = {key: calls if any(calls) else None for key, calls in in_tsfresh.items()}
        return cls(tuple(features.values()), in_tsfresh)

    def matrix(self, series: ArrayLike | Iterable[ArrayLike], threads: int = 1) -> NDArray[np.float64]:
        """One row per series and one column per feature."""
        rows = checked_series(series)
        if not rows:
            return np.empty((0, len(self.features)))
        columns = _extract(rows, self.in_tsfresh) if self.in_tsfresh else {}
        if len(columns) < len(self.features):
            columns = dict(zip(_KERNEL_COLUMNS, matrix_of_checked(rows, threads).T, strict=True)) | columns
        return np.column_stack([columns[feature.name] for feature in self.features])


def _each_call(fc_parameters: FcParameters | str) -> Iterable[tuple[Any, dict[str, Any]]]:
    if isinstance(fc_parameters, str):
        if fc_parameters not in _PRESETS:
            raise unknown("preset of `fc_parameters`", fc_parameters, _PRESETS)
        from tsfresh.feature_extraction import settings

        fc_parameters = getattr(settings, f"{fc_parameters.title()}FCParameters")()
    if not isinstance(fc_parameters, Mapping):
        raise UsageError(f"`fc_parameters` must be a table of calculators, or one of {', '.join(_PRESETS)}")
    for calculator, calls in fc_parameters.items():
        if not isinstance(calls, list | tuple | None) or not all(isinstance(c, Mapping) for c in calls or ()):
            raise UsageError(
                f"`fc_parameters`: give `{calculator}` a list of parameters, as in "
                "`quantile = [{q = 0.25}]`, or `[]` if it takes none"
            )
        for call in calls or [{}]:
            # TOML and JSON have no tuples, which tsfresh needs and puts in the column's name.
            yield calculator, {key: tuple(v) if isinstance(v, list) else v for key, v in call.items()}


def _columns_of(calculator: Any, parameters: dict[str, Any]) -> list[str]:
    """Try the calculator on a short series, so that a mistake shows before any work starts."""
    from tsfresh.feature_extraction import feature_calculators

    known = [name for name, function in vars(feature_calculators).items() if hasattr(function, "fctype")]
    if not callable(calculator) and calculator not in known:
        raise unknown("tsfresh calculator", str(calculator), known)
    try:
        return list(_extract([_PROBE], {calculator: [parameters] if parameters else None}))
    except Exception as error:
        name = getattr(calculator, "__name__", calculator)
        given, cause = parameters or "no parameters", f"{type(error).__name__}: {error}"
        raise UsageError(f"tsfresh cannot compute `{name}` with {given}: {cause}") from None


def _extract(series: Sequence[NDArray[Any]], fc_parameters: FcParameters) -> dict[str, NDArray[np.float64]]:
    import pandas as pd
    from tsfresh import extract_features

    ids = np.repeat(np.arange(len(series)), [len(samples) for samples in series])
    table = pd.DataFrame({"id": ids, "x": np.concatenate(series).astype(np.float64)})
    found = extract_features(table, fc_parameters, column_id="id", n_jobs=0, disable_progressbar=True)
    return {name.removeprefix("x__"): found[name].to_numpy(np.float64) for name in found.columns}
