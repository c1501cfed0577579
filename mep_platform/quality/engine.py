"""Running Great Expectations in memory: no files, no progress bars, no analytics."""

import os
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import polars as pl

from mep_platform.quality.suite import Expectation, as_suite

# Great Expectations keeps its context and the current batch in globals.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Validation:
    success: bool
    unexpected_rows: frozenset[int]


def validate(summary: pl.DataFrame, expectations: Sequence[Expectation]) -> dict[Expectation, Validation]:
    """The result of each expectation whose column has any value."""
    columns = {each.column: summary[each.column].cast(pl.Float64).fill_nan(None) for each in expectations}
    judged = {each.column: each for each in expectations if columns[each.column].is_not_null().any()}
    if not judged:
        return {}
    with _ONE_AT_A_TIME:
        context, batches = _session()

        import great_expectations as gx
        import pandas as pd
        from great_expectations.data_context.data_context.context_factory import set_context

        set_context(context)
        frame = pd.DataFrame({name: columns[name].to_numpy() for name in judged})
        suite = gx.ExpectationSuite(**as_suite(list(judged.values())))
        results = batches.get_batch({"dataframe": frame}).validate(suite, result_format="COMPLETE").results
    return {
        judged[result.expectation_config.kwargs["column"]]: Validation(
            bool(result.success), frozenset(result.result["unexpected_index_list"])
        )
        for result in results
    }


@cache
def _session() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its dependencies warn of deprecations on import.
        import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    summaries = context.data_sources.add_pandas("mep").add_dataframe_asset("summary")
    return context, summaries.add_batch_definition_whole_dataframe("center")
