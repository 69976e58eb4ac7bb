"""Restoring a backup, into either database and from any earlier version."""

from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from sqlalchemy import Connection

from monitor.jobs.operations.backup import Backup, save_backup
from monitor.jobs.operations.stopped import refuse_if_served, without_service
from monitor.jobs.operations.tally import Progress, Tally, silent
from monitor.model.errors import InputError
from monitor.store.backup_file import BackupFile, open_backup
from monitor.store.bulk import continue_ids, holds_data, load_chunks, stored_tables
from monitor.store.database import Backend, open_backend
from monitor.store.landing import file_batches
from monitor.store.migrate import revision_of, upgrade
from monitor.store.refilling import (
    gather_statistics,
    is_usable_file,
    refilling,
    set_file_aside,
    start_over,
)

REPLACED_PREFIX = "replaced-"


@dataclass(frozen=True)
class Restored:
    backup: Backup
    # These two are None when the file was only checked.
    into: str | None = None
    # What the store held before, if anything.
    replaced: Path | None = None


def check_backup(path: Path, progress: Progress = silent) -> Restored:
    with open_backup(path) as file:
        _check(file, progress)
        return Restored(Backup.of(path, file.manifest))


def restore(
    home: Path,
    database_url: str,
    path: Path,
    now: datetime,
    replace: bool = False,
    progress: Progress = silent,
) -> Restored:
    """It takes no Store, since the one that is there may be too damaged to open."""
    with ExitStack() as stack:
        file, kept = stack.enter_context(open_backup(path)), None
        _check(file, progress)
        backend = open_backend(home, database_url)
        stack.callback(backend.engine.dispose)
        stack.enter_context(without_service(home))
        if not database_url and not is_usable_file(backend):
            _ask_to_replace(replace, backend, "is damaged, or was written by a newer Sunledger")
            set_file_aside(backend, home, kept := _free_name(home, now, ".db"))
        with refilling(backend) as connection:
            if revision_of(connection):
                upgrade(connection)
                refuse_if_served(connection, backend.place, now)
                if holds_data(connection):
                    _ask_to_replace(replace, backend, "already has data")
                    kept = _free_name(home, now, ".backup")
                    save_backup(connection, kept, now, False, progress)
            start_over(connection, file.manifest.revision)
            _load(connection, file, path, progress)
            upgrade(connection)
            file_batches(connection)
        gather_statistics(backend)
        return Restored(Backup.of(path, file.manifest), backend.place, kept)


def _check(file: BackupFile, progress: Progress) -> None:
    tally = Tally(progress, "Checking", sum(table.rows for table in file.manifest.tables))
    for table in file.manifest.tables:
        file.check(table)
        tally.add(table.rows)


def _load(connection: Connection, file: BackupFile, path: Path, progress: Progress) -> None:
    saved = {table.name: table for table in file.manifest.tables}
    tables = stored_tables(connection, saved)
    ours = {table.name: set(table.c.keys()) for table in tables}
    if odd := [name for name, table in saved.items() if set(table.columns) != ours.get(name)]:
        raise InputError(
            f"{path}: the table '{odd[0]}' is not as format {file.manifest.revision} has it. "
            "Restore it with the version of Sunledger that made it. Nothing was changed."
        )
    tally = Tally(progress, "Restoring", sum(table.rows for table in saved.values()))
    for table in tables:
        own = saved[table.name]
        load_chunks(connection, table, own.columns, tally.passing(file.chunks(own)))
        continue_ids(connection, table, own.last_id)


def _ask_to_replace(replace: bool, backend: Backend, state: str) -> None:
    if not replace:
        raise InputError(
            f"The store in {backend.place} {state}. Add --replace to put the backup in its place: "
            "what is there now is then kept in the home folder. Nothing was changed."
        )


def _free_name(home: Path, now: datetime, ending: str) -> Path:
    stem = f"{REPLACED_PREFIX}{now:%Y%m%dT%H%M%SZ}"
    paths = (home / f"{stem}{f'-{number}' if number > 1 else ''}{ending}" for number in count(1))
    return next(path for path in paths if not path.exists())
