"""Marks that say from when a site's statements need another look."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, case, select, update

from monitor.store.dialects import Upsert, among, once_per_database
from monitor.store.tables.sites import stale


class StaleMark(NamedTuple):
    from_slot: int
    mark_count: int


def _keeping_the_earlier(insert: Upsert) -> Upsert:
    already = stale.c.from_slot <= insert.excluded.from_slot
    changes = {
        "from_slot": case((already, stale.c.from_slot), else_=insert.excluded.from_slot),
        "due_ms": case((already, stale.c.due_ms), else_=0),
        "mark_count": stale.c.mark_count + 1,
    }
    return insert.on_conflict_do_update(index_elements=["site_id"], set_=changes)


_MARK = once_per_database(stale, _keeping_the_earlier)


def mark_stale(connection: Connection, site_id: str, from_slot: int = 0) -> None:
    """Call it in the transaction that changes the site's energy, tariff or facts."""
    row = {"site_id": site_id, "from_slot": from_slot, "due_ms": 0, "mark_count": 1}
    connection.execute(_MARK(connection), row)


def mark_all_stale(connection: Connection) -> None:
    connection.execute(
        update(stale).values(from_slot=0, due_ms=0, mark_count=stale.c.mark_count + 1)
    )


def read_mark(connection: Connection, site_id: str) -> StaleMark:
    return read_marks(connection, [site_id])[site_id]


def read_marks(connection: Connection, site_ids: Collection[str]) -> dict[str, StaleMark]:
    query = select(stale.c.site_id, stale.c.from_slot, stale.c.mark_count)
    rows = connection.execute(query.where(among(stale.c.site_id, site_ids)))
    return {site_id: StaleMark(*mark) for site_id, *mark in rows}


def due_site_ids(connection: Connection, now_ms: int) -> list[str]:
    query = select(stale.c.site_id).where(stale.c.due_ms <= now_ms).order_by(stale.c.site_id)
    return list(connection.scalars(query))


def move_marks(connection: Connection, moves: Mapping[str, tuple[int, int]]) -> None:
    """For each site: the slot before which all is settled, and when to look again."""
    alike = defaultdict(list)
    for site_id, move in moves.items():
        alike[move].append(site_id)
    for (to_slot, due_ms), site_ids in alike.items():
        moved = {"from_slot": to_slot, "due_ms": due_ms, "mark_count": stale.c.mark_count + 1}
        connection.execute(update(stale).where(among(stale.c.site_id, site_ids)).values(moved))
