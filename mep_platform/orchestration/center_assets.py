"""The assets that have one partition per center."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import dagster as dg

from mep_platform import quality
from mep_platform.ingest.cutting.sweeps import CUT_VERSION
from mep_platform.orchestration.metadata import columns_of, table_of
from mep_platform.orchestration.sources import OF_A_CENTER
from mep_platform.pipeline.alerts.inputs import features_of, slots_read
from mep_platform.pipeline.derived import Derived, compute_missing
from mep_platform.pipeline.ingest.center import ingest_center
from mep_platform.pipeline.part_names import code_versions, with_all_parts
from mep_platform.pipeline.quality import assess
from mep_platform.pipeline.run import Run
from mep_platform.pipeline.snapshot import draft
from mep_platform.pipeline.work_ahead import WorkAhead
from mep_platform.schemas import core
from mep_platform.schemas.alerts import ALERTS
from mep_platform.schemas.features import feature_table
from mep_platform.schemas.table import ContractError, Table
from mep_platform.store import parts, staging
from mep_platform.store.files import digest
from mep_platform.store.manifest import Center, StoredExpectation
from mep_platform.store.row_counts import row_counts

_INGESTED = [core.RECORDINGS, core.SWEEPS, core.WAVEFORMS]
_OWN_CHECKS = {name: text for name, text in quality.CHECKS.items() if name != "drift"}


def center_assets(loaded: Run, centers: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    return [_ingest_assets(centers), _derived_assets(loaded, centers), _quality_asset(centers)]


def _schema_check(table: Table, centers: dg.PartitionsDefinition) -> dg.AssetCheckSpec:
    description = "pandera validated the values of each part before it was stored."
    return dg.AssetCheckSpec("schema", asset=table.name, description=description, partitions_def=centers)


def _stored_rows(
    counts: dict[str, int], center: Center | None, key: dg.AssetKey, state: object = None, **metadata: Any
) -> Iterator[Any]:
    """The materialization of one center's rows of a table, and its schema check.

    Parts are named by their content's inputs, so their names make the data version, with any other `state`.
    """
    own = [
        part
        for surgery in (center.surgeries if center else ())
        for slot, part in surgery.parts.items()
        if slot.partition(".")[0] == key.path[-1] and part in counts
    ]
    rows = sum(counts[part] for part in own)
    size = {"dagster/partition_row_count": rows, "parts": len(own)}
    yield dg.MaterializeResult(asset_key=key, data_version=_version(own, state), metadata=size | metadata)
    yield dg.AssetCheckResult(asset_key=key, check_name="schema", passed=True, metadata={"rows": rows})


def _version(*content: object) -> dg.DataVersion:
    return dg.DataVersion(digest(*content)[:16])


def violated(asset: dg.AssetKey, error: ContractError) -> Iterator[dg.AssetCheckResult]:
    """Show the asset's schema check as failed, then fail its step."""
    yield dg.AssetCheckResult(asset_key=asset, check_name="schema", passed=False, description=str(error))
    raise error


def _staged(context: dg.AssetExecutionContext, run: Run) -> Center | None:
    center = staging.load(run.layout, context.partition_key).center
    return center and with_all_parts(run, center)


