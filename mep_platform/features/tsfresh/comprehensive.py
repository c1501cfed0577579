"""tsfresh's 783 comprehensive features, from our own kernels."""

from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mep_platform.errors import UsageError
from mep_platform.features.definition import Feature
from mep_platform.kernels.tsfresh.columns import CALCULATORS

KERNEL_VERSION = 1
"""Raise this when any value changes, so that stored features are computed again."""

FEATURES: tuple[Feature, ...] = tuple(
    Feature(name, description) for calculator in CALCULATORS for name, description in calculator.columns()
)

_LARGEST_SAMPLE = 1e50
"""The drift model squares third powers, which must not overflow."""

_BLOCK_SAMPLES = 2**15
_BLOCK_SERIES = 64
_EXPECTED = "give a 2-D array with one series per row, or a list of 1-D series"


def tsfresh_matrix(series: ArrayLike | Iterable[ArrayLike], threads: int = 1) -> NDArray[np.float64]:
    """One row per series, and one column for each of `FEATURES`."""
    return matrix_of_checked(checked_series(series), threads)


def matrix_of_checked(rows: list[NDArray[Any]], threads: int) -> NDArray[np.float64]:
    values = np.empty((len(rows), len(FEATURES)))

    def fill(block: list[int]) -> None:
        from mep_platform.kernels.tsfresh.extraction import extract

        values[block] = extract(np.array([rows[i] for i in block], dtype=np.float64))

    blocks = _blocks(rows, threads)
    if threads == 1 or len(blocks) <= 1:
        for block in blocks:
            fill(block)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, blocks))
    return values


def _blocks(rows: list[NDArray[Any]], threads: int) -> list[list[int]]:
    """Row numbers in groups of one length: small enough to stay in cache, and to give each thread some."""
    by_length = defaultdict(list)
    for i, row in enumerate(rows):
        by_length[row.size].append(i)
    blocks = []
    for length, members in by_length.items():
        size = max(1, min(_BLOCK_SAMPLES // length, _BLOCK_SERIES, len(rows) // threads))
        blocks += [members[start : start + size] for start in range(0, len(members), size)]
    return blocks


def checked_series(series: Any) -> list[NDArray[Any]]:
    """Each series as a 1-D array, not yet copied; all are checked before any work starts."""
    if hasattr(series, "__array__"):  # a data frame would iterate over its columns
        series = np.asanyarray(series)
        if series.ndim != 2 and not (series.ndim == 1 and (series.dtype == object or series.size == 0)):
            hint = "; for one series, pass `[series]`" if series.ndim == 1 else ""
            raise UsageError(f"the array has shape {series.shape}; {_EXPECTED}{hint}")
        if isinstance(series, np.matrix):
            series = np.asarray(series)
    elif isinstance(series, str | bytes | dict) or not isinstance(series, Iterable):
        raise UsageError(f"cannot read series from `{type(series).__name__}`; {_EXPECTED}")
    return [_checked_row(row, i) for i, row in enumerate(series)]


def _checked_row(row: Any, i: int) -> NDArray[Any]:
    if np.ma.is_masked(row):
        raise UsageError(f"series {i} has masked samples; fill or drop them first")
    try:
        samples = np.asarray(row)
        if samples.dtype == object:
            samples = samples.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"series {i} is not a flat sequence of real numbers; {_EXPECTED}") from None
    if samples.dtype.kind not in "biuf":
        raise UsageError(f"series {i} holds {samples.dtype.name} values; convert them to real numbers first")
    if samples.ndim != 1:
        hint = "; for one series, pass `[series]`" if samples.ndim == 0 else ""
        raise UsageError(f"series {i} has shape {samples.shape}; {_EXPECTED}{hint}")
    if samples.size == 0:
        raise UsageError(f"series {i} is empty; each needs at least one sample")
    usable = np.abs(samples) <= np.float64(_LARGEST_SAMPLE)
    if not usable.all():
        t = int(np.argmin(usable))
        raise UsageError(
            f"series {i} holds {samples[t]} at sample {t}; samples must be finite and within "
            f"±{_LARGEST_SAMPLE:g}, so fill or drop it first"
        )
    return samples
