"""Reading a snapshot in SQL."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import polars as pl

from mep_platform.errors import MepError, UsageError
from mep_platform.store import database, publishing, snapshots, sql, withdrawals, write_guard
from mep_platform.store.layout import Layout
from mep_platform.store.snapshots import Snapshot

_READS_CATALOG = re.compile(r"comment|description|duckdb_|information_schema|pg_", re.IGNORECASE)


@contextmanager
def connect(
    layout: Layout, snapshot: Snapshot | str | None = None, *, comments: bool = False
) -> Iterator[duckdb.DuckDBPyConnection]:
    """All tables of a snapshot, for our own queries. A user's SQL goes through `query`.

    Unless the snapshot is the published one, its `comments` take a second to set.
    """
    chosen = snapshots.resolve(layout, snapshot)
    with sql.connect() as connection:
        if not _attach_published(connection, layout, chosen):
            try:
                made = database.fill(connection, layout, chosen, snapshots.index(layout), copy=False)
                if comments:
                    database.describe(connection, made)
            except duckdb.Error as error:
                cause = str(error).splitlines()[0]
                raise MepError(f"snapshot {chosen.id} cannot be read: {cause}\nRun `mep verify`.") from None
        yield connection


def _attach_published(connection: duckdb.DuckDBPyConnection, layout: Layout, snapshot: Snapshot) -> bool:
    try:
        if not publishing.is_current(layout, snapshot):
            return False
        connection.execute(f"attach {sql.literal(layout.database.resolve())} as mep (read_only); use mep")
    except (duckdb.Error, OSError):
        # An analyst holds it open to write, or a run has just replaced it. The parts give the same tables.
        return False
    return True


def query(
    layout: Layout, text: str, snapshot: Snapshot | str | None = None, parameters: Any = None
) -> pl.DataFrame:
    """A statement that gives no rows, such as `copy`, gives an empty frame."""
    if not text.strip():
        raise UsageError("the query is empty")
    withdrawals.warn_of_forgetting(layout)
    with connect(layout, snapshot, comments=bool(_READS_CATALOG.search(text))) as connection:
        try:
            with write_guard.guarded(connection, layout, text) as checked:
                result = connection.sql(checked, params=parameters)
                return pl.DataFrame() if result is None else _frame(result)
        except duckdb.Error as error:
            raise MepError(str(error)) from None


def _frame(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Polars has no interval of months and days, so those become durations."""
    columns = [
        f"epoch_us(#{number})" if dtype == "INTERVAL" else f"#{number}"
        for number, dtype in enumerate(map(str, result.types), start=1)
    ]
    intervals = [place for place, column in enumerate(columns) if not column.startswith("#")]
    if not intervals:
        return result.pl()
    named = (
        f"{column} as {sql.identifier(name)}" for column, name in zip(columns, result.columns, strict=True)
    )
    return result.project(", ".join(named)).pl().with_columns(pl.nth(intervals).cast(pl.Duration("us")))
