"""The papers' rules and features against plain SciPy, per core, in one run."""

import sys
import time
from collections.abc import Callable
from functools import partial

from mep_platform.features.computing import compute, judge
from mep_platform.features.registry import FEATURE_SETS, RULES
from mep_platform.simulate import demo_profiles, simulate_cohort
from mep_platform.sweep import Samples
from tests.features.real import real_sweeps
from tests.kernels import scipy_papers
from tests.reference_data import DATA

TARGET = 5


def _sweeps() -> tuple[str, Samples]:
    if DATA.is_dir():
        return "real", real_sweeps("oxford")
    return "simulated", simulate_cohort(demo_profiles()[:1]).samples_uv[:800]


def _microseconds(work: Callable[[Samples], object], sweeps: Samples) -> float:
    """The best of five, in CPU time of all threads, so that neither a second core nor a busy one counts."""
    work(sweeps[:2])
    times = []
    for _ in range(5):
        start = time.process_time()
        work(sweeps)
        times.append(time.process_time() - start)
    return 1e6 * min(times) / len(sweeps)


def _each(function: Callable[[Samples], object], sweeps: Samples) -> list[object]:
    return [function(sweep) for sweep in sweeps]


def main() -> bool:
    kind, sweeps = _sweeps()
    print(f"CPU time a sweep, on {len(sweeps)} {kind} sweeps; the target is {TARGET} times SciPy's speed")
    ratios = []
    for paper in ("wermelinger", "parduzi"):
        for step, ours, plain in (
            ("rule", partial(judge, RULES[paper]), scipy_papers.REASONS[paper]),
            ("features", partial(compute, FEATURE_SETS[paper]), scipy_papers.FEATURES[paper]),
        ):
            fast, slow = _microseconds(ours, sweeps), _microseconds(partial(_each, plain), sweeps)
            ratios.append(slow / fast)
            print(f"  {paper + ' ' + step:22}{fast:7.1f} µs   SciPy{slow:7.1f} µs{slow / fast:7.1f} times")
    default = _microseconds(partial(judge, RULES["default"]), sweeps)
    print(f"  {'default rule':22}{default:7.1f} µs   (no peer)")
    return min(ratios) >= TARGET


if __name__ == "__main__":
    sys.exit(not main())
