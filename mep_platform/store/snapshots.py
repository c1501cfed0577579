"""Snapshots: stored manifests, each named by its hash, with an index of dates and tags."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from pydantic import BaseModel

from mep_platform.errors import MepError, UsageError, unknown
from mep_platform.store.files import digest, read_json, write_json
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Manifest


@dataclass(frozen=True, eq=False)
class Snapshot:
    id: str
    manifest: Manifest
    checksum: str
    """The manifest's hash. It starts with the id until `mep forget` erases something from it."""

    @property
    def was_erased_from(self) -> bool:
        return not self.checksum.startswith(self.id)


class Index(BaseModel):
    current: str | None = None
    created_at: dict[str, datetime] = {}
    tags: dict[str, str] = {}

    @property
    def ids(self) -> list[str]:
        """Oldest first."""
        return sorted(self.created_at, key=self.created_at.__getitem__)

    def with_current(self, snapshot_id: str) -> "Index":
        created_at = {snapshot_id: datetime.now(UTC)} | self.created_at
        return Index(current=snapshot_id, created_at=created_at, tags=self.tags)

    def tags_of(self, snapshot_id: str) -> list[str]:
        return sorted(tag for tag, target in self.tags.items() if target == snapshot_id)


def index(layout: Layout) -> Index:
    return Index.model_validate(read_json(layout.snapshots / "index.json", {}))


def save_index(layout: Layout, changed: Index) -> None:
    write_json(layout.snapshots / "index.json", changed.model_dump(mode="json"))


def resolve_id(layout: Layout, ref: str | None = None) -> str:
    """The id that a tag, an id or an id's start names; by default, the current snapshot's."""
    known = index(layout)
    if ref is None:
        if known.current is None:
            raise MepError("this workspace has no snapshot yet. Run `mep run` first.")
        return known.current
    if ref in known.tags:
        return known.tags[ref]
    matches = [snapshot_id for snapshot_id in known.ids if ref and snapshot_id.startswith(ref)]
    if len(matches) > 1:
        raise UsageError(f"`{ref}` starts {len(matches)} snapshot ids; give more of it")
    if not matches:
        raise unknown("snapshot", ref, [*known.tags, *known.ids[-5:]])
    return matches[0]


def resolve(layout: Layout, ref: Snapshot | str | None = None) -> Snapshot:
    if isinstance(ref, Snapshot):
        return ref
    file = layout.snapshots / f"{resolve_id(layout, ref)}.json"
    try:
        status = file.stat()
    except FileNotFoundError:
        raise MepError(f"the manifest of snapshot {file.stem} is missing. Run `mep verify`.") from None
    return _load(file, (status.st_ino, status.st_mtime_ns, status.st_size))


def current(layout: Layout) -> Snapshot | None:
    return resolve(layout) if index(layout).current else None


@lru_cache(maxsize=2)
def _load(file: Path, _version: tuple[int, ...]) -> Snapshot:
    with suppress(ValueError, KeyError, TypeError):
        stored = json.loads(file.read_bytes())
        if digest(stored["manifest"]) == stored["sha256"]:
            return Snapshot(file.stem, Manifest.model_validate(stored["manifest"]), stored["sha256"])
    raise MepError(f"the manifest of snapshot {file.stem} is damaged. Run `mep verify`.")


def write(layout: Layout, manifest: Manifest, snapshot_id: str | None = None) -> Snapshot:
    """Store a manifest under its hash, or in place of the snapshot that it was erased from."""
    content = manifest.model_dump(mode="json")
    checksum = digest(content)
    snapshot = Snapshot(snapshot_id or checksum[:16], manifest, checksum)
    write_json(layout.snapshots / f"{snapshot.id}.json", {"sha256": checksum, "manifest": content})
    return snapshot


def tag(layout: Layout, ref: str | None, name: str, *, move: bool = False) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name) or re.fullmatch(r"[0-9a-f]{6,}", name):
        raise UsageError(
            f"`{name}` cannot be a tag: use up to 64 letters, digits, `.`, `_` and `-`, "
            "and nothing that reads as a snapshot id"
        )
    snapshot_id, known = resolve_id(layout, ref), index(layout)
    if known.tags.get(name, snapshot_id) != snapshot_id and not move:
        raise UsageError(f"tag `{name}` already names snapshot {known.tags[name]}; add --move to change that")
    known.tags[name] = snapshot_id
    save_index(layout, known)
    return snapshot_id


def untag(layout: Layout, name: str) -> None:
    known = index(layout)
    if known.tags.pop(name, None) is None:
        raise unknown("tag", name, known.tags)
    save_index(layout, known)


def drop(layout: Layout, snapshot_ids: Collection[str]) -> None:
    """Take snapshots off the index. Their files stay until they are cleaned up."""
    known = index(layout)
    known.created_at = {key: time for key, time in known.created_at.items() if key not in snapshot_ids}
    save_index(layout, known)
