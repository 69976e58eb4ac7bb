"""The long tables of a site's export, made a stretch at a time. Each starts with its header."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from math import isnan

import numpy as np
from sqlalchemy import Connection

from monitor.model.calendar import SLOT_MS, SLOTS_PER_DAY
from monitor.model.energy import Intervals, Quality
from monitor.model.readings import ReadingFlag, SeriesKind
from monitor.model.site import Site
from monitor.model.weather import HOUR_S, Column, Weather
from monitor.store.intervals import read_intervals, series_of, stored_slots
from monitor.store.samples import read_samples
from monitor.store.site_rows import read_site_rows, sample_windows

Rows = Iterator[Sequence[object]]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SLOTS_AT_ONCE = 100 * SLOTS_PER_DAY
_QUALITIES = {each.value: each.name.lower() for each in Quality}


def time_text(time_ms: int) -> str:
    """With milliseconds only where there are any."""
    try:
        time = _EPOCH + timedelta(milliseconds=time_ms)
    except OverflowError:
        # It stands for "never", or a device's clock has claimed a year that has no date.
        return str(time_ms)
    return time.isoformat(timespec="milliseconds" if time_ms % 1000 else "seconds")[:-6] + "Z"


def reading_rows(connection: Connection, site: Site) -> Rows:
    """Raw and thinned alike."""
    yield (
        *("series", "source", "channel", "time", "value", "unit"),
        *("arrived", "flags", "stated_time", "meter_serial"),
    )
    for stored in series_of(connection, site.id):
        key = stored.key
        unit = "W" if key.kind is SeriesKind.POWER else "Wh"
        for window in sample_windows(connection, stored.id):
            columns = (each.tolist() for each in read_samples(connection, stored.id, *window))
            for time_ms, milli, arrival_ms, flags, stated_ms, serial in zip(*columns, strict=True):
                yield (
                    *(stored.id, key.source, key.channel, time_text(time_ms), _whole(milli), unit),
                    time_text(arrival_ms),
                    (ReadingFlag(flags).name or "").lower() if flags else "",
                    time_text(stated_ms) if stated_ms else None,
                    serial,
                )


def interval_rows(connection: Connection, site: Site) -> Rows:
    """Each source's own, before they are merged."""
    yield "series", "source", "channel", "start", "wh", "quality"
    for stored in series_of(connection, site.id):
        slots = stored_slots(connection, [stored.id])
        for first in slots[::_SLOTS_AT_ONCE]:
            some = range(first, min(first + _SLOTS_AT_ONCE, slots.stop))
            for intervals in read_intervals(connection, [stored.id], some).values():
                for row in _known(intervals):
                    yield stored.id, stored.key.source, stored.key.channel, *row


def issued_rows(connection: Connection, site: Site) -> Rows:
    yield "import", "stream", "channel", "issued", "start", "wh", "quality"
    for day in read_site_rows(connection, "issued_days", site):
        milliwh, quality = np.frombuffer(day.milliwh, "<i8"), np.frombuffer(day.quality, np.uint8)
        for row in _known(Intervals(day.first_slot, milliwh, quality)):
            yield day.import_id, day.stream, day.channel, time_text(day.issued_ms), *row


def weather_rows(weather: Weather | None) -> Rows:
    """As `weather add` reads actual weather."""
    if weather is None:
        return
    columns = [each for each in Column if not np.isnan(weather[each]).all()]
    yield "start", *(each.name.lower() for each in columns)
    for hour, values in zip(weather.hours, weather.values[:, columns].tolist(), strict=True):
        if not all(map(isnan, values)):
            yield (
                time_text(hour * HOUR_S * 1000),
                *(None if isnan(v) else round(v, 3) for v in values),
            )


def _known(intervals: Intervals) -> Rows:
    columns = intervals.slots, intervals.milliwh.tolist(), intervals.quality.tolist()
    for slot, milliwh, quality in zip(*columns, strict=True):
        if quality:
            yield time_text(slot * SLOT_MS), _whole(milliwh), _QUALITIES[quality]


def _whole(milli: int) -> Decimal:
    return Decimal(milli) / 1000
