"""Holding centers to their data-quality expectations. Each result is stored by what it was drawn from."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache

import duckdb
import polars as pl

from mep_platform import quality
from mep_platform.store import catalog, publishing, sql
from mep_platform.store.files import digest, read_json, write_json
from mep_platform.store.last_edition import of_patients
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Manifest, StoredExpectation

_MOST_SWEEPS = 40_000

_SWEEPS = """
    with sample as (
        select md5(sweep_id) as draw, * from sweeps
        where not excluded and center = $center and patient_id in (select unnest($patients::varchar[]))
        order by draw limit $most
    )
    select draw, center, patient_id, channel_label, muscle, stimulation, has_mep, reason,
           case when has_mep then onset_latency_ms end as onset_latency_ms,
           case when has_mep then features.amplitude_uv end as amplitude_uv,
           case when has_mep then main_frequency_hz end as main_frequency_hz,
           features.amplitude_uv as peak_to_peak_uv
    from sample join preselection using (sweep_id) join features_clinical as features using (sweep_id)
    where rule = 'default'
"""


def assess(layout: Layout, manifest: Manifest, center: Center) -> tuple[StoredExpectation, ...]:
    """The center on its own. Only these expectations can keep it out of training."""
    return _stored(layout, _key(center), lambda: quality.assess_center(_samples(layout, manifest, [center])))


def assess_drift(layout: Layout, manifest: Manifest) -> dict[str, tuple[StoredExpectation, ...]]:
    """Each center against those others that are fit to train on."""
    keys = {center.name: _key(center) for center in manifest.centers}
    fit = [center.name for center in manifest.centers if not center.blocked_because]
    samples = cache(lambda: _samples(layout, manifest, manifest.centers))

    def drift(name: str, others: list[str]) -> tuple[StoredExpectation, ...]:
        def run_suite() -> list[quality.ExpectationResult]:
            pooled = samples().filter(pl.col("center").is_in(others)).head(_MOST_SWEEPS)
            return quality.assess_drift(samples().filter(center=name), pooled)

        return _stored(layout, digest(keys[name], [keys[o] for o in others]), run_suite) if others else ()

    return {name: drift(name, [other for other in fit if other != name]) for name in keys}


def _key(center: Center) -> str:
    surgeries = [
        (
            s.parts["preselection.default"],
            s.parts["features_clinical"],
            s.case,
            [dict(lead) for lead in s.leads],
        )
        for s in center.surgeries
    ]
    return digest(quality.VERSION, center.stimulation, surgeries)


def _samples(layout: Layout, manifest: Manifest, centers: Sequence[Center]) -> pl.DataFrame:
    """Each center's first sweeps in one random order, so that the head of several centers is a sample too.

    Patients who are in mep.duckdb already are read from there, which is far quicker than from their parts.
    """
    frames = []
    with sql.connect() as connection:
        unchanged = _attach_last_edition(connection, layout, manifest, centers)
        for center in centers:
            patients = {surgery.patient_id for surgery in center.surgeries}
            asked = {"center": center.name, "most": _MOST_SWEEPS}
            if published := patients & unchanged:
                connection.execute("use mep")
                frames.append(connection.sql(_SWEEPS, params=asked | {"patients": list(published)}).pl())
            if patients - published or not patients:
                # One center at a time, which bounds the memory.
                rest = of_patients(manifest.model_copy(update={"centers": (center,)}), patients - published)
                connection.execute("attach ':memory:' as rest; use rest")
                catalog.define(connection, layout, rest, only=("sweeps", "preselection", "features_clinical"))
                frames.append(connection.sql(_SWEEPS, params=asked | {"patients": list(patients)}).pl())
                connection.execute("use memory; detach rest")
    return pl.concat(frames).sort("draw").filter(pl.int_range(pl.len()).over("center") < _MOST_SWEEPS)


def _attach_last_edition(
    connection: duckdb.DuckDBPyConnection, layout: Layout, manifest: Manifest, centers: Sequence[Center]
) -> set[str]:
    """Returns the patients that it shows as they are now."""
    if last := publishing.last_edition(layout):
        with suppress(duckdb.Error):  # An analyst may hold it open to write.
            connection.execute(f"attach {sql.literal(last.file)} as mep (read_only)")
            return last.unchanged_patients(manifest.model_copy(update={"centers": tuple(centers)}))
    return set()


def _stored(
    layout: Layout, key: str, run_suite: Callable[[], list[quality.ExpectationResult]]
) -> tuple[StoredExpectation, ...]:
    file = layout.assessments / f"{key[:24]}.json"
    if not file.exists():
        write_json(file, [asdict(outcome) for outcome in run_suite()])
    return tuple(StoredExpectation(**outcome) for outcome in read_json(file))
