"""Erasing a patient from the databases that were set aside for analysts."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import duckdb

from mep_platform.errors import MepError
from mep_platform.store import sql
from mep_platform.store.files import replacing
from mep_platform.store.layout import Layout

_ID = "[ps][0-9a-f]{14}|r[0-9a-f]{16}"


def set_aside(layout: Layout) -> list[Path]:
    return sorted(layout.set_aside.glob("*/mep.duckdb"))


def scrub_set_aside(layout: Layout, ids: Collection[str]) -> None:
    """Drop each row that names one of these patients, surgeries or recordings, in any column.

    A deleted row lingers in DuckDB's free blocks, so what remains is copied into a new file.
    """
    for file in set_aside(layout):
        try:
            with sql.connect(file) as connection:
                connection.execute("checkpoint")  # Folds its write-ahead log in, which removes that file.
            with replacing(file) as draft, sql.connect() as connection:
                connection.execute(f"attach {sql.literal(file)} as old (read_only)")
                connection.execute(f"attach {sql.literal(draft)} as new; use new")
                _copy(connection, list(ids))
        except duckdb.Error as error:
            raise MepError(
                f"{file.relative_to(layout.root)} cannot be rewritten: {str(error).splitlines()[0]}\n"
                "Delete it or move it out of the workspace; the next `mep run` then finishes forgetting."
            ) from None


def _copy(connection: duckdb.DuckDBPyConnection, ids: list[str]) -> None:
    tables = "select schema_name, table_name from duckdb_tables() where database_name = 'old'"
    for schema, table in connection.execute(tables).fetchall():
        name = f"{sql.identifier(schema)}.{sql.identifier(table)}"
        connection.execute(f"create schema if not exists {sql.identifier(schema)}")
        connection.execute(
            f"create table new.{name} as from old.{name} as _row "
            "where not list_has_any(regexp_extract_all(_row::varchar, $id), $ids::varchar[])",
            {"id": _ID, "ids": ids},
        )
    views = "select sql from duckdb_views() where database_name = 'old' order by view_oid"
    for (statement,) in connection.execute(views).fetchall():
        with suppress(duckdb.Error):  # A view over parts that have gone cannot be made again.
            connection.execute(statement)
