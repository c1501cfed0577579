"""What a user waits for, in CPU time, against the work that no run can avoid.

    python -m benchmarks.whole_runs

The unit is `mep.tsfresh_features` on the MEPs of the same 90 simulated surgeries.
"""

import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

import mep_platform as mep
from benchmarks.processes import met, run_mep, run_python
from mep_platform.features.views import WHOLE_SIGNAL_SKIP
from mep_platform.simulate import demo_profiles, write_center
from mep_platform.tasks import core_count

SURGERIES_PER_CENTER = 30
STIMULI = 64
"""With six channels, of which about 72% respond, this gives about 25,000 MEPs."""
REPEATS = 3
SMALL_CENTERS = 12
IMPORTS = "import dagster, polars, duckdb, numba, pandera.polars, great_expectations"


def simulate(home: Path, surgeries: int, stimuli: int = STIMULI) -> None:
    """One center of each layout; the second has one file for each sweep."""
    for profile in demo_profiles():
        write_center(home / "centers" / profile.name, replace(profile, patients=surgeries, stimuli=stimuli))


def one_more_surgery(home: Path) -> tuple[float, float]:
    """The median CPU time of a run without training after one new surgery; and that of the imports."""
    profile, spare = demo_profiles()[0], home / "spare"
    write_center(spare, replace(profile, patients=REPEATS, stimuli=STIMULI), seed=1)
    runs, imports = [], []
    for patient in sorted(spare.glob("P*/")):
        shutil.move(patient, home / "centers" / profile.name / f"new-{patient.name}")
        runs.append(run_mep(home, "run", "--no-train").cpu_seconds)
        imports.append(run_python("-c", IMPORTS).cpu_seconds)
    shutil.rmtree(spare)
    return median(runs), median(imports)


def _busy_cores(home: Path) -> float:
    """Over a run on many centers of one surgery each."""
    for number in range(SMALL_CENTERS):
        profile = replace(demo_profiles()[0], name=f"c{number}", patients=1, stimuli=4 * STIMULI)
        write_center(home / "centers" / profile.name, profile, seed=number)
    cost = run_mep(home, "run", "--no-train")
    return cost.cpu_seconds / cost.seconds


def _unit(home: Path) -> float:
    query = "select samples_uv::float[2000] from meps join waveforms using (sweep_id)"
    sweeps = mep.Workspace(home).sql(query).to_series().to_numpy()[:, WHOLE_SIGNAL_SKIP:].astype(np.float64)
    mep.tsfresh_features(sweeps[:8])  # Loads the kernels.
    start = time.process_time()
    mep.tsfresh_features(sweeps)
    seconds = time.process_time() - start
    print(f"{len(sweeps):,} MEPs; their tsfresh features take {seconds:.1f} s of CPU time, which is one unit")
    return seconds


def main(folder: Path) -> bool:
    small, home = folder / "small", folder / "home"
    simulate(small, SURGERIES_PER_CENTER // 10)
    run_mep(small, "run")  # Compiling is paid once for each install.
    simulate(home, SURGERIES_PER_CENTER)
    ingest = run_mep(home, "run", "--no-train").cpu_seconds
    unit = _unit(home)
    training = run_mep(home, "run").cpu_seconds
    added, imports = one_more_surgery(home)
    ratios = (
        ("`mep run --no-train`", ingest / unit, "units", 3),
        ("training, scoring, audit and report", training / unit, "units", 6),
        ("one more surgery", added / imports, f"times the {imports:.1f} s of importing the libraries", 2),
    )
    results = [
        met(what, f"{ratio:.2f} {of}", f"at most {most}", ratio <= most) for what, ratio, of, most in ratios
    ]
    added_to_small, imports_then = one_more_surgery(small)
    print(f"  one more surgery, in a workspace a tenth as large: {added_to_small / imports_then:.2f} times")
    busy = _busy_cores(folder / "many")
    print(f"  {SMALL_CENTERS} centers of one surgery keep {busy:.2f} of {core_count()} cores busy")
    return all(results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="mep-bench-") as scratch:
        sys.exit(not main(Path(scratch)))
