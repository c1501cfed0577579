"""What assets show in the UI: schemas, tables and small plots. Only counts and aggregates go here."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg

from mep_platform.schemas.table import Table


def columns_of(table: Table) -> dict[str, Any]:
    columns = [
        dg.TableColumn(c.name, str(c.dtype), c.description, dg.TableColumnConstraints(nullable=c.nullable))
        for c in table.columns
    ]
    return {"dagster/table_name": table.name, "dagster/column_schema": dg.TableSchema(columns)}


def table_of(rows: Iterable[Mapping[str, Any]]) -> dg.MetadataValue:
    records = [dg.TableRecord(dict(row)) for row in rows]
    if not records:
        return dg.MetadataValue.text("none")
    return dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(name) for name in records[0].data]))


def range_plot(rows: Sequence[tuple[str, float, float | None, float | None]], axis: str) -> dg.MetadataValue:
    """One line for each (label, value, low, high)."""
    from matplotlib.figure import Figure

    if not rows:
        return dg.MetadataValue.text("nothing to draw")
    figure = Figure(figsize=(5, 0.8 + 0.24 * len(rows)), dpi=90, layout="constrained")
    axes = figure.subplots()
    for place, (_, value, low, high) in enumerate(rows):
        axes.plot([value if end is None else end for end in (low, high)], [place, place], color="#0072B2")
        axes.plot(value, place, "o", color="#0072B2")
    axes.set_yticks(range(len(rows)), [label for label, *_ in rows], parse_math=False)
    axes.set(xlabel=axis, ylim=(len(rows) - 0.5, -0.5))
    axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return dg.MetadataValue.md(
        f"![{axis}](data:image/png;base64,{base64.b64encode(image.getvalue()).decode()})"
    )
