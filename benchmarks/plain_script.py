"""The peer of `mep run`: the script that a researcher would write, with pyedflib, SciPy and tsfresh.

It does less than a run does: one tsfresh set instead of two, no validation, and nothing stored.
"""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyedflib
from threadpoolctl import threadpool_limits
from tsfresh import extract_features

from mep_platform.tasks import core_count
from tests.kernels import scipy_papers

_WINDOW = slice(400, 2_000)


def _one_mep(file: Path) -> int:
    with pyedflib.EdfReader(str(file)) as reader:
        sweep = 1_000 * reader.readSignal(0)[:2_000]
    for step in (*scipy_papers.REASONS.values(), *scipy_papers.FEATURES.values()):
        step(sweep)
    series = pd.DataFrame({"id": 0, "uv": sweep[_WINDOW]})
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1), np.errstate(all="ignore"):
        return extract_features(series, column_id="id", n_jobs=0, disable_progressbar=True).shape[1]


def seconds_per_mep(files: list[Path]) -> float:
    """Wall time on all cores, after a warm-up, for files that hold one MEP each at 20 kHz, in mV."""
    with ProcessPoolExecutor(core_count(), get_context("spawn")) as pool:
        list(pool.map(_one_mep, files[: 2 * core_count()]))
        start = time.perf_counter()
        assert set(pool.map(_one_mep, files)) == {783}
        return (time.perf_counter() - start) / len(files)
