"""A look at a center's folder that opens no recording."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mep_platform import __version__
from mep_platform.errors import MepError
from mep_platform.formats.files import InputFile
from mep_platform.formats.reader import Reader
from mep_platform.ingest.bids.data_set import DataSet, find_data_set
from mep_platform.ingest.cases.matching import case_sheet
from mep_platform.ingest.cases.unread_sheets import other_sheets
from mep_platform.ingest.readers import SourceContents, all_readers, is_document, plugin_readers, sort_files
from mep_platform.ingest.settings import (
    SETTINGS_FILE,
    CenterSettings,
    check_center_name,
    load_center_settings,
)
from mep_platform.ingest.sources import list_files
from mep_platform.store import withdrawals
from mep_platform.store.files import digest, file_sha256
from mep_platform.store.layout import Layout
from mep_platform.store.reviews import log
from mep_platform.store.reviews.sharing import shared_path


@dataclass(frozen=True, repr=False)
class SourceListing:
    name: str
    folder: Path
    inputs: dict[str, str]
    """A digest of each thing that ingest depends on, under the name that `mep status` gives it."""
    settings: CenterSettings | None = None
    problem: str | None = None
    """Why there are no settings."""
    files: list[InputFile] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    reachable: bool = False
    plugins: tuple[Reader, ...] = ()

    @property
    def case_sheet(self) -> str:
        """A digest of the case sheet, and of any other sheet that might be meant as it."""
        return self.inputs["the case sheet"]

    @cached_property
    def contents(self) -> SourceContents:
        """Which reader takes which file. This opens archives, and files whose ending says nothing."""
        return sort_files(self.files, all_readers(self.plugins, self.settings) if self.settings else ())

    @cached_property
    def bids(self) -> DataSet | None:
        """Raises SettingsError if it cannot be used."""
        return find_data_set(self.contents.files_of_readers())


def source_files(root: Path, unreadable: list[str]) -> list[InputFile]:
    """A source's files, less the platform's own, such as center.toml. Raises OSError."""
    ours = {
        root / SETTINGS_FILE,
        root / log.FILE_NAME,
        root / "truth.csv",
        shared_path(root),
        case_sheet(root),
    }
    names = {path.relative_to(root).as_posix() for path in ours if path}
    return [file for file in list_files(root, unreadable.append) if file.relative not in names]


def joined_centers(layout: Layout) -> list[str]:
    withdrawn = withdrawals.load(layout)
    return [name for name in layout.center_names() if not withdrawn.has("center", name)]


def _reviews_state(*files: Path) -> str:
    """Empty where nobody has reviewed, as in a workspace from before there were reviews."""
    hashes = []
    for file in files:
        with suppress(OSError):
            hashes.append(file_sha256(file))
    return "".join(hashes)


def list_source(layout: Layout, name: str) -> SourceListing:
    folder = layout.centers / name
    inputs = {"the release": __version__, "center.toml": "", "the case sheet": "", "the files": ""}
    try:
        check_center_name(name)
        inputs["center.toml"] = file_sha256(folder / "center.toml")
        settings = load_center_settings(folder)
        plugins = plugin_readers(layout.root)
        inputs["the readers"] = ", ".join(f"{reader.name} {reader.version}" for reader in plugins)
        if sheet := case_sheet(folder):
            inputs["the case sheet"] = file_sha256(sheet)
    except MepError as error:
        return SourceListing(name, folder, inputs, problem=str(error))
    except OSError as error:
        return SourceListing(name, folder, inputs, problem=f"center.toml or the case sheet: {error.strerror}")
    with suppress(OSError):
        for other in other_sheets(folder, settings.root(folder)):
            inputs["the case sheet"] = digest(inputs["the case sheet"], other.stat().st_mtime_ns)
    inputs["the reviews"] = _reviews_state(log.path(layout, name), shared_path(settings.root(folder)))
    unreadable: list[str] = []
    with suppress(OSError):
        files = source_files(settings.root(folder), unreadable)
        # A log that keeps growing must not keep the source from settling.
        states = [
            f.relative if is_document(f) and not plugins else (f.relative, f.size, f.mtime_ns) for f in files
        ]
        inputs["the files"] = digest(states, unreadable)
        return SourceListing(name, folder, inputs, settings, None, files, unreadable, True, plugins)
    return SourceListing(name, folder, inputs, settings)
