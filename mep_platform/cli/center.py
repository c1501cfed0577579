"""`mep center`: join a folder of exports to the workspace, and list those that have joined."""

from __future__ import annotations

import json
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mep_platform.cli.common import Home, Json, out, print_json, print_table
from mep_platform.cli.inspect import print_wordings
from mep_platform.errors import MepError, SettingsError, UsageError

if TYPE_CHECKING:
    from mep_platform.ingest.preview import Preview
    from mep_platform.ingest.settings import CenterSettings
    from mep_platform.store.layout import Layout

app = typer.Typer(help="Add a center, or list the centers.", no_args_is_help=True)

_ROWS_SHOWN = 10


def _option(help_text: str) -> Any:
    return typer.Option(help=help_text, show_default=False)


@app.command()
def add(
    name: Annotated[str, typer.Argument(help="What to call the center in tables and reports.")],
    path: Annotated[Path, typer.Argument(help="Its folder of exports, which is only ever read.")],
    path_pattern: Annotated[str | None, _option("Which folders name whom, as {patient}/{surgery}.")] = None,
    layout: Annotated[str | None, _option("`records`, if each data record is a sweep.")] = None,
    stimulus_pattern: Annotated[str | None, _option("A regular expression for stimulus annotations.")] = None,
    stimulus_offset_ms: Annotated[float | None, _option("Where the stimulus lies in a record.")] = None,
    artifact_ms: Annotated[float | None, _option("When the stimulus artifact has ended.")] = None,
    stimulation: Annotated[str | None, _option("TES, DCS or TMS.")] = None,
    unit: Annotated[str | None, _option("uV, mV or V, for headers that give no unit.")] = None,
    rate_hz: Annotated[float | None, _option("The sampling rate of text exports that give none.")] = None,
    sweep_ms: Annotated[float | None, _option("Or the length of one of their traces.")] = None,
    invert: Annotated[bool, typer.Option("--invert", help="Flip the polarity.")] = False,
    simulated: Annotated[bool, typer.Option("--simulated", help="Mark the data as simulated.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the preview, and write nothing.")] = False,
    home: Home = None,
    as_json: Json = False,
) -> None:
    """Preview a folder of exports, and write the center.toml that joins it."""
    from mep_platform.ingest.bids.data_set import find_data_set
    from mep_platform.ingest.cases.matching import case_sheet
    from mep_platform.ingest.cases.unread_sheets import unread_sheet
    from mep_platform.ingest.preview import guess_path_pattern, preview
    from mep_platform.ingest.readers import all_readers, plugin_readers, sort_files
    from mep_platform.ingest.settings import SETTINGS_FILE, load_center_settings
    from mep_platform.ingest.sources import readable_path
    from mep_platform.ingest.template import render_settings
    from mep_platform.pipeline.ingest.source_listing import source_files
    from mep_platform.store.files import replacing, write_text
    from mep_platform.store.layout import Layout
    from mep_platform.store.protected_paths import require_place_for_workspace

    workspace = Layout.at(home)
    folder = _new_center_folder(workspace, unicodedata.normalize("NFC", name))
    # Not resolved: a link to a share should go on working when the share moves.
    root = Path(os.path.abspath(os.path.expanduser(path)))  # noqa: PTH100, PTH111
    source = _source(root, folder, workspace)
    require_place_for_workspace(workspace, new_centers=[folder.name], new_source=root if source else None)
    unreadable: list[str] = []
    try:
        files = source_files(root, unreadable)
    except OSError as error:
        raise UsageError(f"cannot list {root}: {error.strerror}. Give the folder of the exports.") from None

    flags = {
        "path_pattern": path_pattern,
        "layout": layout,
        "stimulus_pattern": stimulus_pattern,
        "stimulus_offset_ms": stimulus_offset_ms,
        "artifact_ms": artifact_ms,
        "stimulation": stimulation,
        "unit": unit,
        "invert": invert or None,
        "simulated": simulated or None,
    }
    brought = load_center_settings(root).model_dump(by_alias=True, exclude_unset=True)
    given: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    if rate := {
        key: value for key, value in (("rate_hz", rate_hz), ("sweep_ms", sweep_ms)) if value is not None
    }:
        given["text"] = brought.get("text", {}) | {"rate_hz": None, "sweep_ms": None} | rate
    values = {**brought, **given, "source": source}
    contents = sort_files(files, all_readers(plugin_readers(workspace.root), _settings(values)))
    if data_set := find_data_set(contents.files_of_readers()):
        values = data_set.settings() | values
    guessed_pattern = guess_path_pattern([export.relative for export in contents.exports])
    settings = _settings({"path_pattern": guessed_pattern, **values})
    found = preview(contents.exports, settings)
    found.passed_over = [readable_path(file.relative) for file in contents.passed_over]
    unreadable += contents.unreadable
    sheet = case_sheet(folder) or case_sheet(root)

    notes = [f"Cannot read {readable_path(relative)}." for relative in unreadable[:_ROWS_SHOWN]]
    if brought:
        notes.append(f"Settings were taken from {root / SETTINGS_FILE}.")
    if sheet:
        notes += _case_notes(sheet, found)
    elif unread := unread_sheet(folder, root):
        notes.append(unread.message)
    if not dry_run:
        if not workspace.centers.exists():
            notes.append(f"{workspace.root} was no workspace, and is one now.")
        if sheet and not case_sheet(folder):
            # Before center.toml, or a running sensor could take the center without its exclusions.
            with replacing(folder / sheet.name) as draft:
                draft.write_bytes(sheet.read_bytes())
            notes.append(f"The case sheet was copied to {folder / sheet.name}. Edit that copy from now on.")
        write_text(folder / SETTINGS_FILE, render_settings(settings, found.leads, found.text))

    written = None if dry_run else folder / SETTINGS_FILE
    if as_json:
        print_json({"center": folder.name, "written": written, **_summary(found, settings), "notes": notes})
        return
    _print_preview(found, settings)
    for note in notes:
        out.print(note)
    out.print(f"Wrote {written}. Check it, then run `mep run`." if written else "Nothing was written.")


