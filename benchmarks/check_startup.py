"""How long `mep check` takes on one set-up, as a whole process, beside merely importing its libraries."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

from mep_platform.simulate import demo_profiles, write_center

TARGET_S = 3.0
REPEATS = 5
MEP = (sys.executable, "-m", "mep_platform")


def seconds(*command: str | Path) -> float:
    """The median wall time. Statuses 3 and 4 are verdicts too."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        process = subprocess.run(command, capture_output=True, text=True, check=False)
        times.append(time.perf_counter() - start)
        if process.returncode not in (0, 3, 4):
            raise RuntimeError(process.stderr)
    return median(times)


def main() -> bool:
    profiles = demo_profiles(0)
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        for profile in profiles:
            write_center(home / "centers" / profile.name, replace(profile, patients=2))
        subprocess.run([*MEP, "run", "--home", home], capture_output=True, check=True)
        imports_s = seconds(sys.executable, "-c", "import numba, polars, pydantic, typer")
        print(f"{'importing Numba, Polars, pydantic, Typer':44}{imports_s:5.2f} s")
        slowest_s = 0.0
        for profile in profiles:
            setup = home / "centers" / profile.name / "P001"
            check_s = seconds(*MEP, "check", setup, "--center", profile.name, "--home", home)
            title = f"mep check, {len(profile.muscles)} x {profile.stimuli} sweeps, {profile.layout}"
            print(f"{title:44}{check_s:5.2f} s  {check_s / imports_s:.1f} times the imports")
            slowest_s = max(slowest_s, check_s)
    print(f"Target: {TARGET_S:g} s")
    return slowest_s <= TARGET_S


if __name__ == "__main__":
    raise SystemExit(not main())
