"""A snapshot as SQL tables: its parts, joined with the labels and case sheets in its manifest."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

import duckdb
import polars as pl

from mep_platform.schemas import core, signal
from mep_platform.schemas import parts as stored
from mep_platform.schemas.features import feature_table, meps_table
from mep_platform.schemas.reviews import REVIEWS
from mep_platform.schemas.table import Table
from mep_platform.store import alerts, codes, sql
from mep_platform.store.counted import COUNTED, HAS_MEP, RULE_REASON
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Definition, Manifest
from mep_platform.store.reviews import standing
from mep_platform.store.trends import TRENDS, TRENDS_SQL
from mep_platform.sweep import SAMPLES_PER_MS

# Wider tables stay views over Parquet; narrower ones are copied into mep.duckdb.
_NARROW = 24

_SQL_TYPES = {
    pl.String: "varchar",
    pl.Float64: "double",
    pl.Int64: "bigint",
    pl.Boolean: "boolean",
    pl.Array: "float[]",
    pl.List: "double[]",
}

_LEADS = pl.Schema(
    dict.fromkeys(
        ("center", "patient_id", "surgery_id", "label", "stimulation", "muscle", "side"), pl.String()
    )
    | dict.fromkeys(("original_muscle", "original_side"), pl.String())
    | dict.fromkeys(("excluded", "blocked"), pl.Boolean())
    | {"surgery_number": pl.Int64()}
)

# Of sweeps with the same samples, the original is the first that can be learnt from.
_SWEEPS = """
    with labelled as (
        select part.* exclude (stimulation), lead.* exclude (surgery_id, stimulation),
               coalesce(part.stimulation, lead.stimulation) as stimulation
        from {part} as part
        join _leads as lead on lead.surgery_id = part.surgery_id and lead.label = part.channel_label
    ), repeated as (
        select sweep_id as repeat_id, first_value(sweep_id) over (
            partition by digest
            order by excluded, blocked, muscle is null,
                     center, patient_id, surgery_number, elapsed_s, sweep_id
        ) as original_id
        from labelled
        where digest in (select digest from {part} group by digest having count(*) > 1)
    )
    select *, nullif(original_id, sweep_id) as duplicate_of, baseline is not null as set_as_baseline
    from labelled left join repeated on repeat_id = sweep_id left join _reviewed using (sweep_id)
    left join (select sweep_id, stimulus_id from {responses}) using (sweep_id)
"""

_STIMULI = """
    from {part} join (
        select stimulus_id, surgery_id, min(elapsed_s) as elapsed_s from sweeps group by all
    ) using (stimulus_id)
    order by surgery_id, elapsed_s, stimulus_id
"""

_RESPONSES = f"""
    select *, onset / {SAMPLES_PER_MS} as start_ms, stop / {SAMPLES_PER_MS} as end_ms
    from ({{part}}) where stop > onset
"""

_PRESELECTION = f"""
    select verdict.* replace ({RULE_REASON} as reason) from {{part}} as verdict join sweeps using (sweep_id)
"""

_DUPLICATE_FINDINGS = """
    select copy.center, copy.recording_id, sha256, 'warning' as severity,
           if(bool_or(original.patient_id != copy.patient_id), {shared}, {repeated}) as code,
           printf('%d of its sweeps repeat sweeps of surgery %s at %s.', count(*),
                  min(original.surgery_id), arg_min(original.center, original.surgery_id)) as message
    from sweeps as copy
    join sweeps as original on original.sweep_id = copy.duplicate_of
    join recordings on recordings.recording_id = copy.recording_id
    group by copy.center, copy.recording_id, sha256
"""

_MEPS = f"""
    select * replace (if(review is null, onset_hidden, onset_latency_ms is null) as onset_hidden)
    from sweeps join features_clinical using (sweep_id)
    left join (select sweep_id, onset_hidden from responses) using (sweep_id)
    where {COUNTED}
      and sweep_id in (
          select sweep_id from preselection join sweeps using (sweep_id) where rule = 'default' and {HAS_MEP}
      )
