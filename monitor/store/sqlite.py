"""The store as one SQLite file in the home folder."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import Connection, create_engine, event

DATABASE_FILE = "sunledger.db"


class Sqlite:
    def __init__(self, home: Path, lock_wait_s: float) -> None:
        self._home, path = home, home / DATABASE_FILE
        self.place = str(home)
        if not path.exists():
            path.touch(mode=0o600)
        self.engine = create_engine(
            "sqlite:///" + DATABASE_FILE,
            # We issue BEGIN ourselves: the driver's own comes too late to guard a read.
            creator=lambda: sqlite3.connect(
                path, timeout=lock_wait_s, isolation_level=None, check_same_thread=False
            ),
            max_overflow=-1,
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", _set_pragmas)

    def begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def begin_writing(self, connection: Connection, site_ids: Collection[str] | None) -> None:
        """SQLite has one writer, whichever sites it writes."""
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    @contextmanager
    def only_one(self, name: str) -> Iterator[bool]:
        lock = FileLock(self._home / f"{name}.lock", mode=0o600, thread_local=False)
        with suppress(Timeout):
            lock.acquire(timeout=0)
        try:
            yield lock.is_locked
        finally:
            lock.release()

    @contextmanager
    def migrating(self) -> Iterator[Connection]:
        # SQLite does not wait for its lock when changing the journal mode, so we take turns.
        with FileLock(self._home / "migrate.lock", mode=0o600):
            with self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            with self.engine.begin() as connection:
                self.begin_writing(connection, None)
                yield connection


def _set_pragmas(connection: sqlite3.Connection, _record: Any) -> None:
    # FULL, because a reading is acknowledged once its commit returns.
    for pragma in ("synchronous = FULL", "foreign_keys = ON", "journal_size_limit = 67108864"):
        connection.execute(f"PRAGMA {pragma}")
