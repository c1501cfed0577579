"""`mep status`, and the summary that `mep run` ends with."""

import shlex
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mep_platform.cli.common import Home, Json, out, print_json, print_table
from mep_platform.store.layout import Layout

if TYPE_CHECKING:
    from mep_platform.pipeline.status import Located

_COUNTS = ("patients", "files", "refused", "sweeps", "duplicates", "meps", "findings")
_STYLES = {"error": "red", "warning": "yellow", "info": "dim"}
_SHOWN = {"error": 20, "warning": 3, "info": 0}


@dataclass
class Contents:
    centers: list[dict[str, Any]] = field(default_factory=list)
    findings: list["Located"] = field(default_factory=list)
    kept_out: dict[str, str] = field(default_factory=dict)
    without_folder: list[str] = field(default_factory=list)
    barred_centers: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, layout: Layout) -> "Contents":
        from mep_platform.pipeline.status import center_counts, located_findings
        from mep_platform.store import queries, snapshots, withdrawals

        if (snapshot := snapshots.current(layout)) is None:
            return cls()
        kept_out = {c.name: c.blocked_because for c in snapshot.manifest.centers if c.blocked_because}
        without_folder = sorted({c.name for c in snapshot.manifest.centers} - set(layout.center_names()))
        withdrawn = withdrawals.load(layout)
        barred = [name for name in layout.center_names() if withdrawn.has("center", name)]
        with queries.connect(layout, snapshot) as connection:
            findings = located_findings(layout, connection)
            return cls(center_counts(connection), findings, kept_out, without_folder, barred)

    def print(self, title: str, *, every_finding: bool = False) -> None:
        rows = [
            [center["center"] + " (simulated)" * center["simulated"], *(center[key] for key in _COUNTS)]
            for center in self.centers
        ]
        if len(rows) > 1:
            rows.append(["all", *(sum(center[key] for center in self.centers) for key in _COUNTS)])
        print_table(["center", *(key.replace("meps", "MEPs") for key in _COUNTS)], rows, title)
        for (center, severity, code), group in groupby(
            self.findings, lambda f: (f.center, f.severity, f.code)
        ):
            findings = list(group)
            shown = findings if every_finding else findings[: _SHOWN[severity]]
            if shown:
                out.print(f"{center}: {severity} {code} ({len(findings)})", style=_STYLES[severity])
            for finding in shown:
                files = finding.files if every_finding else finding.files[: _SHOWN[severity]]
                left = "" if finding.in_source else " (no longer in the source)"
                out.print(
                    f"  {', '.join(files)}{left}: {finding.message}" if files else f"  {finding.message}"
                )
            if 0 < len(shown) < len(findings):
                out.print(f"  … and {len(findings) - len(shown)} more: `mep status --findings` lists them.")
        for center, reason in self.kept_out.items():
            out.print(f"{center} is kept out of training. {reason}", style="red")
        for center in self.barred_centers:
            out.print(f"centers/{center} was forgotten, and none of its files is read.", style="yellow")
        for center in self.without_folder:
            out.print(
                f"centers/{center}/center.toml is gone, and its data stay. If the folder was renamed, rename "
                f"it back; to erase them, run `mep forget --center {shlex.quote(center)}`.",
                style="yellow",
            )


def status(
    home: Home = None,
    findings: Annotated[bool, typer.Option("--findings", help="List every finding with its file.")] = False,
    as_json: Json = False,
) -> None:
    """Show what each center holds, and what is stale and why."""
    from mep_platform.pipeline import staleness
    from mep_platform.pipeline.ingest.source_listing import joined_centers, list_source
    from mep_platform.pipeline.run import Run
    from mep_platform.store import publishing, registry, snapshots, staging

    layout = Layout.existing(home)
    publishing.mend(layout)
    run, contents = Run.of(layout), Contents.of(layout)
    reasons = {
        **{
            f"center {name}": ", ".join(staleness.center_reasons(run, list_source(layout, name)))
            for name in joined_centers(layout)
        },
        "snapshot": staleness.snapshot_reason(run),
        "models": staleness.training_reason(run),
    }
    stale = {what: reason for what, reason in reasons.items() if reason}
    snapshot_id, champion = snapshots.index(layout).current, registry.champion_id(layout)
    if as_json:
        print_json(
            {
                "snapshot_id": snapshot_id,
                "champion_id": champion,
                "centers": [c | {"reason": contents.kept_out.get(c["center"])} for c in contents.centers],
                "stale": stale,
                "findings": [asdict(finding) for finding in contents.findings],
            }
        )
        return
    if snapshot_id:
        contents.print(f"Snapshot {snapshot_id}, champion {champion or 'none'}", every_finding=findings)
    for what, reason in stale.items():
        out.print(f"Stale: {what}, because {reason}.")
    if stale:
        out.print("Next: mep run")
    elif failed := staging.failed(layout):
        out.print(
            f"{', '.join(failed)} could not be ingested. Correct what is named above, then run `mep run`."
        )
    else:
        out.print(
            "Everything is up to date." if snapshot_id else "No center has joined. Try `mep center add`."
        )
