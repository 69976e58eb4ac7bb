from datetime import timedelta
from random import Random

import pytest

from monitor.jobs.intake.meter import meter_pending, remeter_site
from monitor.jobs.intake.thin import thin_readings
from monitor.store.intervals import series_of
from monitor.store.samples import read_samples
from tests.support.faulty_months import put_faulty_month
from tests.support.metering import NOW, every, everything, feed, key, kwh, slots
from tests.support.sites import put_site, utc

pytestmark = pytest.mark.both_databases


def meter_again(store, site):
    with store.writing() as connection:
        remeter_site(connection, site.id)
    assert meter_pending(store, NOW) == {}


def held(store, site):
    with store.reading() as connection:
        return [read_samples(connection, each.id) for each in series_of(connection, site.id)]


@pytest.mark.parametrize("seed", range(4))
def test_what_thinning_keeps_gives_the_same_intervals(store, seed):
    site, _, readings = put_faulty_month(store, seed, days=12, every_s=60)
    feed(store, readings)
    before = everything(store, site.id)
    assert thin_readings(store, NOW) > 0.9 * len(readings)
    assert sum(len(samples.time_ms) for samples in held(store, site)) < len(readings) / 4
    assert thin_readings(store, NOW) == 0
    meter_again(store, site)
    assert everything(store, site.id) == before


def test_kept_readings_are_unchanged(store):
    site = put_site(store)
    readings = [
        each._replace(arrival_ms=each.time_ms + index**3, stated_ms=index or None, flags=index % 3)
        for index, each in enumerate(every(key("net", "net"), [2, -1, 0.5, -3], minutes=20))
    ]
    readings[2] = readings[2]._replace(meter_serial="Ä 1")
    feed(store, readings)
    assert thin_readings(store, NOW) == 3
    kept = [tuple(row) for row in zip(*held(store, site)[0], strict=True)]
    assert kept == [(*each[1:5], each.stated_ms or 0, each.meter_serial) for each in readings]


def test_age_goes_by_arrival(store):
    put_site(store)
    old = every(key(), range(100), minutes=1)
    feed(store, [each._replace(arrival_ms=int(NOW.timestamp() * 1000)) for each in old])
    assert thin_readings(store, NOW + timedelta(days=6)) == 0
    assert thin_readings(store, NOW + timedelta(days=9)) == 99


def test_late_readings_fill_a_gap_among_thinned_ones(store):
    site = put_site(store)
    readings = every(key(), [100 + min(minute, 120) / 10 for minute in range(600)], minutes=1)
    feed(store, readings[:60] + readings[400:])
    thin_readings(store, NOW)
    feed(store, readings[30:420])
    for _ in range(2):
        assert kwh(store, site, over=slots("2026-06-15T11:00", "2026-06-15T12:00")) == 6
        assert kwh(store, site) == 12
        thin_readings(store, NOW)
        meter_again(store, site)


def test_thinned_power_keeps_its_energy_and_takes_late_readings(store):
    site, draw, series = put_site(store), Random(1), key("net", "power")
    for start in ("2026-06-15T06:03", "2026-06-15T14:03"):
        feed(store, every(series, [draw.randint(-4, 4) for _ in range(240)], start, minutes=1))
    before, taken_kwh = everything(store), kwh(store, site)
    thin_readings(store, utc("2026-07-01T00:00"))
    assert len(held(store, site)[0].time_ms) < 150
    meter_again(store, site)
    assert everything(store) == before
    feed(store, every(series, [2] * 61, "2026-06-15T11:30", minutes=1))
    assert kwh(store, site) == pytest.approx(taken_kwh + 2, abs=0.0001)
