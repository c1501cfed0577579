"""Putting `warehouse/mep.duckdb` in place.

It is a link to an edition under `catalogs/`, which is never opened to write once published.
DuckDB keeps its locks and its write-ahead log beside the link's target, so an analyst who has
an edition open, even to write, neither blocks the next one nor can spoil it.
"""

import fcntl
import logging
import secrets
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from mep_platform import __version__
from mep_platform.errors import MepError
from mep_platform.store import catalog, database, snapshots, sql, wide_views
from mep_platform.store.files import file_sha256, read_json, replacing, sync, write_json
from mep_platform.store.last_edition import LastEdition, carry_over
from mep_platform.store.layout import Layout
from mep_platform.store.lock import workspace_lock
from mep_platform.store.snapshots import Index, Snapshot

log = logging.getLogger(__name__)

_NAME = "mep.duckdb"
_STAMP = "edition.json"
_MEMORY_LIMIT = "384MB"


def publish(layout: Layout, snapshot: Snapshot | None = None, *, force: bool = False) -> bool:
    """Make `snapshot` the current one, and bring mep.duckdb up to date. True if that took a new edition."""
    with workspace_lock(layout):
        snapshot = snapshot or snapshots.current(layout)
        if snapshot is None:
            return False
        index = snapshots.index(layout).with_current(snapshot.id)
        stale = force or not is_current(layout, snapshot)
        if stale:
            # A snapshot whose tables cannot be built and validated never becomes current.
            edition = _build(layout, snapshot, index, None if force else last_edition(layout))
            snapshots.save_index(layout, index)
            _adopt_plain_files(layout)
            with replacing(layout.database) as link:
                link.symlink_to(edition.relative_to(layout.warehouse))
        retire_editions(layout)
        return stale


def is_current(layout: Layout, snapshot: Snapshot) -> bool:
    """Whether mep.duckdb shows this snapshot, and all that stands beside it, just as it was published."""
    stamp, index = _stamp(layout), snapshots.index(layout)
    return bool(stamp) and stamp == stamp | _identity(layout, snapshot, index) | _file_state(layout.database)


def last_edition(layout: Layout) -> LastEdition | None:
    """mep.duckdb, if this release published it here and nobody has written to it."""
    stamp, file = _stamp(layout), layout.database.resolve()
    with suppress(OSError, MepError):
        here = {"root": str(layout.root), "release": __version__, **_file_state(file)}
        if "snapshot" in stamp and stamp == stamp | here and not _log_of(file).exists():
            shown = snapshots.resolve(layout, stamp["snapshot"])
            if shown.checksum == stamp["checksum"]:
                return LastEdition(layout, file, stamp["sha256"], shown.manifest)
    return None


def mend(layout: Layout) -> None:
    """Publish again if the workspace has moved: views name their Parquet files by absolute path."""
    if _stamp(layout).get("root") != str(layout.root) and snapshots.index(layout).current:
        # Reading does not depend on this, so a busy, read-only or damaged workspace is left as it is.
        with suppress(OSError, MepError), workspace_lock(layout, wait=False):
            publish(layout)


def is_intact(layout: Layout) -> bool:
    return _is_as_published(layout.database.resolve(), [_stamp(layout)])


def open_for_writing(layout: Layout) -> list[Path]:
    """The databases that another process holds open to write."""
    found = [layout.database, *layout.catalogs.glob(f"*/{_NAME}"), *layout.set_aside.glob(f"*/{_NAME}")]
    return sorted({file.resolve() for file in found if _has_writer(file)})


def _identity(layout: Layout, snapshot: Snapshot, index: Index) -> dict[str, str]:
    content = database.version(layout, snapshot, index)
    return {"root": str(layout.root), "release": __version__, "content": content}


def _file_state(file: Path) -> dict[str, int]:
    return {"size": file.stat().st_size, "mtime_ns": file.stat().st_mtime_ns}


def _stamp(layout: Layout) -> dict:
    if not layout.database.exists():
        return {}
    return read_json(layout.database.resolve().with_name(_STAMP), {})


def _build(layout: Layout, snapshot: Snapshot, index: Index, last: LastEdition | None) -> Path:
    file = layout.catalogs / secrets.token_hex(8) / _NAME
    file.parent.mkdir(parents=True)
    wide = catalog.wide_tables(snapshot.manifest)
    try:
        wide_views.start_edition(file, wide, layout.database.resolve().parent)
        kept = last.reusable_patients(snapshot.manifest) if last else set()
        reused = last if last and kept and last.copy_to(file) else None
        with sql.connect(file) as connection:
            connection.execute(f"set memory_limit = '{_MEMORY_LIMIT}'; set threads = 2")
            connection.execute("set preserve_insertion_order = false")
            present = carry_over(connection, reused, snapshot.manifest, kept) if reused else ()
            relations = database.fill(connection, layout, snapshot, index, copy=True, present=present)
            database.validate(connection, relations)
            database.describe(connection, [each for each in relations if each.table not in wide])
            connection.execute("checkpoint")
        sync(file)
        stamp = {**_identity(layout, snapshot, index), **_file_state(file), "sha256": file_sha256(file)}
        write_json(file.with_name(_STAMP), stamp | {"snapshot": snapshot.id, "checksum": snapshot.checksum})
    except BaseException as error:
        shutil.rmtree(file.parent)
        if isinstance(error, duckdb.Error):
            raise MepError(
                f"mep.duckdb could not be built, and the last one stays: {str(error).splitlines()[0]}\n"
                "If the disk is not full, run `mep verify`."
            ) from None
        raise
    return file


def _adopt_plain_files(layout: Layout) -> None:
    """A copy of the workspace may have turned the link into a file. Treat that as an edition too."""
    link, stray_log = layout.database, _log_of(layout.database)
    if link.is_file() and not link.is_symlink():
        file = layout.catalogs / secrets.token_hex(8) / _NAME
        file.parent.mkdir()
        write_json(file.with_name(_STAMP), {})
        file.hardlink_to(link)
    else:
        file = link.resolve()
    if stray_log.exists() and file.exists():
        stray_log.replace(_log_of(file))


def retire_editions(layout: Layout) -> None:
    """Delete older editions, but set aside any that an analyst wrote to."""
    folders = list(layout.catalogs.glob("*/"))
    stamps = [read_json(folder / _STAMP, {}) for folder in folders]
    for folder in folders:
        file = folder / _NAME
        if file == layout.database.resolve() or _has_writer(file):
            continue
        if not (folder / _STAMP).exists() or not file.exists() or _is_as_published(file, stamps):
            # Without its stamp, a half-deleted edition is not taken for an analyst's work.
            (folder / _STAMP).unlink(missing_ok=True)
            shutil.rmtree(folder)
            continue
        aside = layout.set_aside / f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{folder.name[:4]}"
        aside.parent.mkdir(exist_ok=True)
        folder.rename(aside)
        log.warning(
            "mep.duckdb had been written to. That copy, with any tables of your own, is set aside as %s",
            (aside / _NAME).relative_to(layout.root),
        )


def _log_of(file: Path) -> Path:
    return file.with_name(f"{file.name}.wal")


def _is_as_published(file: Path, stamps: list[dict]) -> bool:
    if not file.exists() or _log_of(file).exists():
        return False
    return file_sha256(file) in {stamp.get("sha256") for stamp in stamps}


def _has_writer(file: Path) -> bool:
    """Try the lock that a DuckDB reader takes."""
    try:
        with file.open("rb") as opened:
            fcntl.lockf(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except (BlockingIOError, PermissionError):
        return True
    return False
