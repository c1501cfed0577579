"""A command in a process that is killed, or runs out of room.

The processes are forked from one that has imported everything, which saves seconds for each.
"""

import multiprocessing
import os
import resource
import signal
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from tests.workspaces import mep

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        __name__,
        "mep_platform.orchestration.definitions",
        "mep_platform.quality.engine",
        "great_expectations",
        "pandera.polars",
        "matplotlib.figure",
    ]
)
_WRITES = {"open", "os.mkdir", "os.remove", "os.rename", "os.symlink", "shutil.rmtree"}
_DAGSTER_STEP = 12
"""Dagster opens its databases far more often than we touch a file; each twelfth time counts as a moment."""


def run_with_fault(home, *arguments, command="run", kill_at=None, largest_file=None):
    """The exit status, what was printed, and how many moments passed at which it could have been killed."""
    receiver, sender = _CONTEXT.Pipe(duplex=False)
    process = _CONTEXT.Process(target=_run, args=(home, (command, *arguments), kill_at, largest_file, sender))
    process.start()
    sender.close()
    result = None
    with suppress(EOFError):
        result = receiver.recv()
    process.join()
    return result or (process.exitcode, "", None)


def _run(home, arguments, kill_at, largest_file, sender):
    moments, connections = count(), count()

    def watch(event, details):
        ours = (
            event in _WRITES and isinstance(details[0], str | Path) and str(details[0]).startswith(str(home))
        )
        if event == "open":
            ours = ours and str(details[0]).endswith(".unfinished")
        dagsters = event == "sqlite3.connect" and next(connections) % _DAGSTER_STEP == 0
        if (ours or dagsters) and next(moments) == kill_at:
            os.kill(os.getpid(), signal.SIGKILL)

    if largest_file:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    sys.addaudithook(watch)
    outcome = mep(home, *arguments, status=None)
    sender.send((outcome.status, outcome.text, next(moments)))
