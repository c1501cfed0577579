"""Reading a snapshot in SQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import polars as pl

from mep_platform.errors import MepError
from mep_platform.store import database, publishing, snapshots, sql
from mep_platform.store.layout import Layout
from mep_platform.store.snapshots import Snapshot


@contextmanager
def connect(layout: Layout, snapshot: Snapshot | str | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    """All tables of a snapshot, through a connection that cannot change what is stored."""
    chosen = snapshots.resolve(layout, snapshot)
    with sql.connect() as connection:
        if not _attach_published(connection, layout, chosen):
            try:
                made = database.fill(connection, layout, chosen, snapshots.index(layout), copy=False)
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
    with connect(layout, snapshot) as connection:
        try:
            result = connection.execute(text, parameters)
            if result is None:
                raise MepError("the query is empty")
            return result.pl()
        except duckdb.Error as error:
            raise MepError(str(error)) from None
