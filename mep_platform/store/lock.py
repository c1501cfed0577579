"""One writer at a time. The system frees the lock when its holder dies, so it is never stale."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mep_platform.errors import MepError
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


def is_locked(layout: Layout) -> bool:
    try:
        with workspace_lock(layout, wait=False):
            return False
    except Timeout:
        return True


@contextmanager
def exclusive(file: Path, refusal: str) -> Iterator[None]:
    """Hold a lock of another purpose, or refuse at once."""
    lock = FileLock(file)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise MepError(refusal) from None
    try:
        yield
    finally:
        lock.release()
