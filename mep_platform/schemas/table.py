"""A table's one definition, from which its validation, its SQL comments and its contract all follow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from mep_platform.errors import MepError

if TYPE_CHECKING:
    import pandera.polars as pa
    import pyarrow

# pandera sets itself up on first use, and keeps its settings in globals.
_PANDERA = Lock()


class ContractError(MepError):
    """A table's values break its schema."""

    def __init__(self, table: str, cause: str) -> None:
        super().__init__(table, cause)
        self.table, self.cause = table, cause

    def __str__(self) -> str:
        return f"table `{self.table}` breaks its schema: {self.cause}"


@dataclass(frozen=True)
class Column:
    name: str
    dtype: Any
    description: str
    nullable: bool = False
    minimum: float | None = None
    maximum: float | None = None
    allowed: Sequence[str] | None = None
    pattern: str | None = None


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    """Says what one row is."""
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """Columns that no two rows share."""

    @cached_property
    def dtypes(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    @cached_property
    def arrow_schema(self) -> "pyarrow.Schema":
        return self.frame().to_arrow().schema

    def frame(self, rows: Iterable[Mapping[str, Any]] = ()) -> pl.DataFrame:
        """Rows as a frame of this table's types; a value that a row leaves out is null."""
        return pl.DataFrame(list(rows), schema=self.dtypes)

    @cached_property
    def schema(self) -> "pa.DataFrameSchema":
        """The rules on values. A column that has none, as tsfresh's hundreds, needs only its type checked."""
        import pandera.polars as pa  # Slow to import, and only writers need it.

        def checks(column: Column) -> list[pa.Check]:
            limits: tuple[tuple[Any, Any], ...] = (
                (pa.Check.ge, column.minimum),
                (pa.Check.le, column.maximum),
                (pa.Check.isin, column.allowed and list(column.allowed)),
                (pa.Check.str_matches, column.pattern),
            )
            found = [check(limit) for check, limit in limits if limit is not None]
            if isinstance(column.dtype, pl.Array):
                found.append(pa.Check(_all_finite, name="finite"))
            return found

        columns = {
            column.name: pa.Column(column.dtype, checks(column), nullable=column.nullable)
            for column in self.columns
            if checks(column) or not column.nullable or column.name in self.key
        }
        return pa.DataFrameSchema(columns, name=self.name, unique=list(self.key) or None)

    def validate(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return `frame` in this table's column order, or raise `ContractError`."""
        if wrong := set(frame.schema.items()) ^ set(self.dtypes.items()):
            column = min(name for name, _ in wrong)
            raise ContractError(self.name, f"`{column}` is missing, unknown or of the wrong type")
        with _PANDERA:
            from pandera.errors import SchemaErrors

            try:
                self.schema.validate(frame[:, list(self.schema.columns)], lazy=True)
            except SchemaErrors as failure:
                # pandera's own message quotes the failing values, which may be patient data.
                broken = {
                    f"`{error.schema.name}` fails {getattr(error.check, 'name', error.check)}"
                    for error in failure.schema_errors
                }
                raise ContractError(self.name, "; ".join(sorted(broken))) from None
        return frame if frame.columns == self.dtypes.names() else frame[:, self.dtypes.names()]

    def contract(self) -> dict[str, Any]:
        """The definition as plain JSON values."""
        columns = [
            {key: value for key, value in vars(column).items() if value is not None}
            | {"dtype": str(column.dtype)}
            for column in self.columns
        ]
        return {"name": self.name, "description": self.description, "key": self.key, "columns": columns}


def _all_finite(data: Any) -> pl.LazyFrame:
    rows = data.lazyframe.collect()[data.key].to_numpy()
    return pl.LazyFrame({data.key: np.isfinite(rows).all(axis=1)})
