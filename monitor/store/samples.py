"""Reading a series' readings back, whether still raw or thinned and packed by day."""

import json
import struct
import zlib

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, select

from monitor.metering.events import OPEN_MS
from monitor.metering.samples import Samples
from monitor.model.calendar import DAY_MS
from monitor.model.readings import ReadingFlag
from monitor.model.vectors import Integers
from monitor.store.dialects import upsert
from monitor.store.tables.readings import reading_days, readings

_ROWS_AT_ONCE = 50_000
# The format's number, and how many readings follow.
_HEADER = struct.Struct("<BI")
_FORMAT = 1
_COLUMNS = 6

_OWN = readings.c.series_id == bindparam("series_id")
_RAW = (
    select(
        *(readings.c[name] for name in Samples._fields[:4]),
        func.coalesce(readings.c.stated_ms, 0),
        readings.c.meter_serial,
    )
    .where(_OWN, readings.c.time_ms.between(bindparam("first"), bindparam("last")))
    .order_by(readings.c.time_ms, readings.c.value_milli)
)
_RAW_BEFORE = (
    select(readings.c.time_ms)
    .where(_OWN, readings.c.time_ms < bindparam("before"))
    .order_by(readings.c.time_ms.desc())
    .limit(1)
)
_LAST_PACKED_DAY = select(func.max(reading_days.c.day)).where(
    reading_days.c.series_id == bindparam("series_id")
)
_LAST_BEFORE = select(
    *(each.scalar_subquery() for each in (_RAW_BEFORE, _RAW_BEFORE.offset(1), _LAST_PACKED_DAY))
)
_PACKED = (
    select(reading_days.c.packed)
    .where(reading_days.c.series_id == bindparam("series_id"))
    .where(reading_days.c.day.between(bindparam("first"), bindparam("last")))
    .order_by(reading_days.c.day.desc())
)
_LATEST_PACKED = _PACKED.limit(3)
_BY_HAND = readings.c.flags.bitwise_and(ReadingFlag.BY_HAND.value) != 0
_LATEST_MS = select(func.max(readings.c.time_ms)).where(_OWN).correlate(None).scalar_subquery()
# Entries by hand can be withdrawn, and the latest reading is shown and compared with new ones.
_THINNABLE = ~_BY_HAND & (readings.c.time_ms < _LATEST_MS)


def read_samples(
    connection: Connection, series_id: int, first_ms: int = 0, last_ms: int = OPEN_MS
) -> Samples:
    packed = connection.scalars(_PACKED, _days(series_id, first_ms, last_ms))
    parts = [_unpack(day) for day in packed][::-1]
    rows = connection.execute(_RAW, {"series_id": series_id, "first": first_ms, "last": last_ms})
    samples = Samples.joined(parts + [Samples.of(some) for some in rows.partitions(_ROWS_AT_ONCE)])
    return samples.take(slice(*np.searchsorted(samples.time_ms, (first_ms, last_ms + 1))))


def times_before(connection: Connection, series_id: int, before_ms: int) -> tuple[int, int]:
    """When the last reading before a time was taken, and the one before that; 0 if never."""
    wanted = {"series_id": series_id, "before": before_ms}
    last, earlier, packed_day = connection.execute(_LAST_BEFORE, wanted).one()
    times = [last or 0, earlier or 0]
    if packed_day is None or packed_day < times[1] // DAY_MS:
        return times[0], times[1]
    for day in connection.scalars(_LATEST_PACKED, _days(series_id, times[1], before_ms)).all():
        packed_ms = _unpack(day).time_ms
        times += packed_ms[packed_ms < before_ms][-2:].tolist()
    last_ms, earlier_ms, *_ = sorted(times, reverse=True)
    return last_ms, earlier_ms


