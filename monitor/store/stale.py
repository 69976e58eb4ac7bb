"""Marks that say from when a site's statements need another look."""

from typing import NamedTuple

from sqlalchemy import Connection, case, select, update

from monitor.store.dialects import upsert
from monitor.store.tables.sites import stale


class StaleMark(NamedTuple):
    from_slot: int
    mark_count: int


def mark_stale(connection: Connection, site_id: str, from_slot: int = 0) -> None:
    """Call it in the transaction that changes the site's energy, tariff or facts."""
    insert = upsert(connection, stale).values(
        site_id=site_id, from_slot=from_slot, due_ms=0, mark_count=1
    )
    already = stale.c.from_slot <= from_slot
    changes = {
        "from_slot": case((already, stale.c.from_slot), else_=from_slot),
        "due_ms": case((already, stale.c.due_ms), else_=0),
        "mark_count": stale.c.mark_count + 1,
    }
    connection.execute(insert.on_conflict_do_update(index_elements=["site_id"], set_=changes))


def mark_all_stale(connection: Connection) -> None:
    connection.execute(
        update(stale).values(from_slot=0, due_ms=0, mark_count=stale.c.mark_count + 1)
    )


def read_mark(connection: Connection, site_id: str) -> StaleMark:
    query = select(stale.c.from_slot, stale.c.mark_count).where(stale.c.site_id == site_id)
    return StaleMark(*connection.execute(query).one())


def due_site_ids(connection: Connection, now_ms: int) -> list[str]:
    query = select(stale.c.site_id).where(stale.c.due_ms <= now_ms).order_by(stale.c.site_id)
    return list(connection.scalars(query))


def move_mark(connection: Connection, site_id: str, to_slot: int, due_ms: int) -> None:
    """Record that all before `to_slot` is settled, and when to look again."""
    moved = {"from_slot": to_slot, "due_ms": due_ms, "mark_count": stale.c.mark_count + 1}
    connection.execute(update(stale).where(stale.c.site_id == site_id).values(moved))
