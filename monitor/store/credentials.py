"""Sites' passwords for the built-in broker. Only their hashes are kept."""

from sqlalchemy import Connection, select

from monitor.store.counters import SITES_CHANGED, raise_counter
from monitor.store.dialects import upsert
from monitor.store.tables.sites import credentials


def password_hashes(connection: Connection) -> dict[str, str]:
    rows = connection.execute(select(credentials.c.site_id, credentials.c.password_hash))
    return {row.site_id: row.password_hash for row in rows}


def save_password_hash(connection: Connection, site_id: str, hashed: str, now_ms: int) -> None:
    values = {"password_hash": hashed, "issued_ms": now_ms}
    insert = upsert(connection, credentials).values(site_id=site_id, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["site_id"], set_=values))
    raise_counter(connection, SITES_CHANGED)
