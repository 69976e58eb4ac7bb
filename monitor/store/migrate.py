"""Bringing a store to this version's schema."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect
from sqlalchemy.exc import DatabaseError, OperationalError, ProgrammingError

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
    try:
        with store.backend.migrating() as connection:
            upgrade(connection)
    except ProgrammingError as error:
        raise InputError(
            f"Cannot make the tables in {store.place}: {str(error.orig).splitlines()[0]}. "
            "Give Sunledger a database of its own, and let its user own that database."
        ) from None


def upgrade(connection: Connection, revision: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def _is_current(store: "Store") -> bool:
    try:
        with store.reading() as connection:
            revision = revision_of(connection)
    except OperationalError:
        raise
    except DatabaseError as error:
        cure = "check its user's rights" if store.database_url else "use another SUNLEDGER_HOME"
        raise InputError(
            f"The store in {store.place} cannot be read ({error.orig}). Restore it from a backup, "
            f"or {cure}."
        ) from None
    known = known_revisions()
    if revision is not None and revision not in known:
        raise InputError(
            f"The store in {store.place} was written by a newer Sunledger (format {revision}; this "
            f"version knows up to {known[-1]}). Upgrade Sunledger. Nothing was changed."
        )
    return revision == known[-1]
