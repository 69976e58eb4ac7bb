"""Putting other contents in place of all that a store holds."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DatabaseError, OperationalError

from monitor.model.errors import InputError
from monitor.store.database import Backend
from monitor.store.dialects import is_postgresql
from monitor.store.migrate import known_revisions, revision_of, upgrade
from monitor.store.sqlite import DATABASE_FILE
from monitor.store.tables import whole_schema


@contextmanager
def refilling(backend: Backend) -> Iterator[Connection]:
    """One transaction, tables and all: a failure or a kill leaves the store as it was."""
    try:
        with backend.migrating() as connection:
            if _is_newer(connection):
                raise InputError(
                    f"The store in {backend.place} was written by a newer Sunledger. Use a new, "
                    "empty database. Nothing was changed."
                )
            yield connection
    except OperationalError:
        raise
    except DatabaseError as error:
        raise InputError(
            f"The data could not be put in {backend.place}: {str(error.orig).splitlines()[0]}. "
            "Give Sunledger a database of its own, and let its user own that database. "
            "Nothing was changed."
        ) from None


def gather_statistics(backend: Backend) -> None:
    """Without them, PostgreSQL plans its queries as if for empty tables."""
    with backend.engine.begin() as connection:
        if is_postgresql(connection):
            names = map(connection.dialect.identifier_preparer.quote, whole_schema().tables)
            connection.exec_driver_sql(f"ANALYZE {', '.join(names)}")


def start_over(connection: Connection, revision: str) -> None:
    """Leave empty tables of this revision. Tables that are not ours stay."""
    if revision_of(connection):
        upgrade(connection)
        whole_schema().drop_all(connection)
        connection.exec_driver_sql("DROP TABLE alembic_version")
    upgrade(connection, revision)


def is_usable_file(backend: Backend) -> bool:
    """Whether a SQLite file is whole, and of a format that we know."""
    try:
        with backend.engine.connect() as connection:
            whole = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() == "ok"
            return whole and not _is_newer(connection)
    except OperationalError:
        raise
    except DatabaseError:
        return False


def set_file_aside(backend: Backend, home: Path, kept: Path) -> None:
    backend.engine.dispose()
    # The log first: it must never be applied to the file that comes in this one's place.
    for ending in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            (home / f"{DATABASE_FILE}{ending}").rename(f"{kept}{ending}")
    (home / DATABASE_FILE).touch(mode=0o600)


def _is_newer(connection: Connection) -> bool:
    return revision_of(connection) not in (None, *known_revisions())
