"""`make bench`: the benchmarks that have a target, or those named. Each gets a process of its own."""

import subprocess
import sys

USUAL = (
    "paper_kernels",
    "tsfresh_speed",
    "preselection",
    "check_startup",
    "whole_runs",
    "demo",
    "scale",
    "review_page",
)


def main(names: list[str]) -> int:
    missed = []
    for name in names or USUAL:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            missed.append(name)
    print(f"\nMissed a target: {', '.join(missed)}" if missed else "\nEvery target is met.")
    return bool(missed)


sys.exit(main(sys.argv[1:]))
