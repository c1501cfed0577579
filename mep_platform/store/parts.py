"""Parts: immutable Parquet files, each holding one surgery's rows of one table.

A part is named by what it was made from, so one that exists is never computed again.
It carries its own SHA-256 in its footer, so that data and checksum arrive in one rename.
"""

import hashlib
import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from mep_platform.errors import MepError
from mep_platform.schemas.table import Table
from mep_platform.store.files import digest, replacing
from mep_platform.store.layout import Layout
from mep_platform.sweep import SAMPLES, Samples

BATCH_ROWS = 1_024
_WIDE = 100
_CHECKSUM_MARK = b"mep-sha256:"
_BLANK = b"0" * 64


class DamagedPart(MepError):
    """A part is missing or cannot be read."""


def name(table: str, *inputs: Any) -> str:
    return f"{table}/{digest(table, *inputs)[:24]}"


def path(layout: Layout, part: str) -> Path:
    return layout.parts / f"{part}.parquet"


def exists(layout: Layout, part: str) -> bool:
    # Asked of every part several times a run, and pathlib would take five times as long as the system.
    return os.access(f"{layout.parts}/{part}.parquet", os.F_OK)


def stored(layout: Layout) -> set[str]:
    return {f"{file.parent.name}/{file.stem}" for file in layout.parts.glob("*/*.parquet")}


@contextmanager
def writing(layout: Layout, part: str, table: Table) -> Iterator[Callable[[pl.DataFrame], None]]:
    """Yield `append(frame)`. Each call validates and writes, so give it about `BATCH_ROWS` rows."""
    schema = table.arrow_schema

    def append(frame: pl.DataFrame) -> None:
        if len(frame):
            writer.write_table(table.validate(frame.rechunk()).to_arrow(), row_group_size=BATCH_ROWS)

    with replacing(path(layout, part)) as draft:
        with pq.ParquetWriter(
            draft,
            schema,
            # On hundreds of short columns of features, zstd takes half as long again and saves 4%.
            compression="snappy" if len(table.columns) > _WIDE else "zstd",
            use_dictionary=False,
            write_statistics=[column for column in table.key if column in schema.names],
            store_schema=False,
        ) as writer:
            yield append
            writer.add_key_value_metadata({"checksum": _CHECKSUM_MARK + _BLANK})
        position, checksum, _ = _checksum(draft)
        with draft.open("r+b") as file:
            file.seek(position)
            file.write(checksum)


def write(layout: Layout, part: str, table: Table, frame: pl.DataFrame) -> None:
    with writing(layout, part, table) as append:
        append(frame)


@contextmanager
def _opened(layout: Layout, part: str) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path(layout, part)) as file:
            yield file
    except (OSError, pa.ArrowException):
        raise DamagedPart(f"part {part} is missing or damaged. Run `mep verify`.") from None


def read(layout: Layout, part: str, columns: list[str] | None = None) -> pl.DataFrame:
    with _opened(layout, part) as file:
        return pl.DataFrame(file.read(columns, use_threads=False))


def row_count(layout: Layout, part: str) -> int:
    with _opened(layout, part) as file:
        return int(file.metadata.num_rows)


def waveforms(layout: Layout, part: str) -> Iterator[tuple[pl.Series, Samples]]:
    """A `waveforms` part in batches: sweep ids, and their samples."""
    with _opened(layout, part) as file:
        for group in range(file.num_row_groups):
            batch = file.read_row_group(group, use_threads=False)
            flat = batch["samples_uv"].combine_chunks().flatten().to_numpy()
            yield pl.Series("sweep_id", batch["sweep_id"]), np.array(flat).reshape(-1, SAMPLES)


def is_intact(layout: Layout, part: str) -> bool:
    try:
        _, actual, recorded = _checksum(path(layout, part))
    except (OSError, ValueError):
        return False
    return actual == recorded


def _checksum(file: Path) -> tuple[int, bytes, bytes]:
    """Where the checksum stands, the hash of all bytes around it, and what stands there."""
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.rfind(_CHECKSUM_MARK) + len(_CHECKSUM_MARK)
        end = start + len(_BLANK)
        with memoryview(content) as view:
            hashed = hashlib.sha256(view[:start])
            hashed.update(view[end:])
        return start, hashed.hexdigest().encode(), content[start:end]
