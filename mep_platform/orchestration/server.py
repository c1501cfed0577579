"""Dagster's webserver and daemon, as child processes that start and stop together."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from mep_platform.errors import MepError
from mep_platform.store.layout import Layout
from mep_platform.store.lock import exclusive

HOST = "127.0.0.1"
_GRACE_S = 20
_LOCATION = ("--module-name", "mep_platform.orchestration.location", "--code-server-log-level", "error")


def serve(layout: Layout, port: int, scheduler: str | None, on_ready: Callable[[str], None]) -> None:
    """Run until interrupted or terminated. Raises `MepError` if either process ends by itself."""
    from mep_platform.orchestration import instance

    _check_free(port)
    with exclusive(layout.dagster_home / ".ui.lock", "`mep ui` is already running for this workspace"):
        with instance.opened(layout):
            pass  # Creates its storage now, so that the two processes do not race to.
        environment = os.environ | {
            "MEP_HOME": str(layout.root),
            "MEP_SCHEDULER": scheduler or "",
            "DAGSTER_HOME": str(layout.dagster_home),
        }
        commands = {
            "webserver": (
                "dagster_webserver",
                "--host",
                HOST,
                "--port",
                str(port),
                "--dagster-log-level",
                "warning",
            ),
            "daemon": ("dagster._daemon", "run", "--log-level", "warning"),
        }
        with suppress(KeyboardInterrupt), _children(commands, environment, layout) as children:
            ready = False
            while True:
                for name, child in children.items():
                    if child.poll() is not None:
                        raise MepError(f"Dagster's {name} ended with status {child.returncode}; see above")
                if not ready and (ready := _is_listening(port)):
                    on_ready(f"http://{HOST}:{port}")
                time.sleep(0.25)


@contextmanager
def _children(
    commands: dict[str, tuple[str, ...]], environment: dict[str, str], layout: Layout
) -> Iterator[dict[str, subprocess.Popen]]:
    """Each child leads a process group, so that stopping it also stops its code server and its runs."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respects nohup.
            signal.signal(number, signal.default_int_handler)
    children: dict[str, subprocess.Popen] = {}
    try:
        for name, command in commands.items():
            children[name] = subprocess.Popen(
                [sys.executable, "-m", *command, *_LOCATION],
                env=environment,
                cwd=layout.dagster_home,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
        yield children
    finally:
        try:
            for child in children.values():
                child.terminate()
            for child in children.values():
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_GRACE_S)
        finally:
            for child in children.values():
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)


def _check_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise MepError(
                f"port {port} cannot be used ({error.strerror}); choose another with --port"
            ) from None


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
