"""Finds feature sets that are defined outside this package."""

import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from mep_platform.errors import SettingsError
from mep_platform.features.definition import FeatureSet

ENTRY_POINT_GROUP = "mep_platform.feature_sets"

_WORKSPACE_PACKAGE = "_mep_workspace"
_importing = threading.RLock()


def plugin_sets(plugins: Sequence[str], search_path: Path | None) -> Iterator[tuple[str, FeatureSet]]:
    """Each set that `plugins` or an installed package offers, with words that say where it came from."""
    installed = {point.value: point.load for point in entry_points(group=ENTRY_POINT_GROUP)}
    loaders: dict[str, Any] = {f"entry point `{reference}`": load for reference, load in installed.items()}
    loaders |= {f"plugin `{p}`": partial(_load, p, search_path) for p in plugins if p not in installed}
    for origin, load in loaders.items():
        try:
            found = load()
        except (Exception, SystemExit) as error:
            raise SettingsError(f"{origin} cannot be loaded: {type(error).__name__}: {error}") from error
        for feature_set in found if isinstance(found, list | tuple) else [found]:
            if not isinstance(feature_set, FeatureSet):
                kind = type(feature_set).__name__
                raise SettingsError(f"{origin} gives a {kind}; it must be a FeatureSet or a list of them")
            yield origin, feature_set


def _load(reference: str, search_path: Path | None) -> Any:
    name, _, attribute = reference.partition(":")
    if not all(part.isidentifier() for part in (*name.split("."), *attribute.split("."))):
        raise ValueError('write it as "module:attribute", such as "my_features:FEATURE_SET"')
    importlib.invalidate_caches()
    folder = search_path and str(search_path.resolve())
    if folder and PathFinder.find_spec(name.partition(".")[0], [folder]):
        with _workspace_package(folder):
            module = importlib.import_module(f"{_WORKSPACE_PACKAGE}.{name}")
    else:
        module = importlib.import_module(name)
    return reduce(getattr, attribute.split("."), module)


@contextmanager
def _workspace_package(folder: str) -> Iterator[None]:
    """Make a folder's modules importable, then forget them.

    Two workspaces can then use one module name, and a process that runs for weeks sees edits. No bytecode is
    written, since Python would miss an edit of the same size within the same second.
    """
    package = ModuleType(_WORKSPACE_PACKAGE)
    package.__path__ = [folder]
    with _importing:
        before, dont_write = set(sys.modules), sys.dont_write_bytecode
        sys.modules[_WORKSPACE_PACKAGE], sys.dont_write_bytecode = package, True
        sys.path.append(folder)  # For `import neighbour`; last, so that it hides nothing installed.
        try:
            yield
        finally:
            added = set(sys.modules) - before
            local = {_WORKSPACE_PACKAGE} | {name for name in added if _lies_in(sys.modules[name], folder)}
            for name in added:
                if name.partition(".")[0] in local:
                    del sys.modules[name]
            sys.path.remove(folder)
            sys.dont_write_bytecode = dont_write


def _lies_in(module: ModuleType, folder: str) -> bool:
    spec = getattr(module, "__spec__", None)
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    return any(Path(place).parent == Path(folder) for place in places or ())
