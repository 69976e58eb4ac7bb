"""Storing readings. This is ingest's hot path, so it speaks to the driver directly."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import itemgetter

from sqlalchemy import Connection, delete

from monitor.model.readings import Reading, SeriesKey
from monitor.store.dialects import is_postgresql
from monitor.store.tables.readings import reading_days, readings, unmetered
from monitor.store.tables.reviews import counter_decisions, counter_events

# A reading, with its series' id in place of its key.
Row = tuple[int, int, int, int, int, int | None, str | None]

_SERIES_ID = itemgetter(0)
_INSERT_READINGS = (
    "INSERT INTO readings"
    " (series_id, time_ms, value_milli, arrival_ms, flags, stated_ms, meter_serial)"
    " {rows} ON CONFLICT DO NOTHING"
)
_MARK_UNMETERED = (
    "INSERT INTO unmetered (series_id, from_ms, to_ms, mark_count) {rows}"
    " ON CONFLICT (series_id) DO UPDATE SET from_ms = {min}(unmetered.from_ms, excluded.from_ms),"
    " to_ms = {max}(unmetered.to_ms, excluded.to_ms), mark_count = unmetered.mark_count + 1"
)
_SQLITE = (
    _INSERT_READINGS.format(rows="VALUES (?, ?, ?, ?, ?, ?, ?)"),
    _MARK_UNMETERED.format(rows="VALUES (?, ?, ?, 1)", min="min", max="max"),
)
# A column at a time, as arrays: a third of the cost of a row at a time.
_POSTGRESQL = (
    _INSERT_READINGS.format(rows=f"SELECT * FROM unnest({'%s::bigint[], ' * 6}%s::text[])"),
    _MARK_UNMETERED.format(
        rows="SELECT *, 1 FROM unnest(%s::bigint[], %s::bigint[], %s::bigint[])",
        min="least",
        max="greatest",
    ),
)


def add_readings(
    connection: Connection, batch: Iterable[Reading], series_ids: Mapping[SeriesKey, int]
) -> None:
    """Store readings and mark their series for metering. Storing one again changes nothing."""
    add_rows(connection, rows_of(batch, series_ids))


def rows_of(batch: Iterable[Reading], series_ids: Mapping[SeriesKey, int]) -> list[Row]:
    return [
        (series_ids[key], time_ms, value_milli, arrival_ms, flags, stated_ms, serial)
        for key, time_ms, value_milli, arrival_ms, flags, stated_ms, serial in batch
    ]


def add_rows(connection: Connection, rows: Iterable[Row]) -> None:
    # In the table's own order, each page is visited once.
    ordered = sorted(rows, key=_SERIES_ID)
    spans = []
    for series_id, own in groupby(ordered, _SERIES_ID):
        times_ms = [row[1] for row in own]
        spans.append((series_id, min(times_ms), max(times_ms)))
    if not ordered:
        return
    if is_postgresql(connection):
        connection.exec_driver_sql(_POSTGRESQL[0], tuple(map(list, zip(*ordered, strict=True))))
        connection.exec_driver_sql(_POSTGRESQL[1], tuple(map(list, zip(*spans, strict=True))))
    else:
        connection.exec_driver_sql(_SQLITE[0], ordered)
        connection.exec_driver_sql(_SQLITE[1], spans)


def delete_readings(connection: Connection, series_id: int) -> None:
    """Remove all that metering holds for a series, except its intervals."""
    for table in (readings, reading_days, unmetered, counter_events, counter_decisions):
        connection.execute(delete(table).where(table.c.series_id == series_id))
