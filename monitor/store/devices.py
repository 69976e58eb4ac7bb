"""Queries on device profiles, devices' series and statuses, and rejected messages."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, delete, select, update

from monitor.model.energy import Channel
from monitor.model.readings import FILE_SOURCE_PREFIX, Reading, ReadingFlag, SeriesKey, SeriesKind
from monitor.store.counters import SITES_CHANGED, raise_counter
from monitor.store.dialects import among, upsert
from monitor.store.readings import add_rows
from monitor.store.tables.devices import device_profiles, device_statuses, rejections
from monitor.store.tables.intervals import series
from monitor.store.tables.readings import readings
from monitor.store.unmetered import mark_unmetered

_KEY_COLUMNS = ("site_id", *SeriesKey._fields[1:])


class Rejection(NamedTuple):
    site_id: str
    device_id: str
    outcome: str
    bucket: int
    message_count: int
    last_ms: int
    reason: str
    topic: str
    payload: str


def profile_documents(connection: Connection) -> dict[str, str]:
    query = select(device_profiles.c.id, device_profiles.c.document).order_by("id")
    return {row.id: row.document for row in connection.execute(query)}


def save_profile(connection: Connection, profile_id: str, document: str, now_ms: int) -> None:
    values = {"document": document, "changed_ms": now_ms}
    insert = upsert(connection, device_profiles).values(id=profile_id, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_=values))
    raise_counter(connection, SITES_CHANGED)


def device_series(
    connection: Connection, site_ids: Collection[str] | None = None
) -> dict[SeriesKey, int]:
    """The ids of the series that devices feed, at these sites or at all."""
    query = select(series.c.id, *(series.c[name] for name in _KEY_COLUMNS))
    query = query.where(~series.c.source.startswith(FILE_SOURCE_PREFIX)).order_by(series.c.id)
    if site_ids is not None:
        query = query.where(among(series.c.site_id, site_ids))
    return {
        SeriesKey(site, source, Channel(channel), SeriesKind(kind), *rest): series_id
        for series_id, site, source, channel, kind, *rest in connection.execute(query)
    }


def add_series(connection: Connection, keys: Collection[SeriesKey]) -> dict[SeriesKey, int]:
    """In bulk, since a fleet's first batch brings thousands. Gives all their sites' series."""
    rows = [dict(zip(_KEY_COLUMNS, map(str, key), strict=True)) for key in keys]
    connection.execute(upsert(connection, series).on_conflict_do_nothing(), rows)
    return device_series(connection, {key.site for key in keys})


def latest_reading(
    connection: Connection, key: SeriesKey, series_id: int, flag: int = 0, since_ms: int = 0
) -> Reading | None:
    """The series' latest reading, or its latest with a flag."""
    query = (
        select(*(readings.c[name] for name in Reading._fields[1:]))
        .where(readings.c.series_id == series_id, readings.c.time_ms >= since_ms)
        .where(readings.c.flags.bitwise_and(flag) == flag)
        .order_by(readings.c.time_ms.desc(), readings.c.value_milli.desc())
        .limit(1)
    )
    row = connection.execute(query).first()
    return None if row is None else Reading(key, *row)


def undo_skew(
    connection: Connection, site_id: str, device_id: str, times_ms: range, skew_ms: int
) -> None:
    """Move back a device's readings that were dated later on account of its clock."""
    wrong = ReadingFlag.CLOCK_WRONG.value
    own = select(series.c.id).filter_by(site_id=site_id, source=device_id)
    gone = (
        delete(readings)
        .where(readings.c.series_id.in_(own), readings.c.flags == wrong)
        .where(readings.c.time_ms.between(times_ms[0], times_ms[-1]))
        .where(readings.c.time_ms - readings.c.stated_ms == skew_ms)
        .returning(readings.c.series_id, *(readings.c[name] for name in Reading._fields[1:]))
    )
    for series_id, time_ms, milli, arrival_ms, _, _, serial in connection.execute(gone).all():
        add_rows(connection, [(series_id, time_ms - skew_ms, milli, arrival_ms, 0, None, serial)])
        mark_unmetered(connection, series_id, time_ms)


def rename_series(connection: Connection, keys: Mapping[int, SeriesKey]) -> None:
    """By way of a name that none has, since two may change places."""
    for series_id in keys:
        connection.execute(update(series).filter_by(id=series_id).values(kind=f"#{series_id}"))
    for series_id, key in keys.items():
        names = dict(zip(_KEY_COLUMNS, map(str, key), strict=True))
        connection.execute(update(series).filter_by(id=series_id).values(names))


def save_statuses(
    connection: Connection, statuses: Mapping[tuple[str, str], tuple[bool, int]]
) -> None:
    rows = [
        {"site_id": site_id, "device_id": device_id, "online": online, "heard_ms": heard_ms}
        for (site_id, device_id), (online, heard_ms) in statuses.items()
    ]
    insert = upsert(connection, device_statuses)
    fresh = {"online": insert.excluded.online, "heard_ms": insert.excluded.heard_ms}
    connection.execute(
        insert.on_conflict_do_update(index_elements=["site_id", "device_id"], set_=fresh), rows
    )


def read_statuses(connection: Connection, site_id: str) -> dict[str, bool]:
    """Whether each device last said that it was online."""
    query = select(device_statuses).where(device_statuses.c.site_id == site_id)
    return {row.device_id: row.online for row in connection.execute(query)}


def add_rejections(connection: Connection, found: Collection[Rejection]) -> None:
    insert = upsert(connection, rejections)
    fresh = {name: insert.excluded[name] for name in ("last_ms", "reason", "topic", "payload")}
    total = rejections.c.message_count + insert.excluded.message_count
    connection.execute(
        insert.on_conflict_do_update(
            index_elements=Rejection._fields[:4], set_={**fresh, "message_count": total}
        ),
        # In one order, so that two ingest processes cannot deadlock on the rows of no site.
        [rejection._asdict() for rejection in sorted(found)],
    )


def read_rejections(connection: Connection, site_id: str) -> list[Rejection]:
    """Latest first. The site "" holds those that belong to none."""
    query = (
        select(*(rejections.c[name] for name in Rejection._fields))
        .where(rejections.c.site_id == site_id)
        .order_by(rejections.c.last_ms.desc(), *rejections.primary_key)
    )
    return [Rejection(*row) for row in connection.execute(query)]
