"""Bringing an export's folder up to date: only files that differ are written, and those that it lacks go."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mep_platform.datasets.export.bids.data_set import REVIEWS, export_files
from mep_platform.datasets.export.bids.run_files import TASK
from mep_platform.datasets.tables import Selection
from mep_platform.errors import UsageError
from mep_platform.formats.files import InputFile
from mep_platform.ingest.bids import exchange
from mep_platform.ingest.bids.files import DESCRIPTION, read_object
from mep_platform.store.files import UNFINISHED, replacing, unfinished_files
from mep_platform.store.manifest import Center

_OUR_FILES = ("sub-p*/sub-p*_sessions.tsv", f"sub-p*/ses-s*/emg/sub-p*_task-{TASK}_run-*", REVIEWS)


@dataclass(frozen=True)
class ExportChanges:
    files_written: int
    files_unchanged: int
    files_removed: int
    patients: int
    patients_removed: int


def write_bids(selection: Selection, center: Center, sender: exchange.Sender, folder: Path) -> ExportChanges:
    """`folder` must be absent, empty or an earlier export of this center. If this fails, run it again."""
    _check_folder(center, sender, folder)
    earlier = {path for pattern in _OUR_FILES for path in folder.glob(pattern)}
    current, written = set(), 0
    for name, content in export_files(selection, center, sender):
        current.add(path := folder / name)
        if not (path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content):
            with replacing(path) as draft:
                draft.write_bytes(content)
            written += 1
    for path in [*(earlier - current), *unfinished_files(folder)]:
        path.unlink()
        with suppress(OSError):  # Up to the first folder that still holds something.
            for parent in path.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()

    def patients(paths: set[Path]) -> set[str]:
        return {path.name for path in paths if path.name.endswith("_sessions.tsv")}

    return ExportChanges(
        files_written=written,
        files_unchanged=len(current) - written,
        files_removed=len(earlier - current),
        patients=len(patients(current)),
        patients_removed=len(patients(earlier - current)),
    )


def _check_folder(center: Center, sender: exchange.Sender, folder: Path) -> None:
    if not folder.exists() or (folder.is_dir() and all(p.suffix == UNFINISHED for p in folder.iterdir())):
        return
    stated = None
    if (folder / DESCRIPTION).is_file():
        with suppress(ValueError):
            stated = read_object(InputFile.at(folder / DESCRIPTION)).get(exchange.KEY)
    if not (isinstance(stated, dict) and stated.get("source") == sender.source):
        raise UsageError(
            f"{folder} exists, and is no earlier export of the center {center.name} from this workspace; "
            "name a new or empty folder"
        )
