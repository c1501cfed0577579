"""DuckDB connections, and quoting for the SQL that we write."""

from collections.abc import Iterable
from pathlib import Path

import duckdb


def connect(database: Path | str = ":memory:") -> duckdb.DuckDBPyConnection:
    """A connection that never fetches an extension: hospital servers are offline."""
    offline: dict = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    connection = duckdb.connect(database, config=offline)
    connection.execute("set enable_progress_bar = false; set python_enable_replacements = false")
    return connection


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def read_parts(warehouse: Path, parts: Iterable[str], *, by_name: bool = False) -> str:
    return read_parquet(warehouse, (f"{warehouse}/parts/{part}.parquet" for part in parts), by_name=by_name)


def read_parquet(warehouse: Path, files: Iterable[Path | str], *, by_name: bool = False) -> str:
    """A view keeps this text, so a client that mounts the warehouse elsewhere can set a variable."""
    folder = _as_exact_path(f"coalesce(getvariable('mep_warehouse'), {literal(warehouse)})")
    names = ", ".join(literal(str(file).removeprefix(f"{warehouse}/")) for file in files)
    paths = f"list_transform([{names}], lambda name: {folder} || '/' || name)"
    # A workspace's path may hold a folder such as `a=b`, which DuckDB would read as a column.
    return f"read_parquet({paths}, hive_partitioning = false, union_by_name = {by_name})"


def _as_exact_path(expression: str) -> str:
    """DuckDB would read these characters as a pattern."""
    return rf"regexp_replace({expression}, '[\[*?]', '[\0]', 'g')"