"""


@dataclass(frozen=True)
class Relation:
    """How one table is made: from a query, from rows in hand, or from both."""

    table: Table
    query: str | None = None
    rows: pl.DataFrame | None = None
    copied: bool = True
    is_exact: bool = False
    """Whether the query gives just the table's columns, in order."""

    @property
    def is_by_patient(self) -> bool:
        """Whether it is copied from parts, so that an edition can take a patient's rows from the last one."""
        return self.copied and self.query is not None and self.table is not core.FINDINGS


def relations(layout: Layout, manifest: Manifest) -> Iterator[Relation]:
    """Each table of the snapshot, after those that it reads."""

    def source(table: Table) -> str:
        names = manifest.parts(table.name)
        # Parts that an earlier release stored lack the newer columns.
        by_name = table is stored.SWEEPS or table is stored.RECORDINGS
        return sql.read_parts(layout.warehouse, names, by_name=by_name) if names else no_rows(table)

    ignores = any(lead.ignored for _, surgery in manifest.surgeries() for lead in surgery.leads)

    def by_sweep(table: Table) -> str:
        # An ignored channel keeps its parts, so that mapping it later computes nothing.
        return f"from {source(table)}" + (" semi join sweeps using (sweep_id)" if ignores else "")

    yield from (Relation(table, rows=table.frame(rows)) for table, rows in _inline_tables(manifest))
    strays = [(center, stray) for center in manifest.centers for stray in center.strays]
    yield Relation(
        core.RECORDINGS,
        f"from {source(stored.RECORDINGS)} join surgeries using (surgery_id)",
        core.RECORDINGS.frame({"center": c.name, "status": "refused", **dict(s)} for c, s in strays),
    )
    responses = source(signal.STORED_RESPONSES)
    yield Relation(core.SWEEPS, _SWEEPS.format(part=source(stored.SWEEPS), responses=responses))
    yield Relation(signal.STIMULI, _STIMULI.format(part=source(signal.STORED_STIMULI)))
    yield Relation(signal.RESPONSES, _RESPONSES.format(part=by_sweep(signal.STORED_RESPONSES)))
    duplicates = _DUPLICATE_FINDINGS.format(
        shared=sql.literal(codes.SHARED_RECORDING.name), repeated=sql.literal(codes.REPEATED_SWEEPS.name)
    )
    yield Relation(
        core.FINDINGS,
        f"from {source(stored.FINDINGS)} join recordings using (recording_id) union all by name {duplicates}",
        core.FINDINGS.frame(
            [{"center": c.name, **dict(s), **asdict(s.finding)} for c, s in strays]
            + [{"center": c.name, **asdict(finding)} for c in manifest.centers for finding in c.findings]
        ),
    )
    yield Relation(REVIEWS, rows=standing.table(manifest))
    yield Relation(core.WAVEFORMS, by_sweep(core.WAVEFORMS), copied=False)
    yield Relation(core.PRESELECTION, _PRESELECTION.format(part=source(core.PRESELECTION)))
    tables = {
        name: feature_table(name, d.description, d.features) for name, d in manifest.feature_sets.items()
    }
    for name, table in tables.items():
        query = _scaled(by_sweep(table), manifest.feature_sets[name])
        yield Relation(table, query, copied=len(table.columns) <= _NARROW, is_exact=True)
    yield Relation(meps_table(tables["clinical"]), _MEPS, copied=False)
    yield Relation(TRENDS, TRENDS_SQL, copied=False)
    yield from (Relation(*source) for source in alerts.sources(layout, manifest))


def wide_tables(manifest: Manifest) -> list[Table]:
    tables = (
        feature_table(name, d.description, d.features) for name, d in sorted(manifest.feature_sets.items())
    )
    return [table for table in tables if len(table.columns) > _NARROW]


def _scaled(query: str, definition: Definition) -> str:
    """Divide by the patient's largest MEP when reading, since any new file may change it."""
    columns = [sql.identifier(feature.name) for feature in definition.features if feature.patient_scaled]
    if not columns:
        return query
    largest = "nullif(max(magnitude_uv) over (partition by sweeps.patient_id), 0)"
    scaled = ", ".join(f"stored.{column} / {largest} as {column}" for column in columns)
    return f"select stored.* replace ({scaled}) from ({query}) as stored join sweeps using (sweep_id)"


