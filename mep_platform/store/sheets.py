"""CSV that is safe to open in a spreadsheet."""

import json
from typing import IO

import polars as pl


def write_csv(rows: pl.DataFrame, file: IO[bytes], *, header: bool = True) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe; lists become JSON."""
    columns = [_as_cells(column) for column in rows.iter_columns()]
    file.write(pl.DataFrame(columns).write_csv(include_header=header).encode())


def _as_cells(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Duration, pl.Binary):
        texts = [None if value is None else json.dumps(value, default=str) for value in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    if column.dtype in (pl.String, pl.Enum, pl.Categorical):
        return column.cast(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")
    return column
