"""What a site's devices say is flowing just now."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from monitor.metering.channels import MAIN_CHANNELS, derive
from monitor.metering.merge import Feed, merge_feeds
from monitor.metering.quality import is_actual
from monitor.metering.samples import Rules
from monitor.metering.shape import is_night
from monitor.model.calendar import HOUR_MS, SLOT_MS, SLOTS_PER_HOUR, epoch_ms, instant_of, slot_of
from monitor.model.energy import MILLIWH_PER_WH, Channel, Intervals, Quality
from monitor.model.readings import Reading, SeriesKind
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.devices import device_series, latest_reading
from monitor.store.landing import file_landed
from monitor.store.samples import read_samples

# An older reading says nothing of now.
FRESH_MS = 20 * 60_000
# Over less time, a counter's last digit would be most of the figure.
_LEAST_SPAN_MS = 30_000


@dataclass(frozen=True)
class Flow:
    watts: float | None
    # From counters, so the mean of the last few minutes.
    averaged: bool = False


@dataclass(frozen=True)
class Live:
    last_reading: datetime
    fresh: bool
    flows: dict[Channel, Flow]


def live_power(store: Store, site: Site, now: datetime) -> Live | None:
    """None if no device has reported. Sources add up and outrank as they do for energy."""
    file_landed(store)
    slots, since_ms = range(slot_of(now), slot_of(now) + 1), epoch_ms(now) - FRESH_MS
    with store.reading() as connection:
        series = {
            k: n for k, n in device_series(connection, [site.id]).items() if not k.panel_input
        }
        latest = list(filter(None, (latest_reading(connection, *each) for each in series.items())))
        if not latest:
            return None
        direct = {
            _flow_of(reading)
            for reading in latest
            if reading.key.kind is SeriesKind.POWER and reading.time_ms >= since_ms
        }
        feeds = []
        for reading in latest:
            is_power = reading.key.kind is SeriesKind.POWER
            if is_power or _flow_of(reading) not in direct:
                milliw = None
                if reading.time_ms >= since_ms:
                    milliw = _milliw(connection, site, reading, series[reading.key])
                life = range(min(reading.time_ms // SLOT_MS, slots.start) + 1)
                feeds.append(Feed(reading.key, _one_slot(slots, milliw, is_power), life))
    reported = dict(merge_feeds(site, feeds, slots).channels)
    generation = reported.get(Channel.GENERATION, Intervals.missing(slots))
    # Many inverters sleep at night.
    dark = is_night(slots, (site.latitude, site.longitude)).all()
    if dark and not generation.known.all():
        reported[Channel.GENERATION] = _one_slot(slots, 0, is_power=True)
    channels = derive(reported)
    last_ms = max(reading.time_ms for reading in latest)
    return Live(
        instant_of(last_ms),
        last_ms >= since_ms,
        {channel: _flow(channels.get(channel)) for channel in MAIN_CHANNELS},
    )


def _flow_of(reading: Reading) -> tuple[str, Channel]:
    """A meter's net power stands for both of its counters."""
    key = reading.key
    return key.source, Channel.NET if key.channel in ("import", "export") else key.channel


def _milliw(connection: Connection, site: Site, reading: Reading, series_id: int) -> float | None:
    key, milliw = reading.key, float(reading.value_milli)
    if key.kind is not SeriesKind.POWER:
        samples = read_samples(connection, series_id, reading.time_ms - FRESH_MS, reading.time_ms)
        if reading.time_ms - samples.time_ms.min(initial=reading.time_ms) < _LEAST_SPAN_MS:
            return None
        step_milliwh = reading.value_milli - int(samples.value_milli[0])
        milliw = step_milliwh * HOUR_MS / (reading.time_ms - int(samples.time_ms[0]))
        if milliw < 0 and key.channel is not Channel.NET:
            return None
    if abs(milliw) > Rules.for_series(site, key).limit_milliw:
        return None
    # An inverter at rest draws a few watts.
    return milliw if key.channel is Channel.NET else max(milliw, 0)


def _one_slot(slots: range, milliw: float | None, is_power: bool) -> Intervals:
    """An average gets the next best quality, so that it shows in whatever follows from it."""
    if milliw is None:
        return Intervals.missing(slots)
    milliwh = np.array([round(milliw / SLOTS_PER_HOUR)], np.int64)
    return Intervals.of(slots.start, milliwh, Quality.MEASURED if is_power else Quality.CORRECTED)


def _flow(intervals: Intervals | None) -> Flow:
    # A sum that lacks one of its inverters is marked as an estimate, and would mislead.
    if intervals is None or not is_actual(intervals).all():
        return Flow(None)
    watts = int(intervals.milliwh[0]) * SLOTS_PER_HOUR / MILLIWH_PER_WH
    return Flow(watts, intervals.quality[0] != Quality.MEASURED)
