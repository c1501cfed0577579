"""`mep demo`."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from mep_platform.cli.common import out, print_table, progress_bars, shared_option
from mep_platform.errors import UsageError
from mep_platform.store.layout import Layout

if TYPE_CHECKING:
    from mep_platform.pipeline.demo import PlantedFault

_SUSPECTS = """
    select center, surgery_id, channel_label, concat_ws(' ', likelier_muscle, likelier_side), swapped_with
    from label_audit where verdict = 'suspect' order by all
"""

_DROPS = """
    select center, surgery_id, list(distinct channel_label order by channel_label), round(min(start_s) / 60)
    from alerts where criterion = 'default' and center = $center and not recovered
    group by center, surgery_id order by surgery_id
"""


def demo(
    home: Annotated[
        Path | None, shared_option("--home", "The demo's own workspace. Default: mep-demo, never MEP_HOME.")
    ] = None,
) -> None:
    """Simulate three centers, run everything, and say where to look."""
    from mep_platform.cli.models import print_scores
    from mep_platform.cli.status import Contents
    from mep_platform.cli.study import print_warning_study
    from mep_platform.orchestration.launch import bring_up_to_date, study_warnings
    from mep_platform.pipeline.demo import is_free_for_demo, prepare_demo
    from mep_platform.pipeline.report import report_path
    from mep_platform.store import snapshots
    from mep_platform.store.protected_paths import require_place_for_workspace

    home = home or Path("mep-demo")
    layout = Layout.at(home)
    require_place_for_workspace(layout)
    if not is_free_for_demo(layout):
        raise UsageError(
            f"{layout.root} holds other data, and simulated centers must not mix with real ones. "
            "Name a new folder with --home."
        )
    out.print(f"Simulating three centers in {home}, with two lead swaps, an amplitude drop and injuries.")
    planted = prepare_demo(layout)
    with progress_bars() as progress:
        bring_up_to_date(layout, progress=progress)
    snapshot_id = snapshots.resolve_id(layout)
    warnings = study_warnings(layout, snapshots.resolve(layout, snapshot_id))
    Contents.of(layout).print(f"Snapshot {snapshot_id}")
    _print_faults(layout, planted)
    print_warning_study(warnings)
    print_scores(layout)

    where = shlex.quote(str(home))
    swapped = shlex.quote(str(home / planted["swap"].folder))
    query = "select center, muscle, median(onset_latency_ms) from meps group by all order by all"
    out.print(f"\nThe report: {home / report_path(layout, snapshot_id).relative_to(layout.root)}")
    out.print("Next:", style="bold")
    for command in (
        f"mep ui --home {where}",
        f'mep sql --home {where} "{query}"',
        f"mep check --home {where} {swapped}",
        f"mep study wermelinger --quick --home {where}",
    ):
        out.print(f"  {_program()}{command.removeprefix('mep')}")


def _program() -> str:
    """`mep`, or its path if the shell would not find it: `make demo` does not activate its environment."""
    if shutil.which("mep") or Path(sys.argv[0]).name != "mep":
        return "mep"
    return shlex.quote(os.path.relpath(sys.argv[0]))


def _print_faults(layout: Layout, planted: dict[str, "PlantedFault"]) -> None:
    from mep_platform.store import queries

    center = planted["drop"].center
    with queries.connect(layout) as connection:
        suspects = connection.execute(_SUSPECTS).fetchall()
        drops = connection.execute(_DROPS, {"center": center}).fetchall()

    def mark(kind: str, surgery_id: str, label: str) -> str:
        faults = [fault for name, fault in planted.items() if name.endswith(kind)]
        return "yes" if any(surgery_id == one.surgery_id and label in one.labels for one in faults) else "no"

    print_table(
        ["center", "surgery", "channel", "looks like", "swapped with", "planted"],
        [(*row, mark("swap", row[1], row[2])) for row in suspects],
        "Suspect leads (table label_audit)",
    )
    print_table(
        ["center", "surgery", "channels", "from (min)", "planted"],
        [(*row[:2], ", ".join(row[2]), row[3], mark("drop", row[1], row[2][0])) for row in drops],
        f"Amplitude drops at {center} that last to the end (table alerts)",
    )
