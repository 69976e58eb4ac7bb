"""The doctor's queries. Each covers the whole fleet at once, and reads a row or two per series."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DBAPIError

from monitor.model.readings import FILE_SOURCE_PREFIX, ReadingFlag
from monitor.store.dialects import is_postgresql
from monitor.store.tables import whole_schema
from monitor.store.tables.devices import rejections
from monitor.store.tables.intervals import interval_days, series
from monitor.store.tables.ledger import entries
from monitor.store.tables.readings import reading_days, readings, unmetered
from monitor.store.tables.sites import sites, stale

BULK_TABLES = (readings.name, reading_days.name, interval_days.name)


class LastHeard(NamedTuple):
    time_ms: int
    arrival_ms: int
    flags: int
    stated_ms: int | None


def last_heard(connection: Connection) -> dict[tuple[str, str], LastHeard | None]:
    """By site and device. None for one whose readings were all entered by hand."""
    own = readings.alias()
    latest_ms = (
        select(own.c.time_ms)
        .where(own.c.series_id == series.c.id)
        .where(own.c.flags.bitwise_and(ReadingFlag.BY_HAND.value) == 0)
        .order_by(own.c.time_ms.desc())
        .limit(1)
        .correlate(series)
        .scalar_subquery()
    )
    # Materialised, or PostgreSQL may choose to read every reading for the join.
    latest = (
        select(series.c.id, series.c.site_id, series.c.source, latest_ms.label("time_ms"))
        .where(~series.c.source.startswith(FILE_SOURCE_PREFIX))
        .cte()
        .prefix_with("MATERIALIZED")
    )
    same = (readings.c.series_id == latest.c.id) & (readings.c.time_ms == latest.c.time_ms)
    query = (
        select(latest.c.site_id, latest.c.source, *(readings.c[name] for name in LastHeard._fields))
        .select_from(latest.outerjoin(readings, same))
        .order_by(latest.c.time_ms.nulls_first())
    )
    return {
        (site_id, device_id): None if values[0] is None else LastHeard(*values)
        for site_id, device_id, *values in connection.execute(query)
    }


def devices_rejected_as(
    connection: Connection, outcome: str, since_ms: int
) -> dict[tuple[str, str], int]:
    """When each last was."""
    device = (rejections.c.site_id, rejections.c.device_id)
    query = (
        select(*device, func.max(rejections.c.last_ms))
        .where(rejections.c.outcome == outcome, rejections.c.last_ms >= since_ms)
        .group_by(*device)
    )
    return {(site_id, device_id): ms for site_id, device_id, ms in connection.execute(query)}


def sites_changed_ms(connection: Connection) -> dict[str, int]:
    rows = connection.execute(select(sites.c.id, sites.c.changed_ms))
    return {row.id: row.changed_ms for row in rows}


def latest_posting_ms(connection: Connection) -> int | None:
    time_ms: int | None = connection.scalar(select(func.max(entries.c.posted_ms)))
    return time_ms


def sites_unmetered_since(connection: Connection, since_ms: int) -> list[str]:
    """Those with a reading that has waited since then, in a series not metered since."""
    arrival_ms = (
        select(readings.c.arrival_ms)
        .where(readings.c.series_id == unmetered.c.series_id)
        .where(readings.c.time_ms == unmetered.c.from_ms)
        .limit(1)
        .scalar_subquery()
    )
    metered_ms = (
        select(interval_days.c.changed_ms)
        .where(interval_days.c.series_id == unmetered.c.series_id)
        .order_by(interval_days.c.day.desc())
        .limit(1)
        .scalar_subquery()
    )
    query = (
        select(series.c.site_id)
        .join(unmetered, unmetered.c.series_id == series.c.id)
        .where(arrival_ms < since_ms, func.coalesce(metered_ms, 0) < since_ms)
    )
    return sorted(connection.scalars(query.distinct()))


def sites_due_since(connection: Connection, since_ms: int) -> list[str]:
    """Those that settling meant to come back to before then. A fresh mark states no time."""
    query = select(stale.c.site_id).where(stale.c.due_ms.between(1, since_ms))
    return sorted(connection.scalars(query))


def server_time(connection: Connection) -> datetime:
    """PostgreSQL alone."""
    time: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return time


def store_bytes(connection: Connection) -> int:
    query = (
        "SELECT pg_database_size(current_database())"
        if is_postgresql(connection)
        else "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    )
    return int(connection.exec_driver_sql(query).scalar_one())


def unreadable_tables(connection: Connection) -> Iterator[tuple[str, str]]:
    """Each table that lacks a column, is missing or is forbidden, with the database's reason."""
    for table in whole_schema().sorted_tables:
        try:
            with connection.begin_nested():
                connection.execute(select(table).limit(0))
        except DBAPIError as error:
            yield table.name, str(error.orig).partition("\n")[0]


def sqlite_damage(connection: Connection, with_bulk: bool) -> list[str]:
    """What SQLite finds wrong in its pages and indexes."""
    tables = [name for name in whole_schema().tables if name not in BULK_TABLES]
    scopes = [""] if with_bulk else [f"('{name}')" for name in tables]
    answers = (connection.exec_driver_sql(f"PRAGMA integrity_check{scope}") for scope in scopes)
    return [line for answer in answers for line in answer.scalars() if line != "ok"]


def checksum_failures(connection: Connection) -> int | None:
    """How many damaged pages PostgreSQL has met. None if it keeps no checksums."""
    count: int | None = connection.exec_driver_sql(
        "SELECT checksum_failures FROM pg_stat_database"
        " WHERE datname = current_database() AND current_setting('data_checksums') = 'on'"
    ).scalar()
    return count
