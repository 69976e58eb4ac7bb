"""Bringing a store to this version's schema."""

from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock
from sqlalchemy import Connection, inspect
from sqlalchemy.exc import DatabaseError, OperationalError

from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.store.database import Store

MIGRATIONS = Path(__file__).parent / "migrations"


def known_revisions() -> list[str]:
    """Oldest first. Read from the file names, since loading Alembic would slow every command."""
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def migrate(store: "Store") -> None:
    if _is_current(store):
        return
    from alembic import command
    from alembic.config import Config

    # SQLite does not wait for its lock when changing the journal mode, so we take turns.
    with FileLock(store.home / "migrate.lock"):
        with store.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        with store.writing() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(config, "head")


def _is_current(store: "Store") -> bool:
    try:
        with store.reading() as connection:
            revision = _revision(connection)
    except OperationalError:
        raise
    except DatabaseError as error:
        raise InputError(
            f"The store in {store.home} cannot be read ({error.orig}). Restore it from a backup, "
            "or set SUNLEDGER_HOME to another folder."
        ) from None
    known = known_revisions()
    if revision is not None and revision not in known:
        raise InputError(
            f"The store in {store.home} was written by a newer Sunledger (format {revision}; this "
            f"version knows up to {known[-1]}). Upgrade Sunledger. Nothing was changed."
        )
    return revision == known[-1]


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