@app.command("list")
def list_centers(home: Home = None, as_json: Json = False) -> None:
    """List the centers, with what their folders hold now."""
    from mep_platform.store.layout import Layout

    workspace = Layout.existing(home)
    centers = [_listed(workspace, name) for name in workspace.center_names()]
    if as_json:
        print_json(centers)
    elif centers:
        print_table([key.replace("_", " ") for key in centers[0]], [list(row.values()) for row in centers])
    else:
        out.print("No center has joined yet. Add one with `mep center add NAME PATH`.")
    if not as_json:
        for folder in sorted(workspace.centers.glob("[!.]*")):
            if folder.is_dir() and folder.name not in workspace.center_names():
                out.print(f"centers/{folder.name} has not joined: it has no file named exactly center.toml.")


def _new_center_folder(workspace: Layout, name: str) -> Path:
    from mep_platform.ingest.settings import SETTINGS_FILE, check_center_name
    from mep_platform.store import withdrawals

    check_center_name(name)
    for other in workspace.center_names():
        # Folders that differ only in case are one folder on Windows and macOS.
        if unicodedata.normalize("NFC", other).casefold() == name.casefold():
            file = workspace.centers / other / SETTINGS_FILE
            raise UsageError(f"the center `{other}` exists already; edit {file}, or choose another name")
    if withdrawals.load(workspace).has("center", name):
        raise UsageError(
            f"the center `{name}` was withdrawn with `mep forget`, and is kept from joining again"
        )
    return workspace.centers / name


def _source(root: Path, folder: Path, workspace: Layout) -> str | None:
    """`source` for a folder of exports: relative inside the workspace, so that the workspace can move."""
    real = Path(os.path.realpath(root))
    if workspace.centers.is_relative_to(real):
        raise UsageError(f"{root} holds the workspace itself; give a folder with only this center's exports")
    if real == folder:
        return None
    source = os.path.relpath(real, folder) if real.is_relative_to(workspace.root) else str(root)
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in source):
        raise UsageError(f"{source!r} cannot be written in center.toml; rename the folder, or link to it")
    return source


def _settings(values: dict[str, Any]) -> CenterSettings:
    from pydantic import ValidationError

    from mep_platform.ingest.settings import CenterSettings
    from mep_platform.settings_file import requirement

    try:
        return CenterSettings.model_validate(values)
    except ValidationError as error:
        detail = error.errors()[0]
        key = detail["loc"][-1 if detail["loc"][0] == "text" else 0]
        raise UsageError(f"--{str(key).replace('_', '-')}: {requirement(detail)}") from None


def _case_notes(sheet: Path, found: Preview) -> list[str]:
    from mep_platform.ingest.cases.matching import match_cases

    try:
        cases, findings = match_cases(sheet.parent, found.surgeries, lambda patient: set())
    except SettingsError as error:
        return [f"The center cannot be read until its case sheet is mended: {error}"]
    excluded = sum(case.excluded for case in cases.values())
    matched = (
        f"{sheet.name} describes {len(cases)} of {len(found.surgeries)} surgeries, and excludes {excluded}."
    )
    return [matched, *(finding.message for finding in findings)]


def _summary(found: Preview, settings: CenterSettings) -> dict[str, Any]:
    return {
        "path_pattern": settings.path_pattern,
        "surgeries": [
            {"patient": patient, "surgery": surgery, "files": files}
            for (patient, surgery), files in found.surgeries.items()
        ],
        "without_patient": found.without_patient,
        "passed_over": found.passed_over,
        "files_opened": found.opened,
        "text": found.text,
        "layouts": found.layouts,
        "labels": [
            {"label": label, **asdict(lead), "sweeps": found.sweeps[label]}
            for label, lead in found.leads.items()
        ],
        "wordings": [wording._asdict() for wording in found.wordings],
        "refused": [{"file": file, **asdict(finding)} for file, finding in found.refused.items()],
        "findings": found.findings,
    }


