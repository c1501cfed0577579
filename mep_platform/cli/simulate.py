"""`mep simulate`."""

import shlex
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from mep_platform.cli.common import Home, out, print_table, progress_bars
from mep_platform.errors import MepError, UsageError
from mep_platform.store.layout import Layout


def simulate(
    home: Home = None,
    centers: Annotated[int, typer.Option(min=1, max=1_000, help="How many centers.")] = 3,
    patients: Annotated[int, typer.Option(min=1, help="Patients per center.")] = 12,
    stimuli: Annotated[int, typer.Option(min=1, help="Sweeps per channel.")] = 21,
    seed: Annotated[int, typer.Option(min=0, help="The same seed writes the same files.")] = 0,
    beside_real: Annotated[
        bool, typer.Option("--beside-real", help="Write even if the workspace has real centers.")
    ] = False,
    condition: Annotated[
        str | None, typer.Option(help="A condition of the theatre, such as `16 channels` or `children`.")
    ] = None,
    long: Annotated[
        bool,
        typer.Option("--long", help="Both sides, fade, injuries and outcomes. Give 40 --stimuli or more."),
    ] = False,
) -> None:
    """Write simulated centers as EDF files, with their ground truth."""
    from mep_platform.simulate.centers import require_free, write_center
    from mep_platform.simulate.conditions import settings_of
    from mep_platform.simulate.course import faults_for, long_profile
    from mep_platform.simulate.layouts import export_bytes
    from mep_platform.simulate.profiles import first_profiles
    from mep_platform.store.protected_paths import require_place_for_workspace

    layout = Layout.at(home)
    theatre = settings_of(condition) if condition else {}
    profiles = [
        replace(long_profile(center) if long else center, patients=patients, stimuli=stimuli, **theatre)
        for center in first_profiles(centers, seed)
    ]
    require_place_for_workspace(layout, new_centers=[profile.name for profile in profiles])
    real = [name for name in layout.center_names() if not _is_simulated(layout.centers / name)]
    if real and not beside_real:
        raise UsageError(
            f"this workspace has real centers ({', '.join(real)}), and its models would learn from the "
            "simulated ones. Choose another workspace with --home, or pass --beside-real."
        )
    for profile in profiles:
        require_free(layout.centers / profile.name)
    _require_space(layout.root, sum(map(export_bytes, profiles)))

    layout.create()
    with progress_bars() as report:
        for done, profile in enumerate(profiles):
            report("Simulating centers", done, len(profiles))
            faults = {index: faults_for(profile, index, seed) for index in range(patients)} if long else None
            write_center(layout.centers / profile.name, profile, seed, faults=faults)
    print_table(
        ["center", "patients", "sweeps", "layout", "rate (Hz)", "unit"],
        [(each.name, each.patients, each.sweeps, each.layout, each.rate_hz, each.unit) for each in profiles],
        title=f"Simulated centers in {layout.centers}",
    )
    out.print("Next: mep run" + (f" --home {shlex.quote(str(home))}" if home else ""))


def _is_simulated(center: Path) -> bool:
    try:
        return tomllib.loads((center / "center.toml").read_text("utf-8-sig")).get("simulated") is True
    except (OSError, ValueError):
        return False


def _require_space(root: Path, needed: int) -> None:
    free = shutil.disk_usage(next(path for path in (root, *root.parents) if path.exists())).free
    if needed > free:
        raise MepError(
            f"these centers need about {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. "
            "Ask for fewer --centers, --patients or --stimuli."
        )
