"""Working on several centers at once, although Dagster runs one after the other.

A small center has fewer surgeries than there are cores. So the next centers' parts are written in the
background. Each is staged only in its own Dagster run, so a kill leaves nothing that Dagster has not seen.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from threading import Event

from mep_platform.pipeline.derived import Derived, compute_missing
from mep_platform.pipeline.ingest.center import Ingested, cut_center
from mep_platform.pipeline.part_names import with_all_parts
from mep_platform.pipeline.run import Run

_CENTERS_AT_ONCE = 8


@dataclass(frozen=True)
class WorkAhead:
    """By center, what has been started. The assets do the work of any other center themselves."""

    ingested: dict[str, Future[Ingested]] = field(default_factory=dict)
    derived: dict[str, Future[Derived]] = field(default_factory=dict)


@contextmanager
def working_ahead(run: Run, centers: Iterable[str], ahead: WorkAhead) -> Iterator[None]:
    """Start the centers, in order. Leaving early lets only the tasks that are running finish."""
    stopped = Event()

    def progress(step: str, done: int, total: int) -> None:
        if stopped.is_set():
            raise CancelledError
        run.progress(step, done, total)

    def derive(ingested: Future[Ingested]) -> Derived:
        center = ingested.result().staged.center
        return compute_missing(stoppable, with_all_parts(run, center)) if center else Derived()

    stoppable = replace(run, progress=progress)
    pool = ThreadPoolExecutor(2 * _CENTERS_AT_ONCE, thread_name_prefix="mep-center")
    try:
        for name in centers:
            ahead.ingested[name] = pool.submit(cut_center, stoppable, name)
            ahead.derived[name] = pool.submit(derive, ahead.ingested[name])
        yield
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