def _print_preview(found: Preview, settings: CenterSettings) -> None:
    from mep_platform.ingest.sources import ARCHIVE_ADVICE
    from mep_platform.ingest.template import describe_lead

    files = found.surgeries.total() + len(found.without_patient)
    _print_some("Files that no reader takes", ("file",), [(file,) for file in found.passed_over])
    if not files:
        out.print("The folder holds no recording yet. Those that arrive later will be read.")
        return
    patients = {patient for patient, _ in found.surgeries}
    out.print(f"Files: {files:,}. Patients: {len(patients):,}. Surgeries: {len(found.surgeries):,}.")
    rows = [(patient, surgery, count) for (patient, surgery), count in found.surgeries.items()]
    _print_some(
        f'Patients, by path_pattern = "{settings.path_pattern}"', ("patient", "surgery", "files"), rows
    )
    if found.without_patient:
        _print_some("Files whose path names no patient", ("file",), [(f,) for f in found.without_patient])
        advice = 'Move them, or set path_pattern, as in "{patient}_{surgery}.edf".'
        out.print(f"They are left out. {ARCHIVE_ADVICE if found.has_unclear_archives else advice}\n")
    if found.opened < files:
        out.print(f"What follows is from a sample of {found.opened} files.")
    if found.text:
        guesses = ", ".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in found.text.items()
        )
        out.print(f"Text exports are read with {guesses}.")
    if found.layouts:
        out.print(f"Layout: {_counted(found.layouts)}.")
        rows_of_labels = [
            (label, describe_lead(lead) or "not mapped: name it under [labels]", found.sweeps[label])
            for label, lead in found.leads.items()
        ]
        print_table(("label", "lead", "sweeps"), rows_of_labels, "Labels")
    print_wordings([wording._asdict() for wording in found.wordings])
    if found.findings:
        out.print(f"Repaired or partly read: {_counted(found.findings)}.")
    refusals = [(file, finding.code, finding.message) for file, finding in found.refused.items()]
    _print_some("Refused", ("file", "code", "why"), refusals)


def _print_some(title: str, headers: tuple[str, ...], rows: Iterable[tuple[Any, ...]]) -> None:
    rows = list(rows)
    if rows:
        print_table(headers, rows[:_ROWS_SHOWN], title)
    if len(rows) > _ROWS_SHOWN:
        out.print(f"... and {len(rows) - _ROWS_SHOWN:,} more; --json lists them all.\n")


def _counted(files: Counter[str]) -> str:
    return ", ".join(f"{name} ({count} file{'s' * (count != 1)})" for name, count in files.most_common())


def _listed(workspace: Layout, name: str) -> dict[str, Any]:
    from mep_platform.ingest.cases.matching import case_sheet, match_cases
    from mep_platform.ingest.cases.unread_sheets import unread_sheet
    from mep_platform.ingest.readers import all_readers, plugin_readers, sort_files
    from mep_platform.ingest.settings import check_center_name, load_center_settings
    from mep_platform.ingest.sources import SourcePaths
    from mep_platform.pipeline.ingest.source_listing import source_files
    from mep_platform.store import withdrawals

    folder = workspace.centers / name
    sheet = case_sheet(folder)
    row: dict[str, Any] = dict.fromkeys(("center", "patients", "surgeries", "files", "simulated", "source"))
    row |= {"center": name, "case_sheet": sheet and sheet.name, "problem": None}
    if withdrawals.load(workspace).has("center", name):
        return row | {"problem": "withdrawn with `mep forget`"}
    try:
        check_center_name(name)
        settings = load_center_settings(folder)
        row |= {"simulated": settings.simulated, "source": str(settings.root(folder))}
        readers = all_readers(plugin_readers(workspace.root), settings)
        exports = sort_files(source_files(settings.root(folder), []), readers).exports
        relatives = [export.relative for export in exports]
        origins = filter(None, map(SourcePaths(relatives, settings.path_pattern).locate, relatives))
        surgeries = {(origin.patient, origin.surgery) for origin in origins}
        patients = {patient for patient, _ in surgeries}
        row |= {"patients": len(patients), "surgeries": len(surgeries), "files": len(exports)}
        match_cases(folder, surgeries, lambda patient: set())
        if unread := unread_sheet(folder, settings.root(folder)):
            row["problem"] = unread.message
    except MepError as error:
        row["problem"] = str(error)
    except OSError as error:
        row["problem"] = f"its source cannot be listed: {error.strerror}"
    return row
