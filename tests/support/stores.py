"""Empty stores, copied from one that was migrated: that takes a fiftieth of the time."""

import os
from functools import cache
from tempfile import TemporaryDirectory

from monitor.store.database import Store
from monitor.store.sqlite import DATABASE_FILE


@cache
def _migrated():
    with TemporaryDirectory() as folder:
        store = Store(folder, database_url="")
        store.close()
        return (store.home / DATABASE_FILE).read_bytes()


def open_store(home):
    """As `Store(home)`, which is what a test of first use calls."""
    file = home / DATABASE_FILE
    if not (os.environ.get("SUNLEDGER_DATABASE_URL") or file.exists()):
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.touch(mode=0o600)
        file.write_bytes(_migrated())
    return Store(home)
