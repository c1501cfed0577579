"""Where a command may write: anywhere but in a workspace's own data and in a center's source.

Files are compared by identity, so a symbolic link, a hard link or a second mount is no way in.
"""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from mep_platform.errors import UsageError
from mep_platform.ingest.settings import SETTINGS_FILE, CenterSettings
from mep_platform.store.layout import Layout
from mep_platform.text_files import decode_text

PAGE_ENDINGS = (".html", ".htm")

_LOOSE_SETTING = re.compile(r"""\W*(?P<key>\w+)["']?[\s=:]+(?P<value>.+)""")
_QUOTES = "\"'“”„‘’"  # noqa: RUF001


def require_writable(
    layout: Layout, path: Path, *, only_adds_files: bool = False, is_delivery: bool = False
) -> Path:
    """Raise `UsageError` unless this file or folder, which the user named, may be written.

    Args:
        layout: The command's workspace. It need not exist.
        path: The file, or the folder with everything below it.
        only_adds_files: `path` is a folder that just gets new files, so what it holds is not at risk.
        is_delivery: `path` is an exported center, which may go straight into another workspace's source.

    Returns:
        The path to write to, which is `path` with `~` expanded.
    """
    return ProtectedPaths(layout).require_writable(
        path, only_adds_files=only_adds_files, is_delivery=is_delivery
    )


def require_place_for_workspace(
    layout: Layout, *, new_centers: Iterable[str] = (), new_source: Path | None = None
) -> None:
    """Raise `UsageError` if the workspace's own files would lie in a source, or in another workspace's data.

    `new_centers` are about to get a folder in `centers`, and `new_source` is about to become a source.
    """
    written = [layout.centers, layout.warehouse, layout.private, layout.dagster_home]
    written += [layout.centers / name for name in new_centers]
    sources = _sources(layout)
    if new_source:
        sources.append(_Place(new_source, "the source of the new center", is_source=True))
        if any(_lies_in([_real(new_source)], [own]) for own in (layout.warehouse, layout.dagster_home)):
            raise UsageError(
                f"{new_source} lies where the platform writes and deletes its own files; "
                "move the exports to a folder of their own"
            )
    others = [other for other in _workspaces_near(layout.root, *_usual_homes()) if other != layout]
    folders = [_real(folder) for folder in written]
    for place in (*sources, *(place for other in others for place in _places(other))):
        if _lies_in(folders, [place.real]) or _lies_in(folders, place.link_targets):
            raise UsageError(
                f"the workspace {layout.root} would write its own files into {place}. "
                "Keep the workspace in a folder outside it, and name that with --home."
            )


@dataclass
class _Place:
    """A protected file or folder."""

    path: Path
    description: str
    is_source: bool = False

    def __str__(self) -> str:
        return f"{self.description} ({self.real})"

    @cached_property
    def real(self) -> Path:
        return _real(self.path)

    @cached_property
    def link_targets(self) -> list[Path]:
        """Slow for a large source, since every folder in it is listed."""
        return _link_targets(self.real)


class ProtectedPaths:
    """For checking several paths: each source is searched for links at most once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._places_by_workspace: dict[Layout, list[_Place]] = {}

    def require_writable(
        self, path: Path, *, only_adds_files: bool = False, is_delivery: bool = False
    ) -> Path:
        """As the function `require_writable`."""
        target = _expanded(path)
        places = self._places_around(target, is_delivery)
        for relation, place in self._overlaps(target, places, only_adds_files):
            advice = (
                "Name a file or a new folder in it" if relation == "holds" else "Name a path outside that"
            )
            harm = "a center's recordings" if place.is_source else "the workspace's own data"
            raise UsageError(f"writing to `{path}` could change {harm}: it {relation} {place}. {advice}.")
        return target

    def _places_around(self, target: Path, is_delivery: bool) -> list[_Place]:
        """Those of the command's workspace, and of any other that the target lies in."""
        own = self._layout
        if own.centers.is_dir() or _is_workspace(own):
            workspaces = [own, *_workspaces_near(target)]
        else:
            workspaces = _workspaces_near(target, *_usual_homes())
        places = []
        for workspace in dict.fromkeys(workspaces):
            if workspace not in self._places_by_workspace:
                self._places_by_workspace[workspace] = _places(workspace)
            takes_delivery = is_delivery and workspace != own
            for place in self._places_by_workspace[workspace]:
                if not (takes_delivery and (place.is_source or place.path == workspace.centers)):
                    places.append(place)
        return places

    def _overlaps(
        self, target: Path, places: list[_Place], only_adds_files: bool
    ) -> Iterator[tuple[str, _Place]]:
        """How the target reaches each place that it does. The cheap tests come first."""
        real = _real(target)
        # Writing `a/new/../../b` makes the folder `a/new`, and a link is replaced where it lies.
        changed_folders = [_real(step.parent) for step in (target, *target.parents) if _is_new_entry(step)]
        if target.is_symlink():
            changed_folders.append(_real(target.parent))
        touched = [real, *changed_folders]
        yield from (("lies in", place) for place in places if _lies_in(touched, [place.real]))
        replaced = [] if only_adds_files else [real]
        yield from (("holds", place) for place in places if _lies_in([place.real], replaced))
        if self._is_new_page_beside_workspace(target):
            return

        replaced += _link_targets(real) if replaced else []
        for place in places:
            protected = [place.real, *place.link_targets]
            if _lies_in([*touched, *replaced], protected) or _lies_in(protected, replaced):
                yield "is joined by a link to", place
        if hard_linked := {_identity(file) for file in _files(replaced) if file.stat().st_nlink > 1}:
            for place in places:
                if not hard_linked.isdisjoint(map(_identity, _files([place.real, *place.link_targets]))):
                    yield "shares a file, by a hard link, with", place

    def _is_new_page_beside_workspace(self, target: Path) -> bool:
        """Such a page replaces nothing and is no recording, so it need not wait for a search of the sources.

        Its folder holds the workspace, and so is no folder of exports that a source links to.
        """
        is_new_page = target.suffix.lower() in PAGE_ENDINGS and not os.path.lexists(target)
        return is_new_page and self._layout.root.is_relative_to(_real(target.parent))


