"""`mep demo` on a fresh install, which compiles its kernels, against that of the first release.

    python -m benchmarks.demo

It needs the Git history. Both use this environment's libraries, so the time to install those is left out.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.processes import Cost, met, run_python

FIRST_RELEASE = "47b0343"
CHECKOUT = Path(__file__).parents[1]


def _demo(checkout: Path, folder: Path) -> Cost:
    run_python("-m", "compileall", "-q", checkout / "mep_platform")
    environment = os.environ | {"MEP_CACHE_DIR": str(folder / "kernels")}
    return run_python("-m", "mep_platform", "demo", "--home", folder / "demo", cwd=checkout, env=environment)


def main(folder: Path) -> bool:
    command = ["git", "archive", FIRST_RELEASE, "mep_platform"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command, cwd=CHECKOUT))) as archive:
        archive.extractall(folder / "release", filter="data")
    first, now = _demo(folder / "release", folder / "first"), _demo(CHECKOUT, folder / "now")
    ratio = now.seconds / first.seconds
    figure = f"{now.seconds:.0f} s, {ratio:.2f} times the {first.seconds:.0f} s of {FIRST_RELEASE}"
    print(f"CPU time: {now.cpu_seconds:.0f} s against {first.cpu_seconds:.0f} s")
    return met("`mep demo`", figure, "at most 1.25", ratio <= 1.25)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="mep-bench-") as scratch:
        sys.exit(not main(Path(scratch)))
