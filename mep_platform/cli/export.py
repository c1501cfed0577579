"""`mep export`."""

import os
from collections.abc import Iterable
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mep_platform.cli.common import Home, Json, SnapshotRef, err, out, print_json
from mep_platform.errors import UsageError
from mep_platform.store.layout import Layout


class ExportFormat(StrEnum):
    parquet = "parquet"
    csv = "csv"
    edf = "edf"
    bids = "bids"


_SEVERAL = "Repeat it, or use commas, for several."


def export(
    path: Annotated[Path, typer.Argument(help="A .parquet or .csv file; for EDF+ or BIDS, a folder.")],
    chosen_format: Annotated[
        ExportFormat | None, typer.Option("--format", help="Default: by the ending of PATH.")
    ] = None,
    features: Annotated[
        list[str] | None, typer.Option(help=f"A feature set. {_SEVERAL} Default: clinical.")
    ] = None,
    waveforms: Annotated[bool, typer.Option("--waveforms", help="Add the samples to a table.")] = False,
    center: Annotated[list[str] | None, typer.Option(help=f"Only this center. {_SEVERAL}")] = None,
    muscle: Annotated[list[str] | None, typer.Option(help="Only this muscle, by its code.")] = None,
    side: Annotated[list[str] | None, typer.Option(help="Only left, or right.")] = None,
    stimulation: Annotated[list[str] | None, typer.Option(help="Only TES, DCS or TMS.")] = None,
    rule: Annotated[
        str, typer.Option(help="The preselection rule; `none` keeps sweeps without a response too.")
    ] = "default",
    snapshot: SnapshotRef = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    home: Home = None,
    as_json: Json = False,
) -> None:
    """Write a snapshot's MEPs as a Parquet or CSV table, as de-identified EDF+, or as BIDS for pooling."""
    layout, path = Layout.existing(home), Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111
    kind = chosen_format or _format_of(path)
    if kind is ExportFormat.edf and features:
        raise UsageError("EDF+ holds samples, not features; leave out --features, or export a table")
    _check_target(layout, path, kind, force)
    if kind is ExportFormat.bids:
        choices: dict[str, object] = {"features": features, "muscle": muscle, "side": side}
        choices |= {"stimulation": stimulation, "snapshot": snapshot, "rule": rule not in ("default", "none")}
        if given := [name for name, chosen in choices.items() if chosen]:
            raise UsageError(
                f"leave out --{given[0]}: BIDS holds all of a center's sweeps as they are now, "
                "and whatever it lacks is excluded where it is pooled"
            )
        _export_bids(layout, path, _split(center or ()), as_json)
        return

    from mep_platform.datasets.export.tables import write_csv, write_parquet
    from mep_platform.datasets.tables import known_names, select
    from mep_platform.pipeline import sending

    selection = select(
        layout,
        snapshot,
        center=center and _split(center),
        muscle=muscle and _split(muscle),
        side=side and _split(side),
        stimulation=stimulation and _split(stimulation),
        rule=None if rule == "none" else rule,
    )
    centers = sorted(selection.sweeps["center"].unique())
    if kind is ExportFormat.edf:
        from mep_platform.datasets.export.edf import write_edf_folder

        selection, withheld_from = sending.for_another_site(selection, centers)
        write_edf_folder(selection, path)
        _warn_of_withheld(withheld_from)
    else:
        sending.require_exclusions_applied(selection, centers)
        known = selection.snapshot.manifest.feature_sets
        names = known_names("feature set", _split(features or ["clinical"]), known)
        write = write_csv if kind is ExportFormat.csv else write_parquet
        write(selection, path, names, waveforms=waveforms)

    sweeps, snapshot_id, simulated = len(selection.sweeps), selection.snapshot.id, selection.simulated
    if as_json:
        print_json(
            {
                "path": path,
                "format": kind,
                "snapshot_id": snapshot_id,
                "sweeps": sweeps,
                "simulated": simulated,
            }
        )
    else:
        remark = " They include simulated data." if simulated else "" if sweeps else " None matched."
        out.print(f"Wrote {sweeps:,} sweeps of snapshot {snapshot_id} to {path}.{remark}")


def _export_bids(layout: Layout, path: Path, centers: list[str], as_json: bool) -> None:
    from mep_platform.pipeline.bids_export import export_center

    exported = export_center(layout, centers, path)
    selection, center, changes = exported.selection, exported.center, exported.changes
    _warn_of_withheld(exported.withheld_from)
    if exported.unstated_withdrawals:
        err.print(
            f"Withdrawals that the export cannot state: {exported.unstated_withdrawals}. The patient's "
            "folder name was once another patient's, who is not sent now. Settle with the pool whom it is "
            "to erase.",
            style="yellow",
        )
    sweeps, snapshot_id = len(selection.sweeps), selection.snapshot.id
    if as_json:
        origin = {"path": path, "format": ExportFormat.bids, "snapshot_id": snapshot_id}
        print_json({**origin, "sweeps": sweeps, "simulated": center.simulated, **asdict(changes)})
        return
    remark = " The data are simulated." if center.simulated else ""
    out.print(f"{path} now holds the center {center.name} as of snapshot {snapshot_id}.{remark}")
    out.print(f"Sweeps: {sweeps:,}. Patients: {changes.patients:,}; removed: {changes.patients_removed:,}.")
    out.print(
        f"Files written: {changes.files_written:,}; unchanged: {changes.files_unchanged:,}; "
        f"removed: {changes.files_removed:,}."
    )


def _warn_of_withheld(surgery_ids: list[str]) -> None:
    if surgery_ids:
        err.print(
            f"Copies of an excluded surgery's recordings were left out of {', '.join(surgery_ids)}. "
            "If they are that patient's own, give the surgery a row in the case sheet, and delete the "
            "misfiled files.",
            style="yellow",
        )


def _split(options: Iterable[str]) -> list[str]:
    return [name.strip() for option in options for name in option.split(",")]


def _format_of(path: Path) -> ExportFormat:
    if (ending := path.suffix[1:].lower()) not in (ExportFormat.parquet, ExportFormat.csv):
        raise UsageError("name a .parquet or .csv file, or a folder with `--format edf` or `--format bids`")
    return ExportFormat(ending)


def _check_target(layout: Layout, path: Path, kind: ExportFormat, force: bool) -> None:
    from mep_platform.store.protected_paths import require_writable

    is_table = kind in (ExportFormat.parquet, ExportFormat.csv)
    if is_table and path.exists() and not path.is_file():
        raise UsageError(f"{path} is not a file; name the file to write, such as meps.{kind}")
    require_writable(layout, path, is_delivery=not is_table)
    if kind is ExportFormat.edf and path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise UsageError(f"{path} exists; EDF+ is written to a new or empty folder")
    if is_table and path.exists() and not force:
        raise UsageError(f"{path} exists; add --force to replace it")
