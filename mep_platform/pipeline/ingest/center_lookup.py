"""Reading files that are named on their own as `mep run` would: with their center's settings and surgery."""

import logging
import os
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from mep_platform.errors import SettingsError, unknown
from mep_platform.ingest.cases.matching import match_cases
from mep_platform.ingest.named_files import named_files
from mep_platform.ingest.readers import Export, SourceContents, all_readers, plugin_readers
from mep_platform.ingest.reading import FileSweeps, read_file
from mep_platform.ingest.settings import CenterSettings, load_center_settings
from mep_platform.ingest.sources import Origin, SourcePaths, stimulation_in_path
from mep_platform.store import private
from mep_platform.store.layout import Layout
from mep_platform.store.reviews import log

logger = logging.getLogger(__name__)


@dataclass(repr=False)
class CenterLookup:
    layout: Layout
    name: str | None
    settings: CenterSettings
    _surgeries: dict[tuple[str, str], tuple[CenterSettings, str | None]] = field(default_factory=dict)
    _paths: SourcePaths | None = None

    def files(self, paths: Iterable[str | os.PathLike[str]]) -> SourceContents:
        """The files to give to `read`."""
        contents = named_files(paths, all_readers(plugin_readers(self.layout.root), self.settings))
        packed = (self._in_source(export) for export in contents.exports if export.file.member)
        self._paths = SourcePaths(filter(None, packed), self.settings.path_pattern)
        return contents

    def _in_source(self, export: Export) -> str | None:
        path = export.file.root / export.relative
        return self.name and _below(self.settings.root(self.layout.centers / self.name), path)

    def read(self, export: Export) -> AbstractContextManager[FileSweeps]:
        path, relative = export.file.root / export.relative, self._in_source(export)
        if not (relative and self._paths and (origin := self._paths.locate(relative))):
            stimulation = stimulation_in_path(path.absolute().parts[-2:])
            return read_file(export, self.settings, Origin("", "", stimulation))
        folders = origin.patient, origin.surgery
        if folders not in self._surgeries:
            self._surgeries[folders] = self._surgery(folders)
        settings, surgery_id = self._surgeries[folders]
        return read_file(export, settings, origin, surgery_id)

    def _surgery(self, folders: tuple[str, str]) -> tuple[CenterSettings, str | None]:
        """The settings with the stimulation that the case sheet names, and the id that corrections name."""
        assert self.name is not None
        settings = self.settings
        with suppress(SettingsError):  # `mep run` reports a broken case sheet; it must not stop a check.
            cases, _ = match_cases(self.layout.centers / self.name, [folders], lambda patient: set())
            if folders in cases and cases[folders].stimulation:
                settings = settings.model_copy(update={"stimulation": cases[folders].stimulation})
        pseudonyms = private.existing_pseudonyms(self.layout)
        is_reviewed = log.path(self.layout, self.name).exists()
        if not pseudonyms.key and (is_reviewed or settings.corrections):
            logger.warning(
                "The pseudonym key cannot be read, so reviews and corrections by id are not applied."
            )
        surgery_id = partial(pseudonyms.surgery, self.name)
        settings = settings.with_surgery_ids(surgery_id)
        if is_reviewed:
            from mep_platform.pipeline.ingest.reviews import reviewed_settings  # Slow to import.

            settings = reviewed_settings(self.layout, self.name, settings, surgery_id(*folders))
        return settings, surgery_id(*folders)


def find_center(layout: Layout, paths: Collection[Path], center: str | None) -> CenterLookup:
    """`center`, else the center whose source holds all the paths, else none, with default settings."""
    names = layout.center_names()
    if center is not None:
        if center not in names:
            raise unknown("center", center, names)
        return CenterLookup(layout, center, load_center_settings(layout.centers / center))
    for name in names if paths else ():
        folder = layout.centers / name
        try:
            settings = load_center_settings(folder)
        except SettingsError:
            if all(_below(folder, path) for path in paths):
                raise
            continue
        if all(_below(settings.root(folder), path) for path in paths):
            return CenterLookup(layout, name, settings)
    return CenterLookup(layout, None, CenterSettings.model_validate({}))


def _below(root: Path, path: Path) -> str | None:
    """The path relative to `root`, if it lies there as written or after following links."""
    for resolve in (os.path.abspath, os.path.realpath):
        for top in (os.path.abspath(root), os.path.realpath(root)):  # noqa: PTH100
            if (place := Path(resolve(path))).is_relative_to(top):
                return place.relative_to(top).as_posix()
    return None
