"""Series and their packed intervals."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, select

from monitor.model.calendar import SLOTS_PER_DAY
from monitor.model.energy import Channel, Intervals
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.store.dialects import among, once_per_database
from monitor.store.packed_days import pack_day, read_packed_days, unpack_days
from monitor.store.stale import mark_stale
from monitor.store.tables.intervals import interval_days, series

_KEY_COLUMNS = ("site_id", "source", "channel", "kind", "part", "register", "panel_input")
# Built once: a fleet's jobs run these for every site, and building costs more than running.
_SERIES = select(series.c.id, series.c.rank, *(series.c[name] for name in _KEY_COLUMNS))
_SERIES_OF_SITE = _SERIES.where(series.c.site_id == bindparam("site_id")).order_by(series.c.id)
_COUNTED_SERIES = _SERIES.where(
    among(series.c.site_id, "site_ids"), series.c.panel_input == ""
).order_by(series.c.id)
_SAVE_DAYS = once_per_database(
    interval_days,
    lambda insert: insert.on_conflict_do_update(
        index_elements=["series_id", "day"],
        set_={"packed": insert.excluded.packed, "changed_ms": insert.excluded.changed_ms},
    ),
)


class StoredSeries(NamedTuple):
    id: int
    key: SeriesKey
    rank: int | None


def ensure_series(connection: Connection, key: SeriesKey, rank: int | None = None) -> StoredSeries:
    values = dict(zip(_KEY_COLUMNS, map(str, key), strict=True))
    # Looked for first, since on PostgreSQL even an insert that does nothing uses up an id.
    row = connection.execute(select(series.c.id, series.c.rank).filter_by(**values)).first()
    if row is None:
        added = series.insert().values(rank=rank, **values).returning(series.c.id, series.c.rank)
        row = connection.execute(added).one()
    return StoredSeries(row.id, key, row.rank)


def series_of(connection: Connection, site_id: str) -> list[StoredSeries]:
    """Oldest first."""
    return [_stored(*row) for row in connection.execute(_SERIES_OF_SITE, {"site_id": site_id})]


def series_by_site(
    connection: Connection, site_ids: Collection[str]
) -> dict[str, list[StoredSeries]]:
    """Oldest first, and without those of single panel inputs."""
    found = defaultdict(list)
    for row in connection.execute(_COUNTED_SERIES, {"site_ids": site_ids}).all():
        found[row.site_id].append(_stored(*row))
    return dict(found)


def read_intervals(
    connection: Connection, series_ids: Collection[int], slots: range
) -> dict[int, Intervals]:
    """Exactly these slots, for each series that has a stored day among them."""
    days = days_holding(slots)
    found = read_packed_days(connection, series_ids, days)
    return {series_id: unpack_days(rows, days).over(slots) for series_id, rows in found.items()}


def write_intervals(
    connection: Connection, stored: StoredSeries, intervals: Intervals, now_ms: int
) -> bool:
    """Replace these slots, missing ones too, and mark the site stale if anything changed."""
    days = days_holding(intervals.slots)
    whole = range(days.start * SLOTS_PER_DAY, days.stop * SLOTS_PER_DAY)
    old = read_intervals(connection, [stored.id], whole).get(stored.id) or Intervals.missing(whole)
    milliwh, quality = old.milliwh.copy(), old.quality.copy()
    replaced = slice(intervals.slots.start - whole.start, intervals.slots.stop - whole.start)
    milliwh[replaced], quality[replaced] = intervals.milliwh, intervals.quality
    changed = np.flatnonzero((milliwh != old.milliwh) | (quality != old.quality))
    if not len(changed):
        return False
    rows = []
    for index in np.unique(changed // SLOTS_PER_DAY).tolist():
        day = slice(index * SLOTS_PER_DAY, (index + 1) * SLOTS_PER_DAY)
        packed = pack_day(milliwh[day], quality[day])
        rows.append(
            {"series_id": stored.id, "day": days[index], "packed": packed, "changed_ms": now_ms}
        )
    connection.execute(_SAVE_DAYS(connection), rows)
    if not stored.key.panel_input:
        mark_stale(connection, stored.key.site, whole.start + int(changed[0]))
    return True


def delete_series(connection: Connection, stored: StoredSeries) -> None:
    """Remove a series and its intervals. Delete its readings first."""
    if slots := stored_slots(connection, [stored.id]):
        mark_stale(connection, stored.key.site, slots.start)
    connection.execute(delete(interval_days).where(interval_days.c.series_id == stored.id))
    connection.execute(delete(series).where(series.c.id == stored.id))


def stored_slots(connection: Connection, series_ids: Collection[int]) -> range:
    """Whole UTC days, from the first to the last that any of these series has stored."""
    query = select(func.min(interval_days.c.day), func.max(interval_days.c.day))
    first, last = connection.execute(query.where(interval_days.c.series_id.in_(series_ids))).one()
    return range(0) if first is None else range(first * SLOTS_PER_DAY, (last + 1) * SLOTS_PER_DAY)


def last_changes_ms(
    connection: Connection, site_ids: Collection[str], slots: range
) -> dict[str, int]:
    """When each site's intervals last changed, in the UTC days that hold these slots."""
    days = days_holding(slots)
    query = (
        select(series.c.site_id, func.max(interval_days.c.changed_ms))
        .join(series, series.c.id == interval_days.c.series_id)
        .where(among(series.c.site_id, site_ids))
        .where(interval_days.c.day.between(days.start, days.stop - 1))
        .group_by(series.c.site_id)
    )
    return dict(connection.execute(query).all())


def days_holding(slots: range) -> range:
    return range(slots.start // SLOTS_PER_DAY, -(-slots.stop // SLOTS_PER_DAY))


def _stored(
    id_: int, rank: int | None, site: str, source: str, channel: str, kind: str, *rest: str
) -> StoredSeries:
    key = SeriesKey(site, source, Channel(channel), SeriesKind(kind), *rest)
    return StoredSeries(id_, key, rank)
