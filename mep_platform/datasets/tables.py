"""Training tables: a snapshot's sweeps, chosen by their labels, side by side with their features."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from mep_platform.errors import MepError, unknown
from mep_platform.muscles import MUSCLES, SIDES, STIMULATIONS
from mep_platform.schemas import core
from mep_platform.schemas.features import feature_table
from mep_platform.schemas.table import Table
from mep_platform.store import catalog, parts, snapshots, sql, withdrawals
from mep_platform.store.counted import COUNTED, HAS_MEP
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Manifest
from mep_platform.store.snapshots import Snapshot

Names: TypeAlias = str | Sequence[str]

BATCH_ROWS = 2_048

_SWEEPS = f"""
    select {", ".join(column.name for column in core.SWEEP_LABELS)}, {HAS_MEP} as has_mep
    from sweeps join preselection using (sweep_id)
    where rule = $rule and {COUNTED}
    order by center, patient_id, surgery_id, elapsed_s, sweep_id
"""
# Of all the patient's sweeps, as in SQL: a filter must not change the values of the rows that it keeps.
_PATIENT_SCALES = """
    select patient_id, nullif(max(magnitude_uv), 0)
    from {table} join sweeps using (sweep_id) group by patient_id
"""


@dataclass(frozen=True)
class Selection:
    """Chosen sweeps. Their features and samples are read only when asked for, a batch at a time."""

    layout: Layout
    snapshot: Snapshot
    sweeps: pl.DataFrame
    """Keys and labels, by center, patient, surgery and time."""

    @property
    def simulated(self) -> bool:
        centers = set(self.sweeps["center"].unique())
        return any(center.simulated for center in self.snapshot.manifest.centers if center.name in centers)

    def batches(self, feature_sets: Sequence[str], *, waveforms: bool = False) -> Iterator[pl.DataFrame]:
        """The table in pieces: at least one, so that an empty table has its columns too."""
        readers = [_FeatureReader(self, name) for name in feature_sets]
        for start in range(0, max(len(self.sweeps), 1), BATCH_ROWS):
            sweeps = self.sweeps.slice(start, BATCH_ROWS)
            columns = sweeps.get_columns()
            taken = {*sweeps.columns, *core.WAVEFORMS.dtypes}
            for reader in readers:
                for column in reader.read(sweeps):
                    name = column.name
                    while name.lower() in taken:
                        name = f"{reader.name}__{name}"
                    taken.add(name.lower())
                    columns.append(column.alias(name))
            if waveforms:
                columns += self.read(core.WAVEFORMS, sweeps)
            yield pl.DataFrame(columns)

    def read(self, table: Table, sweeps: pl.DataFrame) -> list[pl.Series]:
        """A table's stored columns for some of the sweeps, in their order; null where it has no row."""
        surgeries, wanted = set(sweeps["surgery_id"]), sweeps.select("sweep_id")
        pieces = [
            piece
            for _, surgery in self.snapshot.manifest.surgeries()
            if surgery.surgery_id in surgeries
            for piece in _rows(self.layout, surgery.parts[table.name], wanted.to_series())
        ]
        stored = pl.DataFrame(pa.concat_tables(pieces)) if pieces else table.frame()
        found = wanted.join(stored, "sweep_id", "left", maintain_order="left")
        return [column.cast(table.dtypes[column.name]) for column in found.get_columns()[1:]]


def _rows(layout: Layout, part: str, sweep_ids: pl.Series) -> Iterator[pa.Table]:
    """Of a row group that holds none of these sweeps, only the ids are read."""
    wanted = sweep_ids.implode()
    try:
        with pq.ParquetFile(parts.path(layout, part)) as file:
            for group in range(file.num_row_groups):
                held = pl.Series(file.read_row_group(group, ["sweep_id"])[0]).is_in(wanted)
                if held.any():
                    yield file.read_row_group(group, use_threads=False).filter(held.to_arrow())
    except (OSError, pa.ArrowException):
        raise parts.DamagedPart(f"part {part} is missing or damaged. Run `mep verify`.") from None