def _places(layout: Layout) -> list[_Place]:
    own = [layout.centers, layout.warehouse, layout.private, layout.dagster_home, layout.root / "mep.toml"]
    return [*_sources(layout), *(_Place(path, f"its `{path.name}`") for path in own)]


def _is_workspace(layout: Layout) -> bool:
    try:
        return layout.format_file.is_file() or bool(layout.center_names())
    except OSError:  # Somebody else's folder.
        return False


def _usual_homes() -> list[Path]:
    """Where a command looks for its workspace when none is named."""
    return [_expanded(Path(os.environ.get("MEP_HOME", ""))), Path()]


def _workspaces_near(*paths: Path) -> list[Layout]:
    """The workspaces at or above these paths, as they are written and with their links followed."""
    starts = [start for path in paths for start in (_real(path), path.absolute())]
    folders = dict.fromkeys(_real(folder) for start in starts for folder in (start, *start.parents))
    return [layout for layout in map(Layout, folders) if _is_workspace(layout)]


def _sources(layout: Layout) -> list[_Place]:
    """The sources that the centers name. One that names none keeps its exports in `centers`."""
    places = {}
    for folder in sorted(layout.centers.glob("[!.]*")):
        with suppress(OSError):
            settings = folder / SETTINGS_FILE
            # Without a center.toml, the file's name may be the typo.
            for file in [settings] if settings.exists() else folder.glob("*.toml*"):
                for source in _named_sources(decode_text(file.read_bytes())):
                    root = CenterSettings.model_construct(source=source).root(folder)
                    places[root] = _Place(root, f"the source of the center {folder.name}", is_source=True)
    return list(places.values())


def _named_sources(settings: str) -> list[str]:
    """Each line is also read alone and loosely, so that a source stays protected despite a typo."""
    found = []
    for text in (settings, *settings.splitlines()):
        with suppress(ValueError):
            found.append(tomllib.loads(text).get("source"))
    if not any(isinstance(source, str) for source in found):
        for line in settings.splitlines():
            setting = None if line.lstrip().startswith("#") else _LOOSE_SETTING.match(line)
            if setting and get_close_matches(setting["key"].lower(), ["source", "sourcedir"], cutoff=0.65):
                found.append(re.sub(r"\s#.*", "", setting["value"]).strip(f"{_QUOTES} \t[],;"))
    return [source for source in found if source and isinstance(source, str) and "\0" not in source]


def _expanded(path: Path) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for an unknown user.)


def _real(path: Path | str) -> Path:
    return Path(os.path.realpath(path))


def _is_new_entry(path: Path) -> bool:
    return path.name != ".." and not os.path.lexists(path)


def _identity(path: Path) -> tuple[int, int] | Path:
    """What does not exist, such as a source that is not mounted, is known by its path."""
    try:
        status = path.stat()
    except OSError:
        return path
    return status.st_dev, status.st_ino


def _lies_in(paths: Iterable[Path], folders: Iterable[Path]) -> bool:
    above = {parent for path in paths for parent in (path, *path.parents)}
    return not {*map(_identity, above)}.isdisjoint(map(_identity, folders))


def _link_targets(top: Path) -> list[Path]:
    """Where the links below `top` lead. As in ingest, a link to a folder above `top` does not count."""
    found, seen = [top], {top, *top.parents}
    for folder in found:  # Grows while it is read, which follows links to links.
        for entry in _entries(folder):
            if entry.is_symlink() and (target := _real(entry.path)) not in seen:
                seen.add(target)
                if not target.is_relative_to(top):
                    found.append(target)
    return found[1:]


def _entries(top: Path) -> Iterator[os.DirEntry[str]]:
    folders = [str(top)]
    while folders:
        with suppress(OSError), os.scandir(folders.pop()) as listing:
            for entry in listing:
                yield entry
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)


def _files(roots: Iterable[Path]) -> Iterator[Path]:
    for root in roots:
        yield from filter(os.path.isfile, (root, *map(Path, _entries(root))))
