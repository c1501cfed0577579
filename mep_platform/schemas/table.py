"""A table's one definition, from which its validation, its SQL comments and its contract all follow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from mep_platform.errors import MepError

if TYPE_CHECKING:
    import pandera.polars as pa


class ContractError(MepError):
    """A table's values break its schema."""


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

    def frame(self, rows: Iterable[Mapping[str, Any]] = ()) -> pl.DataFrame:
        """Rows as a frame of this table's types; a value that a row leaves out is null."""
        return pl.DataFrame(list(rows), schema=self.dtypes)

    @cached_property
    def schema(self) -> "pa.DataFrameSchema":
        import pandera.polars as pa  # Slow to import, and only writers need it.

        def checks(column: Column) -> list[pa.Check]:
            limits = (
                (pa.Check.ge, column.minimum),
                (pa.Check.le, column.maximum),
                (pa.Check.isin, column.allowed and list(column.allowed)),
                (pa.Check.str_matches, column.pattern),
            )
            return [check(limit) for check, limit in limits if limit is not None]

        columns = {
            c.name: pa.Column(c.dtype, checks(c), nullable=c.nullable, description=c.description)
            for c in self.columns
        }
        return pa.DataFrameSchema(
            columns, name=self.name, description=self.description, strict=True, unique=list(self.key) or None
        )

    def validate(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return `frame` in this table's column order, or raise `ContractError`."""
        from pandera.errors import SchemaError, SchemaErrors

        try:
            self.schema.validate(frame)
        except (SchemaError, SchemaErrors) as error:
            # pandera's own message quotes the failing values, which may be patient data.
            raise ContractError(f"table `{self.name}` breaks its schema: {error.__class__.__name__}") from None
        return frame.select(self.dtypes.names())
