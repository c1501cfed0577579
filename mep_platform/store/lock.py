"""One writer at a time. The system frees the lock when its holder dies, so it is never stale."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from mep_platform.store.layout import Layout

log = logging.getLogger(__name__)


@contextmanager
def workspace_lock(layout: Layout, *, wait: bool = True) -> Iterator[None]:
    """Hold the lock; a thread may take it again. Without `wait`, raise `TimeoutError` if it is taken."""
    layout.create()
    lock = FileLock(layout.warehouse / ".lock", is_singleton=True)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        if not wait:
            raise
        log.warning("Another run is using this workspace; waiting for it to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
