"""Opening the store, and its two kinds of transaction."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from platformdirs import user_data_path
from sqlalchemy import Connection, Table, create_engine, event
from sqlalchemy.dialects import postgresql, sqlite

from monitor.model.errors import InputError
from monitor.store.migrate import migrate

LOCK_WAIT_S = 60
DATABASE_FILE = "sunledger.db"


def default_home() -> Path:
    return Path(os.environ.get("SUNLEDGER_HOME") or user_data_path("sunledger")).expanduser()


class Store:
    """The database in a home folder, created or brought up to date on opening."""

    def __init__(self, home: Path | str | None = None, lock_wait_s: float = LOCK_WAIT_S) -> None:
        if os.environ.get("SUNLEDGER_DATABASE_URL"):
            # Going on with SQLite would put the data where the user does not expect it.
            raise InputError(
                "SUNLEDGER_DATABASE_URL is set, but this version keeps its data only in SQLite, "
                "in SUNLEDGER_HOME. Unset it."
            )
        self.home = (default_home() if home is None else Path(home)).absolute()
        path = self.home / DATABASE_FILE
        try:
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
        except OSError as error:
            raise InputError(
                f"Cannot keep data in {self.home}: {error.strerror}. "
                "Set SUNLEDGER_HOME to a folder that you can write to."
            ) from None
        self.engine = create_engine(
            "sqlite:///" + DATABASE_FILE,
            # We issue BEGIN ourselves: the driver's own comes too late to guard a read.
            creator=lambda: sqlite3.connect(
                path, timeout=lock_wait_s, isolation_level=None, check_same_thread=False
            ),
            max_overflow=-1,
        )
        event.listen(self.engine, "connect", _set_pragmas)
        migrate(self)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view. It blocks no writer."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All or nothing, one writer at a time. Keep it short: ingest waits meanwhile."""
        with self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def _set_pragmas(connection: sqlite3.Connection, _record: Any) -> None:
    # FULL, because a reading is acknowledged once its commit returns.
    for pragma in ("synchronous = FULL", "foreign_keys = ON", "journal_size_limit = 67108864"):
        connection.execute(f"PRAGMA {pragma}")


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    if connection.dialect.name == "postgresql":
        return postgresql.insert(table)
    return sqlite.insert(table)
