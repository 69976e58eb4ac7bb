import tomllib
from dataclasses import fields, replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pvlib
import pytest

from monitor.model.site import Site
from simulators.clock import wall_clock_s
from simulators.files import native_csv
from simulators.home import (
    PLACES,
    DaytimeUseFall,
    DeadInput,
    Home,
    Outage,
    PartialLoss,
    Roof,
    Truth,
    random_home,
)
from simulators.sky import sun_vector

YEAR = date(2023, 1, 1), date(2024, 1, 1)
JUNE = date(2023, 6, 1), date(2023, 7, 1)


def home_in(place, **changes):
    timezone, latitude, longitude = PLACES[place]
    return Home(timezone=timezone, latitude=latitude, longitude=longitude, **changes)


def by_day(slot_wh):
    return slot_wh.reshape(-1, 96).sum(axis=1)


@pytest.mark.parametrize("place", PLACES)
def test_the_sun_is_where_pvlib_puts_it(place):
    _, latitude, longitude = PLACES[place]
    times_s = np.arange(1_500_000_000, 2_300_000_000, 1_234_567)
    times = pd.to_datetime(times_s, unit="s", utc=True)
    sun = np.radians(pvlib.solarposition.get_solarposition(times, latitude, longitude))
    east, north, up = sun_vector(latitude, longitude, times_s)
    level = east * np.sin(sun.azimuth) + north * np.cos(sun.azimuth)
    cosine = level * np.sin(sun.zenith) + up * np.cos(sun.zenith)
    assert cosine.min() > np.cos(np.radians(0.05))


