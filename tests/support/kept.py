"""The stores that each version has left in tests/fixtures, and ways to look into a store."""

import lzma
import os
from pathlib import Path

from sqlalchemy import select

from monitor.jobs.operations.restore import restore
from monitor.store.database import Store
from monitor.store.sqlite import DATABASE_FILE
from monitor.store.tables import whole_schema
from tests.support.sites import utc

FIXTURES = Path(__file__).parent.parent / "fixtures"
BACKUPS = sorted(FIXTURES.glob("store-*.backup"))
FILES = sorted(FIXTURES.glob("store-*.db.xz"))
# When they were made, as their own clock had it.
NOW = utc("2024-03-31T23:30")
PASSWORD = "correct horse battery"


def unpacked(home, file=None):
    """A SQLite store, by default the latest."""
    home.mkdir(exist_ok=True)
    (home / DATABASE_FILE).write_bytes(lzma.decompress((file or FILES[-1]).read_bytes()))
    return Store(home, database_url="")


def all_rows(store):
    with store.reading() as connection:
        return {
            name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in whole_schema().tables.items()
        }


def kept_store(home):
    """The latest one, in whichever database the test is on."""
    if url := os.environ["SUNLEDGER_DATABASE_URL"]:
        restore(home, url, BACKUPS[-1], NOW)
        return Store(home)
    return unpacked(home)


def differing(first, second):
    """The names of the tables whose rows differ."""
    return [name for name in first if first[name] != second[name]]
