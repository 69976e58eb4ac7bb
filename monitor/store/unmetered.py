"""The marks that say from when a series needs metering."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, case, delete, exists, select

from monitor.store.dialects import upsert
from monitor.store.intervals import StoredSeries, series_of
from monitor.store.tables.intervals import series
from monitor.store.tables.readings import readings, unmetered

_OWN = unmetered.c.series_id == bindparam("series_id")
_READ = select(unmetered.c.from_ms, unmetered.c.to_ms, unmetered.c.mark_count).where(_OWN)
_CLEAR = delete(unmetered).where(_OWN)
_OF_SITE = (
    select(unmetered)
    .join(series, series.c.id == unmetered.c.series_id)
    .where(series.c.site_id == bindparam("site_id"))
)


class Mark(NamedTuple):
    from_ms: int
    to_ms: int
    mark_count: int


def unmetered_sites(
    connection: Connection, among: Collection[str] | None = None, running_ms: range | None = None
) -> list[str]:
    """Readings that only follow a metered one within `running_ms` are left to wait."""
    query = select(series.c.site_id).join(unmetered, unmetered.c.series_id == series.c.id)
    if running_ms:
        follows = exists().where(
            readings.c.series_id == unmetered.c.series_id,
            readings.c.time_ms >= running_ms.start,
            readings.c.time_ms < unmetered.c.from_ms,
        )
        query = query.where(~follows | (unmetered.c.to_ms >= running_ms.stop))
    found = set(connection.scalars(query.distinct()))
    return sorted(found if among is None else found.intersection(among))


def unmetered_series(connection: Connection, site_id: str) -> list[tuple[StoredSeries, Mark]]:
    marks = {row[0]: Mark(*row[1:]) for row in connection.execute(_OF_SITE, {"site_id": site_id})}
    return [(each, marks[each.id]) for each in series_of(connection, site_id) if each.id in marks]


def read_unmetered(connection: Connection, series_id: int) -> Mark | None:
    row = connection.execute(_READ, {"series_id": series_id}).first()
    return Mark(*row) if row else None


def mark_unmetered(connection: Connection, series_id: int, from_ms: int = 0) -> None:
    insert = upsert(connection, unmetered).values(
        series_id=series_id, from_ms=from_ms, to_ms=from_ms, mark_count=1
    )
    earlier = case((unmetered.c.from_ms < from_ms, unmetered.c.from_ms), else_=from_ms)
    later = case((unmetered.c.to_ms > from_ms, unmetered.c.to_ms), else_=from_ms)
    changes = {"from_ms": earlier, "to_ms": later, "mark_count": unmetered.c.mark_count + 1}
    connection.execute(insert.on_conflict_do_update(index_elements=["series_id"], set_=changes))


def clear_unmetered(connection: Connection, series_id: int) -> None:
    connection.execute(_CLEAR, {"series_id": series_id})
