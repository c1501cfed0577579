"""The one way that kernels are compiled: serial, without the GIL, and cached by their source."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder(package: Path) -> Path:
    """Numba misses edits to callees in other files, so the folder is named by all of a package's source."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(package.glob("*.py")):
        digest.update(source.read_bytes())
    root = Path(os.environ.get("MEP_CACHE_DIR") or Path.home() / ".cache" / "mep-platform")
    return root / digest.hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Kernels call only kernels of their own folder."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(Path(function.__code__.co_filename).parent))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous
