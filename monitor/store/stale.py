"""Marks that say from when a site's statements need another look."""

from typing import NamedTuple

from sqlalchemy import Connection, case, select, update

from monitor.store.database import upsert
from monitor.store.tables.sites import stale

NOTHING_STALE = 2**31 - 1


class StaleMark(NamedTuple):
    from_slot: int
    mark_count: int


def mark_stale(connection: Connection, site_id: str, from_slot: int = 0) -> None:
    """Call it in the transaction that changes the site's energy, tariff or facts."""
    insert = upsert(connection, stale).values(site_id=site_id, from_slot=from_slot, mark_count=1)
    earlier = case((stale.c.from_slot < from_slot, stale.c.from_slot), else_=from_slot)
    changes = {"from_slot": earlier, "mark_count": stale.c.mark_count + 1}
    connection.execute(insert.on_conflict_do_update(index_elements=["site_id"], set_=changes))


def read_mark(connection: Connection, site_id: str) -> StaleMark:
    query = select(stale.c.from_slot, stale.c.mark_count).where(stale.c.site_id == site_id)
    row = connection.execute(query).first()
    return StaleMark(*row) if row else StaleMark(NOTHING_STALE, 0)


def move_mark(connection: Connection, site_id: str, seen: StaleMark, to_slot: int) -> None:
    """Record that all before `to_slot` is settled, unless a newer mark has come since `seen`."""
    unchanged = (stale.c.site_id == site_id) & (stale.c.mark_count == seen.mark_count)
    connection.execute(update(stale).where(unchanged).values(from_slot=to_slot))
