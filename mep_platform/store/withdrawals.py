"""What was forgotten and must not come in again. Only hashes are kept."""

import logging
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeAlias

from mep_platform.errors import MepError
from mep_platform.store.files import digest, read_json, write_json
from mep_platform.store.layout import Layout

Kind: TypeAlias = Literal["center", "patient", "file", "readmitted file"]
"""A readmitted file comes in although a forgotten patient had all of its sweeps."""

UNFINISHED_FORGETTING = "a `mep forget` is under way or was interrupted"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Withdrawals:
    tokens: frozenset[str]

    def has(self, kind: Kind, value: str) -> bool:
        return bool(self.tokens) and digest(kind, value) in self.tokens


def _file(layout: Layout) -> Path:
    return layout.warehouse / "withdrawals.json"


def load(layout: Layout) -> Withdrawals:
    return Withdrawals(frozenset(read_json(_file(layout), [])))


def add(layout: Layout, kind: Kind, values: Iterable[str]) -> None:
    write_json(_file(layout), sorted(load(layout).tokens | {digest(kind, value) for value in values}))


def remove(layout: Layout, kind: Kind, values: Iterable[str]) -> None:
    write_json(_file(layout), sorted(load(layout).tokens - {digest(kind, value) for value in values}))


def _sweeps_file(layout: Layout) -> Path:
    return layout.warehouse / "withdrawn-sweeps.json"


def _sweep_token(sweep_digest: str) -> str:
    return digest("sweep", sweep_digest)[:16]


def add_sweeps(layout: Layout, patient_id: str, sweeps: Iterable[str]) -> None:
    by_patient, key = read_json(_sweeps_file(layout), {}), digest("patient", patient_id)
    tokens = {*by_patient.get(key, ()), *map(_sweep_token, sweeps)}
    write_json(_sweeps_file(layout), by_patient | {key: sorted(tokens)})


def remove_sweeps(layout: Layout, patient_id: str) -> None:
    by_patient = read_json(_sweeps_file(layout), {})
    if by_patient.pop(digest("patient", patient_id), None) is not None:
        write_json(_sweeps_file(layout), by_patient)


def has_all_sweeps(layout: Layout, sweeps: Collection[str]) -> bool:
    """Whether forgotten patients had every one of these sweeps."""
    try:
        status = _sweeps_file(layout).stat()
    except FileNotFoundError:
        return False
    tokens = _sweep_tokens(_sweeps_file(layout), (status.st_ino, status.st_mtime_ns, status.st_size))
    return all(_sweep_token(sweep) in tokens for sweep in sweeps)


@lru_cache(maxsize=1)
def _sweep_tokens(file: Path, _version: tuple[int, ...]) -> frozenset[str]:
    return frozenset().union(*read_json(file, {}).values())


def journal(layout: Layout) -> Path:
    """The plan of a `mep forget`, from its start until it is done. Formats 1 and 2 kept it in `private/`."""
    earlier = layout.private / "forgetting.json"
    return earlier if os.path.exists(earlier) else layout.warehouse / earlier.name  # noqa: PTH110


def is_forgetting(layout: Layout) -> bool:
    return journal(layout).exists()


def require_forgetting_done(layout: Layout) -> None:
    """Call it before anything that is stored leaves the workspace."""
    if is_forgetting(layout):
        raise MepError(f"{UNFINISHED_FORGETTING}, so the patient may still be stored; run `mep run` first")


def warn_of_forgetting(layout: Layout) -> None:
    if is_forgetting(layout):
        log.warning("The result may hold a forgotten patient: %s. Run `mep run`.", UNFINISHED_FORGETTING)
