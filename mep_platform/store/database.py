"""A whole database: one snapshot's tables, and beside them the models, the studies and the snapshot list."""

from collections.abc import Collection, Iterator
from dataclasses import asdict
from pathlib import Path

import duckdb
import polars as pl

from mep_platform.schemas import core, models, studies
from mep_platform.store import catalog, registry, results, sql, staging
from mep_platform.store.catalog import Relation
from mep_platform.store.files import digest
from mep_platform.store.layout import Layout
from mep_platform.store.snapshots import Index, Snapshot

_VALIDATION_ROWS = 200_000


def fill(
    connection: duckdb.DuckDBPyConnection,
    layout: Layout,
    snapshot: Snapshot,
    index: Index,
    *,
    copy: bool,
    present: Collection[str] = (),
) -> list[Relation]:
    """Create every table not `present`. With `copy`, the narrow ones are copied in, not left as views."""
    made = catalog.define(connection, layout, snapshot.manifest, copy=copy, present=present)
    for relation in _beside_snapshots(layout, index):
        catalog.create(connection, relation, copy=copy and relation.copied)
        made.append(relation)
    if snapshot.id == index.current:
        connection.register("_notices", _notices(layout))
        connection.execute("insert into findings from _notices")
        connection.unregister("_notices")
    return made


def describe(connection: duckdb.DuckDBPyConnection, relations: list[Relation]) -> None:
    """Give every table and column its description as a comment."""
    views = {name for (name,) in connection.execute("select view_name from duckdb_views()").fetchall()}
    statements = []
    for table in (relation.table for relation in relations):
        name, kind = sql.identifier(table.name), "view" if table.name in views else "table"
        statements.append(f"comment on {kind} {name} is {sql.literal(table.description)}")
        statements += [
            f"comment on column {name}.{sql.identifier(column.name)} is {sql.literal(column.description)}"
            for column in table.columns
        ]
    connection.execute(f"begin; {'; '.join(statements)}; commit")


def validate(connection: duckdb.DuckDBPyConnection, relations: list[Relation]) -> None:
    """Validate the tables that were copied in. Views show parts, which were validated when written."""
    for table in (relation.table for relation in relations if relation.copied):
        reader = connection.sql(f"from {sql.identifier(table.name)}").to_arrow_reader(_VALIDATION_ROWS)
        for batch in reader:
            table.validate(pl.DataFrame(batch).cast(table.dtypes))


def version(layout: Layout, snapshot: Snapshot, index: Index) -> str:
    """A digest that changes whenever `fill` would give something else."""
    files = [
        (str(file.relative_to(layout.root)), file.stat().st_size, file.stat().st_mtime_ns)
        for group in _result_files(layout).values()
        for file in group
    ]
    frames = [*registry.table_frames(layout).values(), _notices(layout), _snapshot_list(index)]
    return digest(snapshot.checksum, sorted(files), [frame.write_json() for frame in frames])


def _result_files(layout: Layout) -> dict[str, list[Path]]:
    return registry.table_files(layout) | results.table_files(layout)


def _beside_snapshots(layout: Layout, index: Index) -> Iterator[Relation]:
    yield Relation(core.SNAPSHOTS, rows=_snapshot_list(index))
    files, frames = _result_files(layout), registry.table_frames(layout)
    for table in (*models.TABLES, *studies.TABLES):
        if files.get(table.name) and table in models.FILE_TABLES:
            # The first release's predictions lack the later columns.
            later = "null::varchar as predicted_muscle_alone, null::double[] as probabilities_alone"
            stored = f"from {sql.read_parquet(layout.warehouse, files[table.name], by_name=True)}"
            yield Relation(table, f"{stored} union all by name (select {later} limit 0)", copied=False)
        elif files.get(table.name):
            yield Relation(table, f"from {sql.read_parquet(layout.warehouse, files[table.name])}")
        else:
            yield Relation(table, rows=frames.get(table.name, table.frame()))


def _snapshot_list(index: Index) -> pl.DataFrame:
    return core.SNAPSHOTS.frame(
        {
            "snapshot_id": snapshot_id,
            "created_at": index.created_at[snapshot_id].replace(tzinfo=None),
            "is_current": snapshot_id == index.current,
            "tags": index.tags_of(snapshot_id),
        }
        for snapshot_id in index.ids
    )


def _notices(layout: Layout) -> pl.DataFrame:
    return core.FINDINGS.frame(
        {"center": name, **asdict(notice)}
        for name, staged in staging.load_all(layout).items()
        for notice in staged.notices
    )
