"""Backing up a store, which may be in use."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sqlalchemy import Connection

from monitor.jobs.operations.new_files import new_file
from monitor.jobs.operations.tally import Progress, Tally, silent
from monitor.store.backup_file import Manifest, write_backup
from monitor.store.database import Store


@dataclass(frozen=True)
class Backup:
    file: Path
    made: datetime
    # Of the store's schema.
    revision: str
    sites: int
    rows: int
    size_bytes: int

    @classmethod
    def of(cls, path: Path, manifest: Manifest) -> "Backup":
        rows = {table.name: table.rows for table in manifest.tables}
        counts = rows.get("sites", 0), sum(rows.values()), path.stat().st_size
        return cls(path, manifest.made, manifest.revision, *counts)


def back_up(
    store: Store, path: Path, now: datetime, overwrite: bool = False, progress: Progress = silent
) -> Backup:
    with store.reading() as connection:
        return save_backup(connection, path, now, overwrite, progress)


def save_backup(
    connection: Connection, path: Path, now: datetime, overwrite: bool, progress: Progress
) -> Backup:
    with new_file(path, overwrite) as file:
        manifest = write_backup(connection, file, now, Tally(progress, "Saving").add)
    return Backup.of(path, manifest)
