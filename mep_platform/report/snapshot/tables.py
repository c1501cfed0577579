"""Asking a snapshot's tables for what a section shows."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import polars as pl
from duckdb import DuckDBPyConnection

Row: TypeAlias = dict[str, Any]
Section: TypeAlias = dict[str, Any]
"""What one part of the page's template reads."""


@dataclass(frozen=True)
class Tables:
    connection: DuckDBPyConnection
    snapshot_id: str

    def frame(self, query: str, **parameters: Any) -> pl.DataFrame:
        """Every query may name `$snapshot`."""
        if "$snapshot" in query:
            parameters["snapshot"] = self.snapshot_id
        return self.connection.sql(query, params=parameters).pl()

    def rows(self, query: str, **parameters: Any) -> list[Row]:
        return self.frame(query, **parameters).to_dicts()
