"""How the `mep` process manages its memory. A program that imports the package keeps its own settings."""

import atexit
import ctypes
import gc
from contextlib import suppress
from functools import cache

from mep_platform.tasks import core_count

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8


@cache
def tune_memory() -> None:
    # The libraries' imports make a million lasting objects, which the default threshold scans again and
    # again, and which Python would scan several times more on its way out.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Each task takes and frees arrays of some megabytes. By default glibc hands them back to the system,
    # and the next task pays a page fault for every 4 kB.
    with suppress(AttributeError, OSError):  # Another C library.
        mallopt = ctypes.CDLL(None).mallopt
        for option, megabytes in ((_M_MMAP_THRESHOLD, 32), (_M_TRIM_THRESHOLD, 64), (_M_TOP_PAD, 32)):
            mallopt(option, megabytes * 2**20)
        mallopt(_M_ARENA_MAX, core_count() + 1)  # Each arena keeps that much, and few threads work at once.
