"""A simulated cohort of Parduzi's size through `mep run`, beside a plain script.

    python -m benchmarks.scale [--times 10]

With `--times`, a cohort that many times as large follows, and is also trained on.
"""

import argparse
import hashlib
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import duckdb

from benchmarks.processes import Cost, met, run_mep
from benchmarks.whole_runs import one_more_surgery
from mep_platform.simulate import demo_profiles, write_center
from mep_platform.tasks import core_count

SURGERIES = (70, 70, 69)
STIMULI = 68
"""With six channels, of which about 72% respond, this gives about 61,000 MEPs."""
SAMPLE_PER_CORE = 12
GB = 1e9

SUMMARY = """
    select center, muscle, count(*), avg(onset_latency_ms), quantile_cont(onset_latency_ms, [0.25, 0.5, 0.75])
    from meps group by all order by all
"""


def _simulate(home: Path, surgeries: list[int], stimuli: int = STIMULI) -> None:
    """One center of each layout; the second has one file for each sweep."""
    for profile, count in zip(demo_profiles(), surgeries, strict=False):
        write_center(home / "centers" / profile.name, replace(profile, patients=count, stimuli=stimuli))


def _query(home: Path, query: str) -> list[tuple]:
    with duckdb.connect(home / "warehouse" / "mep.duckdb", read_only=True) as connection:
        return connection.sql(query).fetchall()


def _ingest(home: Path, times: int) -> tuple[Cost, int]:
    _simulate(home, [times * count for count in SURGERIES])
    cost = run_mep(home, "run", "--no-train")
    tables = ("surgeries", "recordings", "sweeps", "meps")
    counts = [_query(home, f"select count(*) from {table}")[0][0] for table in tables]
    print("{:,} surgeries, {:,} files, {:,} sweeps, {:,} MEPs".format(*counts), f"on {core_count()} cores")
    print(
        f"  EDF to all stored features: {cost.seconds:.0f} s, peak {cost.peak_bytes / GB:.2f} GB", flush=True
    )
    added, imports = one_more_surgery(home)
    print(
        f"  one more surgery: {added:.1f} s of CPU time, {added / imports:.2f} times the imports", flush=True
    )
    return cost, counts[-1]


def _mep_files(home: Path) -> list[Path]:
    """A sample of the one-sweep files that hold an MEP, from across the patients."""
    query = "select sha256 from meps join recordings using (recording_id) where layout = 'single'"
    kept = {sha256 for (sha256,) in _query(home, query)}
    files = sorted((home / "centers" / "south").rglob("*.edf"))[::101]
    meps = [file for file in files if hashlib.sha256(file.read_bytes()).hexdigest() in kept]
    count = SAMPLE_PER_CORE * core_count()
    return meps[:: max(len(meps) // count, 1)][:count]


def _at_paper_size(home: Path) -> tuple[Cost, list[bool]]:
    from benchmarks.plain_script import seconds_per_mep

    full, meps = _ingest(home, 1)
    idle = run_mep(home, "run", "--no-train").seconds
    command = run_mep(home, "sql", SUMMARY).seconds
    start = time.perf_counter()
    _query(home, SUMMARY)
    summary = time.perf_counter() - start
    sample = _mep_files(home)
    plain = seconds_per_mep(sample) * meps
    ratio, idle_limit = plain / full.seconds, max(0.05 * full.seconds, 10)
    print(f"  plain script, timed on {len(sample)} MEPs and scaled: {plain / 3_600:.1f} h")
    return full, [
        met("speed", f"{ratio:.0f} times the script's", "200", ratio >= 200),
        met("peak memory", f"{full.peak_bytes / GB:.2f} GB", "under 2", full.peak_bytes < 2 * GB),
        met("a run with nothing new", f"{idle:.1f} s", f"under {idle_limit:.0f}", idle < idle_limit),
        met("latency summary", f"{summary:.2f} s; {command:.2f} s as `mep sql`", "under 1", summary < 1),
    ]


def _at_larger_size(home: Path, times: int, base: Cost) -> list[bool]:
    full, _ = _ingest(home, times)
    slower, larger = full.seconds / base.seconds, full.peak_bytes / base.peak_bytes
    results = [
        met("time", f"{slower:.1f}-fold", f"at most {1.1 * times:g}", slower <= 1.1 * times),
        met("peak memory", f"{larger:.2f}-fold", "at most 1.5", larger <= 1.5),
    ]
    training = run_mep(home, "run")
    figure = f"{training.seconds:.0f} s, peak {training.peak_bytes / GB:.2f} GB"
    return [*results, met("training, audit and report", figure, "under 8 GB", training.peak_bytes < 8 * GB)]


def main(times: int = 1) -> bool:
    with tempfile.TemporaryDirectory(prefix="mep-bench-") as folder:
        _simulate(Path(folder, "warm-up"), [1], stimuli=4)
        run_mep(Path(folder, "warm-up"), "run", "--no-train")  # Compiling is paid once for each install.
        base, results = _at_paper_size(Path(folder, "paper"))
        if times > 1:
            results += _at_larger_size(Path(folder, "larger"), times, base)
    return all(results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=1)
    sys.exit(not main(parser.parse_args().times))