def _ingest_assets(centers: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @dg.multi_asset(
        specs=[
            dg.AssetSpec(
                table.name,
                deps=[*OF_A_CENTER, *deps],
                description=table.description,
                metadata=columns_of(table),
                code_version=str(CUT_VERSION),
                group_name="ingest",
                kinds={"parquet"},
                partitions_def=centers,
            )
            for table, deps in zip(_INGESTED, ([], ["recordings"], ["sweeps"]), strict=True)
        ],
        check_specs=[
            *(_schema_check(table, centers) for table in _INGESTED),
            dg.AssetCheckSpec(
                "source",
                asset="recordings",
                description="The center's settings and case sheet are valid, and its files can be reached.",
                partitions_def=centers,
            ),
        ],
    )
    def cut_recordings(
        context: dg.AssetExecutionContext, run: dg.ResourceParam[Run], ahead: dg.ResourceParam[WorkAhead]
    ) -> Iterator[Any]:
        """Read the files that are new or changed, and cut them into sweeps."""
        keys = {key.path[-1]: key for key in context.assets_def.keys}
        if not (run.layout.centers / context.partition_key).is_dir():
            raise dg.Failure(f"`{context.partition_key}` is no center of this workspace.")
        try:
            started = ahead.ingested.pop(context.partition_key, None)
            ingested = ingest_center(run, context.partition_key, started.result() if started else None)
        except ContractError as error:
            yield from violated(keys.get(error.table, keys["recordings"]), error)
        center, notices = ingested.staged.center, ingested.staged.notices
        leads = center and [surgery.model_dump_json() for surgery in center.surgeries]
        work = {"files_read": ingested.files_read, "parts_computed": ingested.surgeries_cut}
        counts = row_counts(run.layout, with_all_parts(run, center)) if center else {}
        findings = _finding_counts(run, center, counts)
        yield from _stored_rows(counts, center, keys["recordings"], findings=findings, **work)
        yield from _stored_rows(counts, center, keys["sweeps"], leads, **work)
        yield from _stored_rows(counts, center, keys["waveforms"], **work)
        yield dg.AssetCheckResult(
            asset_key=keys["recordings"],
            check_name="source",
            passed=all(notice.severity == "info" for notice in notices),
            severity=dg.AssetCheckSeverity.ERROR if ingested.staged.failed else dg.AssetCheckSeverity.WARN,
            description=" ".join(notice.message for notice in notices) or None,
        )

    return cut_recordings


def _finding_counts(run: Run, center: Center | None, rows: dict[str, int]) -> dg.MetadataValue:
    counts: Counter[tuple[str, ...]] = Counter()
    if center:
        counts.update((f.code, f.severity) for f in (*center.findings, *(s.finding for s in center.strays)))
        for part in filter(rows.get, (surgery.parts["findings"] for surgery in center.surgeries)):
            counts.update(parts.read(run.layout, part, ["code", "severity"]).iter_rows())
    return table_of(
        {"code": code, "severity": severity, "count": n} for (code, severity), n in counts.most_common()
    )


def _derived_tables(loaded: Run) -> Iterator[tuple[Table, list[str]]]:
    """Each with the assets that it follows from."""
    yield core.PRESELECTION, ["waveforms"]
    for name, code in loaded.feature_sets.items():
        yield (
            feature_table(name, code.description, code.features),
            ["preselection" if code.rule else "waveforms"],
        )
    read = slots_read(features_of(loaded.criteria.values()))
    yield ALERTS, ["preselection", *sorted({slot for slot in read if slot.startswith("features_")})]


def _derived_assets(loaded: Run, centers: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    tables, versions = list(_derived_tables(loaded)), code_versions(loaded)

    @dg.multi_asset(
        specs=[
            dg.AssetSpec(
                table.name,
                deps=deps,
                description=table.description,
                metadata=columns_of(table),
                code_version=versions[table.name],
                group_name="features",
                kinds={"parquet"},
                partitions_def=centers,
                skippable=True,
            )
            for table, deps in tables
        ],
        check_specs=[_schema_check(table, centers) for table, _ in tables],
        can_subset=True,
    )
    def compute_features(
        context: dg.AssetExecutionContext, run: dg.ResourceParam[Run], ahead: dg.ResourceParam[WorkAhead]
    ) -> Iterator[Any]:
        """One step for all of these tables, so that each surgery's waveforms are read once."""
        keys, center = {key.path[-1]: key for key in context.selected_asset_keys}, _staged(context, run)
        if started := ahead.derived.pop(context.partition_key, None):
            derived = started.result()
        else:
            derived = compute_missing(run, center, keys) if center else Derived()
        counts = row_counts(run.layout, center) if center else {}
        for name in (table.name for table, _ in tables if table.name in keys):
            if name not in derived.failures:
                yield from _stored_rows(counts, center, keys[name], parts_computed=derived.computed[name])
        for name, error in derived.failures.items():
            if isinstance(error, ContractError) and name in keys:
                yield from violated(keys[name], error)
        derived.check()

    return compute_features


def _quality_asset(centers: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @dg.asset(
        name="quality",
        deps=["sweeps", "preselection", "features_clinical"],
        description="Great Expectations' verdict on the center. A blocking failure keeps it out of training.",
        metadata=columns_of(core.QUALITY),
        code_version=str(quality.VERSION),
        group_name="features",
        partitions_def=centers,
        check_specs=[
            dg.AssetCheckSpec(name, asset="quality", description=text, partitions_def=centers)
            for name, text in _OWN_CHECKS.items()
        ],
    )
    def center_quality(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Iterator[Any]:
        center = _staged(context, run)
        outcomes = assess(run.layout, draft(run, []), center) if center else ()
        assessed = center and center.model_copy(update={"quality": outcomes})
        blocked = assessed and assessed.blocked_because
        counts = {"dagster/partition_row_count": len(outcomes), "in_training": bool(center) and not blocked}
        yield dg.MaterializeResult(
            data_version=_version(assessed and assessed.model_dump_json()),
            metadata=counts | ({"reason": blocked} if blocked else {}),
        )
        for name in _OWN_CHECKS:
            yield expectation_check(name, [(context.partition_key, e) for e in outcomes if e.check == name])

    return center_quality


def expectation_check(name: str, outcomes: list[tuple[str, StoredExpectation]]) -> dg.AssetCheckResult:
    failed = [outcome for _, outcome in outcomes if not outcome.passed]
    return dg.AssetCheckResult(
        check_name=name,
        passed=not failed,
        severity=dg.AssetCheckSeverity.ERROR
        if any(e.blocking for e in failed)
        else dg.AssetCheckSeverity.WARN,
        description=" ".join(e.message for e in failed) or f"{len(outcomes)} expectations met.",
        metadata={
            "expectations": table_of(
                {"center": center, "muscle": e.muscle, "passed": e.passed, "outcome": e.message}
                for center, e in outcomes
            )
        },
    )