def no_rows(table: Table) -> str:
    columns = (f"null::{_SQL_TYPES[c.dtype.base_type()]} as {sql.identifier(c.name)}" for c in table.columns)
    return f"(select {', '.join(columns)} limit 0)"


def _inline_tables(manifest: Manifest) -> list[tuple[Table, list[dict]]]:
    centers = [
        {"center": c.name, "in_training": not c.blocked_because, "reason": c.blocked_because, **dict(c)}
        for c in manifest.centers
    ]
    surgeries = [{"center": c.name, "excluded": False, **dict(s), **s.case} for c, s in manifest.surgeries()]
    quality = [
        {"center": c.name, "expectation": e.check, **dict(e)} for c in manifest.centers for e in c.quality
    ]
    sets = manifest.feature_sets.items()
    feature_sets = [
        {"feature_set": name, **dict(d), "parameters": json.dumps(d.parameters, sort_keys=True)}
        for name, d in sets
    ]
    feature_columns = [
        {"feature_set": name, "feature": f.name, "unit": f.unit or None, "description": f.description}
        for name, definition in sets
        for f in definition.features
    ]
    return [
        (core.CENTERS, centers),
        (core.SURGERIES, surgeries),
        (core.QUALITY, quality),
        (core.FEATURE_SETS, feature_sets),
        (core.FEATURE_COLUMNS, feature_columns),
    ]


def _leads(manifest: Manifest) -> pl.DataFrame:
    rows = [
        dict(lead)
        | {
            "center": center.name,
            "patient_id": surgery.patient_id,
            "surgery_id": surgery.surgery_id,
            "surgery_number": surgery.surgery_number,
            "stimulation": surgery.case.get("stimulation") or center.stimulation,
            "excluded": lead.excluded or surgery.case.get("excluded", False),
            "blocked": center.blocked_because is not None,
        }
        for center, surgery in manifest.surgeries()
        for lead in surgery.leads
        if not lead.ignored
    ]
    return pl.DataFrame(rows, schema=_LEADS)


def create(connection: duckdb.DuckDBPyConnection, relation: Relation, *, copy: bool) -> None:
    """Create a table if `copy` asks for it or rows are in hand, and else a view."""
    columns = ", ".join(sql.identifier(column.name) for column in relation.table.columns)
    selects = [f"select {columns} from ({relation.query})"] if relation.query else []
    if relation.is_exact and not relation.copied:
        # DuckDB copies a view's definition for each column's comment, so the list of parts stays out of it.
        macro = sql.identifier(f"_{relation.table.name}")
        connection.execute(f"create or replace macro {macro}() as table {relation.query}")
        selects = [f"from {macro}()"]
    if relation.rows is not None:
        connection.register("_rows", relation.rows)
        selects.append("from _rows")
    kind = "table" if copy or relation.rows is not None else "view"
    connection.execute(
        f"create {kind} if not exists {sql.identifier(relation.table.name)} as {' union all '.join(selects)}"
    )
    if relation.rows is not None:
        connection.unregister("_rows")


def define(
    connection: duckdb.DuckDBPyConnection,
    layout: Layout,
    manifest: Manifest,
    *,
    copy: bool = False,
    only: Collection[str] | None = None,
    present: Collection[str] = (),
) -> list[Relation]:
    """Create the snapshot's tables. `only` must also name the tables that those read."""
    connection.register("_leads", _leads(manifest))
    connection.register("_reviewed", standing.reviewed_sweeps(manifest))
    wanted = [r for r in relations(layout, manifest) if only is None or r.table.name in only]
    wanted = [relation for relation in wanted if relation.table.name not in present]
    for relation in wanted:
        create(connection, relation, copy=relation.table is core.SWEEPS or (copy and relation.copied))
    connection.unregister("_leads")
    connection.unregister("_reviewed")
    return wanted


@contextmanager
def opened(layout: Layout, manifest: Manifest, only: Collection[str]) -> Iterator[duckdb.DuckDBPyConnection]:
    """Some of a manifest's tables in a database of their own, whether or not it was ever published."""
    with sql.connect() as connection:
        define(connection, layout, manifest, only=only)
        yield connection