@pytest.mark.parametrize(
    ("place", "kwh_per_kwp"),
    [("netherlands", 950), ("hue", 1300), ("sydney", 1500), ("california", 1650)],
)
def test_yields_and_use_are_typical_and_vary_by_year(place, kwh_per_kwp):
    home = home_in(place, commissioned=date(2000, 1, 1), degradation_per_year=0)
    years = [home.energy(date(year, 1, 1), date(year + 1, 1, 1)) for year in range(2000, 2020)]
    yields = np.array([year.generation_wh.sum() / 6000 for year in years])
    assert yields.mean() == pytest.approx(kwh_per_kwp, rel=0.03)
    assert 0.01 < yields.std() / yields.mean() < 0.07
    assert np.mean([year.consumption_wh.sum() for year in years]) == pytest.approx(4e6, rel=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_any_span_gives_the_same_values_and_energy_balances(seed):
    home = random_home(seed, events=(PartialLoss(date(2023, 3, 20)),), export_limit_kw=2)
    whole = home.energy(*YEAR)
    for first, count in [(0, 1), (8_100, 700), (20_011, 3), (28_900, 1_001)]:
        start = datetime.fromtimestamp(whole.starts_s[first], UTC)
        part = home.energy(start, start + timedelta(minutes=15 * count))
        for field in fields(Truth):
            expected = getattr(whole, field.name)[..., first : first + count]
            assert np.array_equal(getattr(part, field.name), expected), field.name
    balance = whole.generation_wh + whole.import_wh - whole.export_wh - whole.consumption_wh
    assert not balance.any()
    assert 500 <= whole.export_wh.max() <= 500 + len(whole.inputs_wh) / 2


def test_neighbours_share_weather_that_persists_from_day_to_day():
    def days(**changes):
        span = datetime(2023, 5, 1, tzinfo=UTC), datetime(2023, 8, 15, tzinfo=UTC)
        return by_day(Home(**changes).energy(*span).generation_wh)

    here = days(latitude=51.98)
    assert np.corrcoef(here, days(latitude=52.02, seed=1))[0, 1] > 0.99
    assert abs(np.corrcoef(here, days(longitude=20))[0, 1]) < 0.4
    assert abs(np.corrcoef(here, days(weather_seed=1))[0, 1]) < 0.4
    assert 0.2 < np.corrcoef(here[1:], here[:-1])[0, 1] < 0.8


def test_seasons_are_reversed_in_the_south_and_nights_are_dark():
    january = date(2023, 1, 1), date(2023, 2, 1)
    north, south = home_in("netherlands"), home_in("sydney")
    assert north.energy(*JUNE).generation_wh.sum() > 3 * north.energy(*january).generation_wh.sum()
    assert south.energy(*JUNE).generation_wh.sum() < south.energy(*january).generation_wh.sum()
    assert north.energy(*JUNE).consumption_wh.sum() < north.energy(*january).consumption_wh.sum()
    assert not north.energy(*JUNE).generation_wh.reshape(30, 96)[:, : 4 * 5].any()


def test_weekend_mornings_use_more():
    from_monday = Home().energy(date(2023, 4, 3), date(2023, 10, 2)).consumption_wh
    mornings = from_monday.reshape(-1, 7, 96)[:, :, 40:52].mean(axis=(0, 2))
    assert mornings[5:].min() > 1.3 * mornings[:5].max()


def test_clipping_ageing_and_soiling():
    def generation(**changes):
        return home_in("california", **changes).energy(*JUNE).generation_wh

    assert generation(inverter_kw=3).max() in (750, 751)
    new = generation(degradation_per_year=0, inverter_kw=9).sum()
    aged = generation(degradation_per_year=0.01, commissioned=date(2013, 6, 15), inverter_kw=9)
    assert aged.sum() / new == pytest.approx(0.9, abs=0.001)
    assert 0.96 < generation().sum() / generation(soiling_per_day=0).sum() < 0.999


def test_planted_events_take_what_they_say_and_no_more():
    healthy = Home(inverter="micro", inverter_kw=9)
    before = healthy.energy(*JUNE)
    events = (
        Outage(date(2023, 6, 2), date(2023, 6, 4)),
        PartialLoss(date(2023, 6, 10), date(2023, 6, 11), share=0.3),
        DeadInput(date(2023, 6, 30), index=5),
        DaytimeUseFall(date(2023, 6, 20), date(2023, 6, 21), share=1),
    )
    after = replace(healthy, events=events).energy(*JUNE)
    expected = np.zeros(30)
    expected[[1, 2, 9, 29]] = 1, 1, 0.3, 1 / 16
    assert by_day(after.lost_wh) / by_day(before.generation_wh) == pytest.approx(
        expected, abs=0.004
    )
    assert np.array_equal(after.generation_wh + after.lost_wh, before.generation_wh)
    assert np.flatnonzero(after.inputs_wh[:, -96:].sum(axis=1) == 0).tolist() == [5]
    changed = np.flatnonzero(after.consumption_wh != before.consumption_wh)
    assert changed.tolist() == list(range(19 * 96 + 32, 19 * 96 + 72))


def test_a_roof_added_later_generates_from_its_own_day():
    west = Roof(3, 30, 270, date(2023, 6, 16))
    added = by_day(Home(more_roofs=(west,)).energy(*JUNE).inputs_wh[2:].sum(axis=0))
    assert not added[:15].any()
    assert added[15:].all()


def test_the_wall_clock_follows_a_half_hour_change():
    times = pd.date_range("2023-03-25", "2023-10-10", freq="15min", tz="UTC", unit="s")
    expected = times.tz_convert("Australia/Lord_Howe").tz_localize(None).astype("int64")
    found = wall_clock_s(times.astype("int64").to_numpy(), "Australia/Lord_Howe")
    assert np.array_equal(found, expected)


def test_the_site_file_is_a_site():
    home = random_home(3, inverter="micro", inverter_feed="bridge", meter="shelly-gen2")
    text = home.site_file("vn-evn-fit2", Decimal("9100.50"), name='The "Elms"')
    site = Site.model_validate(tomllib.loads(text, parse_float=Decimal))
    assert (site.id, site.name, site.kwp) == ("sim-3", 'The "Elms"', home.kwp)
    assert site.investment.cost == Decimal("9100.50")
    assert [device.profile for device in site.devices] == ["opendtu", "shelly-gen2"]


def test_the_native_file_holds_only_what_the_devices_measure():
    home = Home(meter="none")
    header, *rows = native_csv(home, *JUNE).splitlines()
    assert header == "start,generation_wh"
    assert rows[0] == "2023-05-31T22:00:00Z,0"
    assert [int(row.split(",")[1]) for row in rows] == home.energy(*JUNE).generation_wh.tolist()
