"""Where compiled kernels are kept.

Numba's own cache misses edits to callees in other files, cannot read a folder that it cannot write, and lets
two processes compile the same code side by side. This one keeps Numba's file format and replaces the rest.
"""

import fcntl
import hashlib
import logging
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from threading import Timer
from typing import Any

import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

logger = logging.getLogger(__name__)

_PATIENCE_S = 2.0
"""Only say that we wait after this long: a process that merely loads its kernels is done sooner."""


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _say_once(message: str) -> None:
    logger.warning(message)


def _roots(package: Path) -> Iterator[Path]:
    """Folders that may hold the cache, best first. In a shared one, each install gets a subfolder."""
    install = _digest(str(package))
    if chosen := os.environ.get("MEP_CACHE_DIR"):
        yield Path(chosen).absolute() / install
    yield package / "__pycache__"
    for user_cache in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")):  # noqa: PTH111
        if Path(user_cache).is_absolute():
            yield Path(user_cache) / "mep-platform" / install
    with suppress(OSError):
        private = Path(tempfile.gettempdir()) / f"mep-platform-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache is machine code that will be run, so nobody else may be able to write there.
        status = private.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private / install


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class KernelCacheDir:
    """The compiled code of one folder of kernels, filed under a hash of all of that folder's source."""

    def __init__(self, package: Path) -> None:
        sources = [*sorted(package.glob("*.py")), Path(__file__).with_name("jit.py")]
        self._package = package
        self._version = _digest(numba.__version__, np.__version__, *(path.read_bytes() for path in sources))
        self._has_turn = False

    @cached_property
    def _folders(self) -> tuple[list[Path], Path | None]:
        folders = []
        for root in _roots(self._package):
            folders.append(root / f"kernels-{sys.implementation.cache_tag}" / self._version)
            if _is_writable(folders[-1]):
                return folders, folders[-1]
        return folders, None

    @property
    def readable(self) -> list[Path]:
        """The writable folder and the read-only ones before it, which may have been filled at install."""
        return self._folders[0]

    @property
    def writable(self) -> Path | None:
        return self._folders[1]

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Make other processes wait, and then load what this one compiled. Hold Numba's compiler lock."""
        if self._has_turn or self.writable is None:
            yield
            return
        with ExitStack() as stack:
            with suppress(OSError):  # without locks, work is at worst done twice
                lock = stack.enter_context((self.writable / "lock").open("a"))
                notice = Timer(
                    _PATIENCE_S, _say_once, ["Waiting while another process compiles the kernels."]
                )
                notice.start()
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX)
                finally:
                    notice.cancel()
                stack.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # a forked child may hold the file open
            self._has_turn = True
            try:
                yield
            finally:
                self._has_turn = False

    def drop_older_versions(self) -> None:
        if self.writable is not None:
            for folder in self.writable.parent.iterdir():
                if folder != self.writable:
                    shutil.rmtree(folder, ignore_errors=True)


cache_dir_for = cache(KernelCacheDir)


class KernelCache(NullCache):
    """What Numba asks for one kernel's code. Each signature and processor has files of its own."""

    def __init__(self, function: Callable[..., Any], cache_dir: KernelCacheDir) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_dir = cache_dir

    def _file(self, folder: Path, signature: Any, codegen: Any) -> IndexDataCacheFile:
        name = f"{self._name}-{_digest(str(signature), codegen.magic_tuple())}"
        return IndexDataCacheFile(str(folder), name, source_stamp=None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading needs only Numba's runtime. Its own cache loads all that compiling needs, SciPy included.
        rtsys.initialize(target_context)
        for folder in self._cache_dir.readable:
            with suppress(Exception):  # a damaged file can fail in any way, and is compiled again
                if stored := self._file(folder, sig, target_context.codegen()).load(sig):
                    return CompileResult._rebuild(target_context, *stored)
        _say_once("Compiling the numerical kernels. This happens once, and takes up to a minute.")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        folder = self._cache_dir.writable
        if cres.library.has_dynamic_globals:  # addresses that hold for this process only
            return
        if folder is not None:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                self._cache_dir.drop_older_versions()
                file = self._file(folder, sig, cres.codegen)
                file.flush()
                file.save(sig, cres._reduce())
                return
        _say_once("The compiled kernels cannot be kept; set MEP_CACHE_DIR to a writable folder with room.")
