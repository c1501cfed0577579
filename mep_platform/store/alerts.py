"""A snapshot's warning criteria and their alerts, as the makings of SQL tables."""

import json
from collections.abc import Iterator

import polars as pl

from mep_platform.schemas import alerts as tables
from mep_platform.schemas.table import Table
from mep_platform.store import sql
from mep_platform.store.counted import COUNTED
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Manifest


def sources(layout: Layout, manifest: Manifest) -> Iterator[tuple[Table, str | None, pl.DataFrame | None]]:
    """Each table with its query or its rows. In a snapshot from before there were alerts, all are empty."""
    criteria = (
        {"criterion": name, **dict(criterion), "parameters": json.dumps(criterion.parameters, sort_keys=True)}
        for name, criterion in sorted(manifest.criteria.items())
    )
    yield tables.CRITERIA, None, tables.CRITERIA.frame(criteria)
    # Whether a sweep repeats another surgery's is known only here, since any new file may change it.
    labels = f"(select sweep_id, {', '.join(tables.FROM_SWEEPS)} from sweeps where {COUNTED})"
    for table in (tables.ALERTS, tables.MONITORING):
        if names := manifest.parts(table.name):
            yield (
                table,
                f"from {sql.read_parts(layout.warehouse, names)} join {labels} using (sweep_id)",
                None,
            )
        else:
            yield table, None, table.frame()
