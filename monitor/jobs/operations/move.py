"""Moving a home folder's SQLite store to PostgreSQL."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sqlalchemy import Connection, Table

from monitor.jobs.operations.new_files import new_file
from monitor.jobs.operations.stopped import refuse_if_served, without_service
from monitor.jobs.operations.tally import Progress, Tally, silent
from monitor.model.errors import InputError
from monitor.store import bulk
from monitor.store.database import Store, open_backend
from monitor.store.landing import file_landed
from monitor.store.migrate import revision_of, upgrade
from monitor.store.moved import MARK_FILE, moved_note
from monitor.store.refilling import gather_statistics, refilling, start_over
from monitor.store.sqlite import DATABASE_FILE


@dataclass(frozen=True)
class Moved:
    into: str
    sites: int
    tables: int
    rows: int
    # The SQLite file, which is no longer used.
    kept: Path


def move_to_postgresql(home: Path, url: str, now: datetime, progress: Progress = silent) -> Moved:
    """All of it or none: PostgreSQL commits only when every table has been read back equal."""
    _check_request(home, url)
    with ExitStack() as stack:
        target = open_backend(home, url)
        stack.callback(target.engine.dispose)
        stack.enter_context(without_service(home))
        store = stack.enter_context(closing(Store(home, database_url="")))
        # On PostgreSQL nothing lands, so ingest would not look there.
        file_landed(store)
        # Locked, so that no command's change can be left behind.
        source = stack.enter_context(store.writing())
        refuse_if_served(source, store.place, now)
        # The mark takes its name only after the commit.
        with new_file(home / MARK_FILE) as mark:
            mark.write(moved_note(target.place, now).encode())
            with refilling(target) as connection:
                _check_target(connection, target.place, now)
                start_over(connection, "head")
                rows = _copy(source, connection, progress)
        gather_statistics(target)
    return Moved(target.place, rows["sites"], len(rows), sum(rows.values()), home / DATABASE_FILE)


def _check_request(home: Path, url: str) -> None:
    if not url:
        raise InputError(
            "Set SUNLEDGER_DATABASE_URL to the new database, like "
            "postgresql://user:password@host:5432/database, or give that URL."
        )
    if not (home / DATABASE_FILE).exists():
        raise InputError(f"There is no SQLite store in {home} to move. Check SUNLEDGER_HOME.")


def _check_target(connection: Connection, place: str, now: datetime) -> None:
    if not revision_of(connection):
        return
    upgrade(connection)
    refuse_if_served(connection, place, now)
    if bulk.holds_data(connection):
        raise InputError(
            f"There is already data in {place}. Move to a new, empty database. Nothing was changed."
        )


def _copy(source: Connection, target: Connection, progress: Progress) -> dict[str, int]:
    """Returns each table's number of rows."""
    tables = bulk.stored_tables(source)
    total = sum(bulk.count_rows(source, table) for table in tables)
    copied, compared = Tally(progress, "Copying", total), Tally(progress, "Comparing", total)
    sent = {table.name: bulk.Fingerprint(table) for table in tables}
    for table in tables:
        chunks = _fingerprinted(source, table, sent[table.name])
        bulk.load_chunks(target, table, table.c.keys(), copied.passing(chunks))
        bulk.continue_ids(target, table, bulk.last_id(source, table))
    for table in tables:
        arrived = bulk.Fingerprint(table)
        for rows in _fingerprinted(target, table, arrived):
            compared.add(len(rows))
        if arrived.digest != sent[table.name].digest:
            raise InputError(
                f"The table '{table.name}' did not arrive as it was sent ({arrived.rows:,} rows, "
                f"of {sent[table.name].rows:,}). Check the SQLite file with `sunledger doctor`. "
                "Nothing was changed."
            )
    return {name: each.rows for name, each in sent.items()}


def _fingerprinted(
    connection: Connection, table: Table, fingerprint: bulk.Fingerprint
) -> Iterator[bulk.Rows]:
    for rows, _ in bulk.read_chunks(connection, table):
        fingerprint.add(rows)
        yield rows
