"""`private/`: the pseudonym key and the source paths. No query needs either."""

import secrets
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from mep_platform.errors import MepError
from mep_platform.ingest.pseudonyms import Pseudonyms
from mep_platform.store.files import read_json, write_json, write_text
from mep_platform.store.layout import Layout


def pseudonyms(layout: Layout, *, new_key: bytes | None = None) -> Pseudonyms:
    """The workspace's key. One is made only if the warehouse has never known one. Hold the lock."""
    stamp = read_json(layout.format_file)
    expected = stamp.get("key_fingerprint")
    if not expected and not layout.key_file.exists():
        write_text(layout.key_file, (new_key or secrets.token_bytes(32)).hex() + "\n", private=True)
    advice = (
        "Restore it from a backup: with another key, every stored patient would come in again as a new one. "
        "Queries still work without it. To start afresh instead, move `warehouse` away."
    )
    try:
        found = Pseudonyms(bytes.fromhex(layout.key_file.read_text()))
    except FileNotFoundError:
        raise MepError(f"the pseudonym key, private/pseudonym.key, is missing. {advice}") from None
    except ValueError:
        found = Pseudonyms(b"")
    if len(found.key) < 16 or (expected or found.fingerprint) != found.fingerprint:
        raise MepError(
            f"private/pseudonym.key is damaged, or is not this warehouse's pseudonym key. {advice}"
        )
    if not expected:
        write_json(layout.format_file, stamp | {"key_fingerprint": found.fingerprint})
    return found


def existing_pseudonyms(layout: Layout) -> Pseudonyms:
    """For commands that write nothing. Without a readable key, the ids match none that is stored."""
    try:
        return Pseudonyms(bytes.fromhex(layout.key_file.read_text()))
    except (OSError, ValueError):
        return Pseudonyms(b"")


@dataclass(frozen=True, slots=True)
class SourceFile:
    size: int
    mtime_ns: int
    sha256: str
    surgery_id: str | None = None
    present: bool = True


class Ledger(BaseModel):
    """What was seen of a center's source. It spares hashing files again, and names them to the steward."""

    files: dict[str, SourceFile] = {}
    """By path below the source."""
    unreadable: list[str] = []
    identifiers: dict[str, list[str]] = {}
    """By pseudonym, the words in a patient's headers, kept out of stored text even after the files go."""


def _ledger_file(layout: Layout, center: str) -> Path:
    return layout.private / "sources" / f"{center}.json"


def load_ledger(layout: Layout, center: str) -> Ledger:
    return Ledger.model_validate(read_json(_ledger_file(layout, center), {}))


def save_ledger(layout: Layout, center: str, ledger: Ledger) -> None:
    file = _ledger_file(layout, center)
    file.parent.mkdir(mode=0o700, exist_ok=True)
    write_json(file, ledger.model_dump(), private=True)


def _folders_file(layout: Layout, center: str) -> Path:
    return layout.private / "folders" / f"{center}.json"


def load_folders(layout: Layout, center: str) -> dict[str, tuple[str, str]]:
    """By surgery id, the patient's and the surgery's names in the paths. They outlast the files."""
    return {key: (names[0], names[1]) for key, names in read_json(_folders_file(layout, center), {}).items()}


def save_folders(layout: Layout, center: str, folders: dict[str, tuple[str, str]]) -> None:
    file = _folders_file(layout, center)
    file.parent.mkdir(mode=0o700, exist_ok=True)
    write_json(file, folders, private=True)


def remove_center(layout: Layout, center: str) -> None:
    _ledger_file(layout, center).unlink(missing_ok=True)
    _folders_file(layout, center).unlink(missing_ok=True)
