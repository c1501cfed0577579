"""What was forgotten and must never come in again. Only hashes are kept."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from mep_platform.store.files import digest, read_json, write_json
from mep_platform.store.layout import Layout

Kind: TypeAlias = Literal["center", "patient", "file"]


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