def oldest_raw_ms(connection: Connection, series_id: int, cutoff_ms: int) -> int | None:
    """The time of the first raw reading that was both taken and received before the cutoff."""
    query = (
        select(readings.c.time_ms)
        .where(_OWN, _THINNABLE)
        .where(readings.c.time_ms < cutoff_ms, readings.c.arrival_ms < cutoff_ms)
        .order_by(readings.c.time_ms)
        .limit(1)
    )
    time_ms: int | None = connection.scalar(query, {"series_id": series_id})
    return time_ms


def count_raw(connection: Connection, series_id: int, days: range) -> int:
    within = readings.c.time_ms.between(days.start * DAY_MS, days.stop * DAY_MS - 1)
    query = select(func.count()).where(_OWN, within)
    return int(connection.execute(query, {"series_id": series_id}).scalar_one())


def archive_samples(
    connection: Connection, series_id: int, kept: Samples, days: range, cutoff_ms: int
) -> None:
    """Put `kept` in place of these days' packed readings and the raw ones past the cutoff."""
    within = readings.c.time_ms.between(days.start * DAY_MS, days.stop * DAY_MS - 1)
    old = delete(readings).where(_OWN, _THINNABLE, within, readings.c.arrival_ms < cutoff_ms)
    connection.execute(old, {"series_id": series_id})
    edges = np.searchsorted(kept.time_ms, np.arange(days.start, days.stop + 1) * DAY_MS)
    rows = [
        {"series_id": series_id, "day": day, "packed": _pack(kept.take(slice(first, stop)))}
        for day, first, stop in zip(days, edges, edges[1:], strict=False)
        if stop > first
    ]
    if rows:
        insert = upsert(connection, reading_days)
        fresh = {"packed": insert.excluded.packed}
        connection.execute(
            insert.on_conflict_do_update(index_elements=["series_id", "day"], set_=fresh), rows
        )


def delete_hand_readings(connection: Connection, series_id: int, time_ms: int) -> bool:
    gone = delete(readings).where(_OWN, _BY_HAND, readings.c.time_ms == time_ms)
    return connection.execute(gone, {"series_id": series_id}).rowcount > 0


def _days(series_id: int, first_ms: int, last_ms: int) -> dict[str, int]:
    last_day = min(last_ms // DAY_MS, 2**31 - 1)
    return {"series_id": series_id, "first": first_ms // DAY_MS, "last": last_day}


def _pack(samples: Samples) -> bytes:
    """Differences, with like bytes side by side, which is what makes them compress."""
    serials = list(dict.fromkeys(samples.meter_serial))
    places = {serial: place for place, serial in enumerate(serials)}
    columns = [
        samples.time_ms,
        samples.value_milli,
        samples.arrival_ms - samples.time_ms,
        samples.flags,
        samples.stated_ms,
        [places[serial] for serial in samples.meter_serial],
    ]
    table: Integers = np.array(columns, np.int64)
    steps = np.diff(table, prepend=0).astype(np.int64)
    # Small steps of either sign become small unsigned numbers.
    folded = ((steps << 1) ^ (steps >> 63)).astype("<i8")
    planes = folded.view(np.uint8).reshape(_COLUMNS, -1, 8).transpose(0, 2, 1).tobytes()
    header = _HEADER.pack(_FORMAT, len(samples.time_ms))
    return header + zlib.compress(planes + json.dumps(serials).encode())


def _unpack(packed: bytes) -> Samples:
    _, count = _HEADER.unpack_from(packed)
    body, size = zlib.decompress(packed[_HEADER.size :]), _COLUMNS * 8 * count
    planes = np.frombuffer(body, np.uint8, size).reshape(_COLUMNS, 8, count)
    folded = np.ascontiguousarray(planes.transpose(0, 2, 1)).view("<u8").reshape(_COLUMNS, count)
    steps = (folded >> 1).astype(np.int64) ^ -(folded & 1).astype(np.int64)
    time_ms, value_milli, delay_ms, flags, stated_ms, places = np.cumsum(steps, axis=1)
    serials = np.array(json.loads(body[size:]), np.object_)[places]
    return Samples(time_ms, value_milli, time_ms + delay_ms, flags, stated_ms, serials)
