"""Running independent tasks: on this machine's threads, or on a Dask cluster.

A task is a module-level function with one picklable argument. It uses one core and may run twice.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def limit_native_threads() -> None:
    """Keep BLAS and OpenMP to one thread, unless the user has chosen otherwise.

    Tasks already fill the cores, and idle BLAS threads spin. The variables reach libraries that are loaded
    later, and child processes; threadpoolctl reaches those that are loaded already.
    """
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
        if "numpy" in sys.modules:
            from threadpoolctl import threadpool_limits

            threadpool_limits(1)


class Runner(Protocol):
    def map(self, task: Callable[[Item], Result], items: Sequence[Item], /) -> Iterator[Result]:
        """Yield `task(item)` for each item, in order."""


@dataclass(frozen=True)
class Threads:
    """The local runner. Kernels, Polars and scikit-learn all release the GIL."""

    count: int = field(default_factory=core_count)

    def map(self, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        with ThreadPoolExecutor(self.count, thread_name_prefix="mep-task") as pool:
            yield from pool.map(task, items)