class _FeatureReader:
    """Reads one set's values as SQL shows them."""

    def __init__(self, selection: Selection, name: str) -> None:
        manifest = selection.snapshot.manifest
        definition = manifest.feature_sets[name]
        self.name = name
        self._selection = selection
        self._table = feature_table(name, definition.description, definition.features)
        self._scaled = {feature.name for feature in definition.features if feature.patient_scaled}
        self._scales: dict[str, float | None] = {}
        if self._scaled:
            query = _PATIENT_SCALES.format(table=sql.identifier(self._table.name))
            self._scales = dict(_query(selection.layout, manifest, self._table, query).rows())

    def read(self, sweeps: pl.DataFrame) -> list[pl.Series]:
        scales = pl.Series([self._scales.get(patient) for patient in sweeps["patient_id"]], dtype=pl.Float64)
        columns = self._selection.read(self._table, sweeps)
        return [column / scales if column.name in self._scaled else column for column in columns]


def _query(layout: Layout, manifest: Manifest, table: Table, text: str, **parameters: str) -> pl.DataFrame:
    """Run a query on `sweeps` and one more table."""
    try:
        with catalog.opened(layout, manifest, ("sweeps", table.name)) as connection:
            return connection.sql(text, params=parameters).pl()
    except duckdb.Error as error:
        cause = str(error).splitlines()[0]
        raise MepError(f"the snapshot cannot be read: {cause}\nRun `mep verify`.") from None


def known_names(kind: str, names: Names, known: Collection[str]) -> list[str]:
    """`names` as `known` spells them, each once."""
    spellings = {name.lower(): name for name in known} | {name: name for name in known}
    found = []
    for name in map(str, [names] if isinstance(names, str) else names):
        if (spelling := spellings.get(name, spellings.get(name.lower()))) is None:
            raise unknown(kind, name, known)
        found.append(spelling)
    return list(dict.fromkeys(found))


def select(
    layout: Layout,
    snapshot: Snapshot | str | None = None,
    *,
    center: Names | None = None,
    muscle: Names | None = None,
    side: Names | None = None,
    stimulation: Names | None = None,
    rule: str | None = "default",
) -> Selection:
    """The sweeps that `rule` keeps, less duplicates and excluded ones. A reviewer's verdict overrules it.

    Without a rule, sweeps without a response stay too, and `has_mep` gives the default rule's verdict.
    """
    withdrawals.require_forgetting_done(layout)
    chosen = snapshots.resolve(layout, snapshot)
    manifest = chosen.manifest
    filters: dict[str, tuple[Names | None, Collection[str]]] = {
        "center": (center, [each.name for each in manifest.centers]),
        "muscle": (muscle, MUSCLES),
        "side": (side, SIDES),
        "stimulation": (stimulation, STIMULATIONS),
    }
    wanted = [
        pl.col(column).is_in(known_names(column, names, known))
        for column, (names, known) in filters.items()
        if names is not None
    ]
    [judge] = known_names("rule", "default" if rule is None else rule, manifest.rules)
    sweeps = _query(layout, manifest, core.PRESELECTION, _SWEEPS, rule=judge).filter(True, *wanted)
    return Selection(layout, chosen, sweeps if rule is None else sweeps.filter("has_mep").drop("has_mep"))


def dataset(
    layout: Layout,
    feature_sets: Names,
    snapshot: Snapshot | str | None = None,
    *,
    center: Names | None = None,
    muscle: Names | None = None,
    side: Names | None = None,
    stimulation: Names | None = None,
    rule: str | None = "default",
) -> pl.DataFrame:
    """One row per chosen sweep. A column whose name is taken by an earlier one becomes `<set>__<name>`."""
    selection = select(
        layout, snapshot, center=center, muscle=muscle, side=side, stimulation=stimulation, rule=rule
    )
    names = known_names("feature set", feature_sets, selection.snapshot.manifest.feature_sets)
    return pl.concat(selection.batches(names))
