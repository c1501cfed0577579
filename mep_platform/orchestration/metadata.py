"""What assets show in the UI: schemas, tables and small plots. Only counts and aggregates go here."""

import base64
import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg

from mep_platform.schemas.table import Table

_ROW_PX, _PLOT_PX = 20, 320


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
    """One line for each (label, value, low, high). It is SVG, since Matplotlib would slow every small run."""
    if not rows:
        return dg.MetadataValue.text("nothing to draw")
    ends = [number for row in rows for number in row[1:] if number is not None]
    least, span = min(ends), (max(ends) - min(ends)) or 1
    left, bottom = 7 * max(len(row[0]) for row in rows) + 20, _ROW_PX * (len(rows) + 1)

    def x(number: float) -> float:
        return round(left + _PLOT_PX * (number - least) / span, 1)

    def text(content: str, at: float, y: float, anchor: str) -> str:
        return f'<text x="{at}" y="{y}" text-anchor="{anchor}">{html.escape(content)}</text>'

    shapes = [text(axis, left + _PLOT_PX, bottom + 2 * _ROW_PX, "end")]
    for tick in (least + span * quarter / 4 for quarter in range(5)):
        shapes.append(f'<path d="M{x(tick)} 8V{bottom}" stroke="#ddd"/>')
        shapes.append(text(f"{tick:.3g}", x(tick), bottom + 16, "middle"))
    for place, (label, value, low, high) in enumerate(rows, start=1):
        y, (start, stop) = _ROW_PX * place, (x(value if end is None else end) for end in (low, high))
        shapes.append(text(label, left - 10, y + 4, "end"))
        shapes.append(f'<path d="M{start} {y}H{stop}" stroke="#0072B2" stroke-width="2"/>')
        shapes.append(f'<circle cx="{x(value)}" cy="{y}" r="4" fill="#0072B2"/>')
    size = f'width="{left + _PLOT_PX + 24}" height="{bottom + 3 * _ROW_PX}"'
    image = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} '
        f'style="background: white; font: 12px sans-serif">{"".join(shapes)}</svg>'
    )
    return dg.MetadataValue.md(
        f"![{axis}](data:image/svg+xml;base64,{base64.b64encode(image.encode()).decode()})"
    )
