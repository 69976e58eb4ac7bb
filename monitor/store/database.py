"""Opening the store, and its two kinds of transaction."""

import os
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

from platformdirs import user_data_path
from sqlalchemy import Connection, Engine

from monitor.model.errors import InputError
from monitor.store.migrate import migrate
from monitor.store.moved import refuse_if_moved, warn_if_left_behind
from monitor.store.sqlite import Sqlite

LOCK_WAIT_S = 60


def default_home() -> Path:
    return Path(os.environ.get("SUNLEDGER_HOME") or user_data_path("sunledger")).expanduser()


def default_url() -> str:
    return os.environ.get("SUNLEDGER_DATABASE_URL", "")


class Backend(Protocol):
    engine: Engine
    # Where the data is, fit to be shown.
    place: str

    def begin_reading(self, connection: Connection) -> None: ...
    def begin_writing(self, connection: Connection, site_ids: Collection[str] | None) -> None: ...
    def only_one(self, name: str) -> AbstractContextManager[bool]: ...
    def migrating(self) -> AbstractContextManager[Connection]: ...


class Store:
    """The database and its home folder, created or brought up to date on opening.

    `database_url` names a PostgreSQL database, and defaults to SUNLEDGER_DATABASE_URL. With none,
    or with "", the data is in a SQLite file in the home folder.
    """

    def __init__(
        self,
        home: Path | str | None = None,
        lock_wait_s: float = LOCK_WAIT_S,
        *,
        database_url: str | None = None,
    ) -> None:
        self.home = (default_home() if home is None else Path(home)).absolute()
        # It may hold a password: show `place` instead.
        self.database_url = default_url() if database_url is None else database_url
        self.backend = open_backend(self.home, self.database_url, lock_wait_s)
        self.engine, self.place = self.backend.engine, self.backend.place
        migrate(self)
        if self.database_url:
            with self.reading() as connection:
                warn_if_left_behind(self.home, connection, self.place)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view. It blocks no writer."""
        with self.engine.connect() as connection:
            self.backend.begin_reading(connection)
            yield connection

    @contextmanager
    def writing(self, site_ids: Collection[str] | None = None) -> Iterator[Connection]:
        """All or nothing, one writer at a time. Keep it short: ingest waits meanwhile.

        Name the sites if no others' rows change. On PostgreSQL only their writers then wait.
        """
        with self.engine.begin() as connection:
            self.backend.begin_writing(connection, site_ids)
            yield connection

    def only_one(self, name: str) -> AbstractContextManager[bool]:
        """Whether we alone hold this name, among all processes on this store. It does not wait.

        The name is free again when its holder ends, or on PostgreSQL loses its connection.
        """
        return self.backend.only_one(name)

    def close(self) -> None:
        self.engine.dispose()


def open_backend(home: Path, database_url: str, lock_wait_s: float = LOCK_WAIT_S) -> Backend:
    """The database as it is, neither checked nor brought up to date."""
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not database_url:
            refuse_if_moved(home)
            return Sqlite(home, lock_wait_s)
    except OSError as error:
        raise InputError(
            f"Cannot keep data in {home}: {error.strerror}. "
            "Set SUNLEDGER_HOME to a folder that you can write to."
        ) from None
    # Imported here so that a home on SQLite never loads the driver.
    from monitor.store.postgresql import Postgresql

    return Postgresql(database_url, lock_wait_s)
