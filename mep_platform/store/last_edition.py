"""Reusing the rows of the last mep.duckdb, so that a new surgery does not cost a reading of all the others.

A patient's rows in the large tables follow from that patient alone, unless a sweep repeats someone else's.
"""

import shutil
from collections import defaultdict
from collections.abc import Collection, Container
from dataclasses import dataclass
from pathlib import Path

import duckdb

from mep_platform.schemas import core
from mep_platform.store import catalog, database, sql
from mep_platform.store.files import file_sha256
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Manifest


@dataclass(frozen=True)
class LastEdition:
    layout: Layout
    file: Path
    sha256: str
    manifest: Manifest

    def unchanged_patients(self, manifest: Manifest) -> set[str]:
        if _definitions(self.manifest) != _definitions(manifest):
            return set()
        before = _by_patient(self.manifest)
        return {patient for patient, facts in _by_patient(manifest).items() if before.get(patient) == facts}

    def reusable_patients(self, manifest: Manifest) -> set[str]:
        """Those whose rows stay just as they are; none if starting afresh would be as quick."""
        kept = self.unchanged_patients(manifest)
        most = max(len(_by_patient(each)) for each in (self.manifest, manifest))
        if 2 * len(kept) <= most or _strays(self.manifest) != _strays(manifest):
            return set()
        staying = of_patients(manifest, kept).parts("sweeps")
        changing = {*self.manifest.parts("sweeps"), *manifest.parts("sweeps")} - set(staying)
        return set() if changing and self._share_a_sweep(staying, changing) else kept

    def copy_to(self, file: Path) -> bool:
        """False if it is no longer as it was published, and then `file` stays as it is."""
        copy = Path(shutil.copyfile(self.file, file.with_suffix(".copy")))
        if file_sha256(copy) != self.sha256:
            copy.unlink()
            return False
        copy.replace(file)
        return True

    def _share_a_sweep(self, some: Collection[str], others: Collection[str]) -> bool:
        left, right = (sql.read_parts(self.layout.warehouse, names) for names in (some, others))
        query = f"select 1 from {left} as a semi join {right} as b on a.digest = b.digest limit 1"
        with sql.connect() as connection:
            try:
                return connection.execute(query).fetchone() is not None
            except duckdb.Error:  # A part of the last snapshot is lost, so nothing can be ruled out.
                return True


def of_patients(manifest: Manifest, patients: Container[str]) -> Manifest:
    centers = (
        center.model_copy(
            update={"surgeries": tuple(s for s in center.surgeries if s.patient_id in patients), "strays": ()}
        )
        for center in manifest.centers
    )
    return manifest.model_copy(update={"centers": tuple(centers)})


def carry_over(
    connection: duckdb.DuckDBPyConnection, last: LastEdition, manifest: Manifest, kept: set[str]
) -> set[str]:
    """In a copy of the last edition, update the large tables and drop the rest. Returns those that stay."""
    fresh = of_patients(manifest, _by_patient(manifest).keys() - kept)
    large = [r.table for r in catalog.relations(last.layout, manifest) if r.is_by_patient]
    names = {table.name for table in large}
    staying = names | {table.name for table in catalog.wide_tables(manifest)}
    listed = connection.execute("select table_name, table_type from information_schema.tables").fetchall()
    for name, kind in listed:
        if name not in staying:
            connection.execute(f"drop {'view' if kind == 'VIEW' else 'table'} {sql.identifier(name)}")

    if gone := [s.surgery_id for _, s in last.manifest.surgeries() if s.patient_id not in kept]:
        of_surgeries = "surgery_id in (select unnest($gone))"
        for table in reversed(large):  # `sweeps` comes before those that know only their sweep.
            rows = f"sweep_id in (select sweep_id from sweeps where {of_surgeries})"
            rows = of_surgeries if "surgery_id" in table.dtypes else rows
            connection.execute(f"delete from {sql.identifier(table.name)} where {rows}", {"gone": gone})
    if any(fresh.surgeries()):
        connection.execute("attach ':memory:' as fresh; use fresh")
        made = catalog.define(connection, last.layout, fresh, copy=True, only={core.SURGERIES.name, *names})
        database.validate(connection, made)
        for name in map(sql.identifier, names):
            connection.execute(f"insert into mep.{name} from {name}")
        connection.execute("use mep; detach fresh")
    return names


def _definitions(manifest: Manifest) -> object:
    return manifest.rules, manifest.feature_sets, manifest.criteria


def _strays(manifest: Manifest) -> object:
    return [(center.name, center.strays) for center in manifest.centers if center.strays]


def _by_patient(manifest: Manifest) -> dict[str, list[object]]:
    """All that each patient's rows follow from."""
    facts: dict[str, list[object]] = defaultdict(list)
    for center in manifest.centers:
        of_center = center.name, center.stimulation, center.blocked_because is None
        for surgery in center.surgeries:
            facts[surgery.patient_id].append((of_center, surgery))
    return facts
