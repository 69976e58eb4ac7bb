"""Storing readings. This is ingest's hot path, so it speaks to the driver directly."""

from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, delete

from monitor.model.readings import Reading, SeriesKey
from monitor.store.tables.readings import reading_days, readings, unmetered
from monitor.store.tables.reviews import counter_decisions, counter_events

_INSERT_READINGS = (
    "INSERT INTO readings"
    " (series_id, time_ms, value_milli, arrival_ms, flags, stated_ms, meter_serial)"
    " VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
)
_MARK_UNMETERED = (
    "INSERT INTO unmetered (series_id, from_ms, to_ms, mark_count) VALUES (?, ?, ?, 1)"
    " ON CONFLICT (series_id) DO UPDATE SET from_ms = min(from_ms, excluded.from_ms),"
    " to_ms = max(to_ms, excluded.to_ms), mark_count = mark_count + 1"
)


def add_readings(
    connection: Connection, batch: Iterable[Reading], series_ids: Mapping[SeriesKey, int]
) -> None:
    """Store readings and mark their series for metering. Storing one again changes nothing."""
    rows = [(series_ids[reading[0]], *reading[1:]) for reading in batch]
    spans: dict[int, tuple[int, int, int]] = {}
    for series_id, time_ms, *_ in rows:
        span = spans.get(series_id)
        if span is None:
            spans[series_id] = (series_id, time_ms, time_ms)
        else:
            spans[series_id] = (series_id, min(span[1], time_ms), max(span[2], time_ms))
    if rows:
        connection.exec_driver_sql(_INSERT_READINGS, rows)
        connection.exec_driver_sql(_MARK_UNMETERED, list(spans.values()))


def delete_readings(connection: Connection, series_id: int) -> None:
    """Remove all that metering holds for a series, except its intervals."""
    for table in (readings, reading_days, unmetered, counter_events, counter_decisions):
        connection.execute(delete(table).where(table.c.series_id == series_id))
