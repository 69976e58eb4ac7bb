"""Feeding readings to the store, and reading back what metering made of them."""

from datetime import timedelta
from decimal import Decimal

from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.usage.energy import read_site_energy, reported_slots
from monitor.model.calendar import epoch_ms, slot_of
from monitor.model.energy import Channel
from monitor.model.readings import Reading, SeriesKey, SeriesKind
from monitor.store.intervals import ensure_series, read_intervals, series_of
from monitor.store.lives import known_slots_by_series
from monitor.store.readings import add_readings
from monitor.store.reviews import events_reaching
from tests.support.sites import utc

NOW = utc("2027-06-01T00:00")


def key(channel="import", kind="lifetime", source="meter", site="home", **rest):
    return SeriesKey(site, source, Channel(channel), SeriesKind(kind), **rest)


def reading(series, time, kilo, flags=0, serial=None):
    """In kWh, or kW for power."""
    time_ms = epoch_ms(utc(time) if isinstance(time, str) else time)
    return Reading(series, time_ms, int(Decimal(str(kilo)) * 10**6), time_ms, flags, None, serial)


def every(series, values, start="2026-06-15T10:00", minutes=5, **rest):
    return [
        reading(series, utc(start) + timedelta(minutes=minutes * index), value, **rest)
        for index, value in enumerate(values)
    ]


def add(store, readings):
    with store.writing() as connection:
        ids = {
            each: ensure_series(connection, each).id
            for each in dict.fromkeys(reading.key for reading in readings)
        }
        add_readings(connection, readings, ids)


def feed(store, readings):
    add(store, readings)
    assert meter_pending(store, NOW) == {}


def slots(start, end):
    return range(slot_of(utc(start)), slot_of(utc(end)))


def energy(store, site, over=None):
    with store.reading() as connection:
        return read_site_energy(connection, site, over or reported_slots(connection, site.id))


def kwh(store, site, channel="import", over=None):
    return energy(store, site, over).channels[Channel(channel)].total_kwh


def everything(store, site_id="home"):
    """Each series' intervals and events, in a form that can be compared."""
    found = {}
    with store.reading() as connection:
        for stored in series_of(connection, site_id):
            life = known_slots_by_series(connection, [stored.id])[stored.id]
            own = read_intervals(connection, [stored.id], life).get(stored.id) if life else None
            events = sorted(
                e._replace(horizon_ms=0) for e in events_reaching(connection, stored.id, 0)
            )
            found[stored.key[1:]] = (
                life,
                events,
                own and own.milliwh.tolist(),
                own and own.quality.tolist(),
            )
    return found
