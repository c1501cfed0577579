"""Keeping Dagster's SQLite files open during `mep run`.

Dagster makes a new engine for every query, and so compiles each statement and checkpoints the file anew. A
small run makes a thousand queries, which cost more than its own work. This uses Dagster's internals, which is
one reason why its version is bound.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log.sqlite import sqlite_event_log

from mep_platform.store.files import replacing


@contextmanager
def keeping_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """Any other storage, such as PostgreSQL, is left as it is."""
    storage = instance.event_log_storage
    if type(storage) is not sqlite_event_log.SqliteEventLogStorage:
        yield
        return
    empty = bytearray()
    with ExitStack() as stack:

        @cache
        def engine(shard: str) -> sqlalchemy.Engine:
            timeout = {"timeout": sqlite_event_log.SQLITE_BUSY_TIMEOUT_SECONDS}
            made = sqlalchemy.create_engine(storage.conn_string_for_shard(shard), connect_args=timeout)
            stack.callback(made.dispose)
            file = Path(storage.path_for_shard(shard))
            if not file.exists():
                # Making a run's database loads all of Dagster's migrations, so one is made and then copied.
                if not empty:
                    storage._initdb(made)
                    made.dispose()
                    empty.extend(file.read_bytes())
                else:
                    with replacing(file) as draft:
                        draft.write_bytes(empty)
            elif shard != sqlite_event_log.INDEX_SHARD_NAME:
                storage._initdb(made)  # A killed run may have left it half made.
            return made

        @contextmanager
        def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
            with storage._db_lock, engine(shard).begin() as connection:
                yield connection

        overrides = {"_connect": connect, "has_table": cache(storage.has_table)}
        vars(storage).update(overrides)
        try:
            yield
        finally:
            for name in overrides:
                del vars(storage)[name]
