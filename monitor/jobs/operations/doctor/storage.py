"""The store's soundness, the room left for it, and who can read it."""

import os
import shlex
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DatabaseError, OperationalError

from monitor.jobs.operations.doctor.findings import (
    Finding,
    Outcome,
    counted,
    looked_at,
    not_checked,
    quoted,
)
from monitor.store import checkup
from monitor.store.database import Store
from monitor.store.home_files import open_to_others
from monitor.store.sites import site_ids

# Above this, reading every page would take more than some seconds.
QUICK_BYTES = 300_000_000
LEAST_FREE_BYTES = 500_000_000
_NO_FOLDER = not_checked("There is no data folder.")
_RESTORE = "Stop the service, keep a copy of the store, and use `sunledger restore`."


def check_store(store: Store) -> Outcome:
    with store.reading() as connection:
        findings = [
            Finding(f"Table {name} in {store.place}", quoted(reason), _RESTORE)
            for name, reason in checkup.unreadable_tables(connection)
        ]
        if findings:
            return looked_at("Its tables are not as Sunledger made them.", findings)
        sites, size = len(site_ids(connection)), _size(checkup.store_bytes(connection))
    return looked_at(f"{counted(sites, 'site')} and {size} in {store.place}.")


def check_integrity(store: Store, full: bool) -> Outcome:
    with store.reading() as connection:
        if store.database_url:
            return _check_checksums(connection, store.place)
        with_bulk = full or checkup.store_bytes(connection) <= QUICK_BYTES
        try:
            damage = checkup.sqlite_damage(connection, with_bulk)
        except OperationalError:
            raise
        except DatabaseError as error:
            damage = [str(error.orig)]
    if damage:
        fault = f"It is damaged: {quoted(damage[0])}"
        return looked_at("SQLite found damage.", [Finding(store.place, fault, _RESTORE)])
    if with_bulk:
        return looked_at("Every page and index is sound.")
    return not_checked("Readings and intervals were left out: add --full. All else is sound.")


def _check_checksums(connection: Connection, place: str) -> Outcome:
    count = checkup.checksum_failures(connection)
    if count is None:
        return not_checked("This server keeps no page checksums. `pg_amcheck` looks for damage.")
    fault = f"The server has met {counted(count, 'damaged page')}."
    findings = [Finding(place, fault, f"Check its disk. {_RESTORE}")] if count else []
    return looked_at("Page checksums, of the pages that the server has read.", findings)


def check_disk(home: Path, on_postgresql: bool) -> Outcome:
    if not home.is_dir():
        return _NO_FOLDER
    free_bytes = shutil.disk_usage(home).free
    summary = f"{_size(free_bytes)} free in {home}."
    if free_bytes < LEAST_FREE_BYTES:
        fault = f"Only {_size(free_bytes)} is free. On a full disk no reading can be stored."
        cure = f"Keep at least {_size(LEAST_FREE_BYTES)} free, or move SUNLEDGER_HOME."
        return looked_at(summary, [Finding(str(home), fault, cure)])
    if on_postgresql:
        return not_checked(f"The database server's disk cannot be seen from here. {summary}")
    return looked_at(summary)


def check_secrets(home: Path) -> Outcome:
    if not home.is_dir():
        return _NO_FOLDER
    if os.name != "posix":
        return not_checked("On this system a file's mode does not say who may read it.")
    return looked_at(f"The modes of the files in {home}.", _exposures(home))


def _exposures(home: Path) -> Iterator[Finding]:
    if home.stat().st_mode & stat.S_IWOTH:
        fault = "Any user of this machine can add or replace files here."
        yield Finding(str(home), fault, f"Run `chmod o-w {shlex.quote(str(home))}`.")
    for path, mode in open_to_others(home).items():
        fault = f"It holds secrets or households' data, and is open to others (mode {mode:o})."
        yield Finding(str(path), fault, f"Run `chmod go= {shlex.quote(str(path))}`.")


def _size(byte_count: int) -> str:
    return f"{byte_count / 1e9:,.1f} GB" if byte_count >= 1e9 else f"{byte_count / 1e6:,.1f} MB"
