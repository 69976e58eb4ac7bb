"""Numbers that tell the running service that a command has changed something."""

import secrets

from sqlalchemy import Connection, bindparam, select

from monitor.store.database import Store
from monitor.store.dialects import upsert
from monitor.store.tables.sites import counters

# Rises when a site, a device profile or a broker password changes.
SITES_CHANGED = "sites_changed"
# Rises when a site is erased. Ingest looks at it while it holds the lock.
SITES_ERASED = "sites_erased"
# Random, and never copied, so that a store can be told from its restored backup.
STORE_ID = "store_id"

_VALUE = select(counters.c.value).where(counters.c.name == bindparam("name"))


def read_counter(connection: Connection, name: str) -> int:
    return int(connection.scalar(_VALUE, {"name": name}) or 0)


def set_counter(connection: Connection, name: str, value: int) -> None:
    insert = upsert(connection, counters).values(name=name, value=value)
    connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_={"value": value}))


def raise_counter(connection: Connection, name: str) -> int:
    insert = upsert(connection, counters).values(name=name, value=1)
    raised = insert.on_conflict_do_update(
        index_elements=["name"], set_={"value": counters.c.value + 1}
    )
    return int(connection.execute(raised.returning(counters.c.value)).scalar_one())


def store_id(store: Store) -> int:
    with store.writing([]) as connection:
        insert = upsert(connection, counters).values(name=STORE_ID, value=secrets.randbits(62) + 1)
        connection.execute(insert.on_conflict_do_nothing())
        return read_counter(connection, STORE_ID)
