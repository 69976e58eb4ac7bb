"""Keeping a home folder's SQLite file and a PostgreSQL database from being taken for each other."""

import logging
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

from sqlalchemy import Connection

from monitor.model.errors import InputError
from monitor.store.sqlite import DATABASE_FILE

log = logging.getLogger(__name__)

MARK_FILE = "moved-to-postgresql"
_ANY_SITE = "SELECT 1 FROM sites LIMIT 1"


def moved_note(place: str, now: datetime) -> str:
    return f"to {place} on {now:%Y-%m-%d}\n"


def refuse_if_moved(home: Path) -> None:
    """Readings that went to the old file would be missing from the bills."""
    if (mark := home / MARK_FILE).exists():
        where = mark.read_text(encoding="utf-8", errors="replace").strip()
        raise InputError(
            f"The store in {home} was moved {where}. Set SUNLEDGER_DATABASE_URL to use it. To go "
            f"back to the SQLite file as it was then, delete {mark}."
        )


def warn_if_left_behind(home: Path, connection: Connection, place: str) -> None:
    path = home / DATABASE_FILE
    unmoved = path.exists() and not (home / MARK_FILE).exists()
    if unmoved and not connection.exec_driver_sql(_ANY_SITE).first() and _has_sites(path):
        log.warning(
            "There are no sites in %s, but there are in %s. Run `sunledger move-to-postgresql` to "
            "bring them over, or unset SUNLEDGER_DATABASE_URL.",
            place,
            path,
        )


def _has_sites(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute(_ANY_SITE).fetchone() is not None
    except sqlite3.Error:
        return False
