from datetime import UTC, date

import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition
from pydantic import ValidationError

from monitor.model.calendar import Period
from monitor.model.weather import TYPICAL_HOURS, Column, typical_rows
from monitor.solar.baseline import from_site_file
from monitor.solar.climate import made_year
from monitor.solar.sun import sun_at
from tests.support.pv import PVLIB_DATA, WEATHER_YEARS, baseline_kwh, pvwatts_kwh, real_weather
from tests.support.sites import make_site


def daily_kwh(year=2023, **changes):
    site = make_site(**({"commissioned": date(2023, 1, 1), "timezone": "UTC"} | changes))
    slots = Period(date(year, 1, 1), date(year, 12, 31)).slots(UTC)
    return from_site_file(site).milliwh(slots).reshape(-1, 96).sum(axis=1) / 1e6


@pytest.mark.parametrize("name", WEATHER_YEARS)
@pytest.mark.parametrize(("tilt", "azimuth"), [(20, 180), (40, 180), (30, 90), (30, 270)])
def test_a_year_is_within_2_5_percent_of_pvwatts(name, tilt, azimuth):
    pytest.importorskip("PySAM")
    expected = pvwatts_kwh(PVLIB_DATA / name, tilt, azimuth)
    assert baseline_kwh(name, tilt, azimuth) == pytest.approx(expected, rel=0.025)


def test_the_sun_stands_where_nrel_puts_it():
    times = pd.date_range("2031-01-01", periods=400, freq="1301min", tz="UTC")
    for latitude, longitude in ((52.1, 5.2), (-33.9, 151.2)):
        expected = solarposition.spa_python(times, latitude, longitude)
        sun = sun_at(times.as_unit("s").astype("int64").to_numpy(), latitude, longitude)
        assert np.abs(sun.zenith - expected.zenith).max() < 0.05
        assert np.abs((sun.azimuth - expected.azimuth + 180) % 360 - 180).max() < 0.2


@pytest.mark.parametrize(
    ("latitude", "longitude", "kwh_per_kwp"),
    [(52.1, 5.2, 950), (16.46, 107.6, 1_300), (34.16, -117.44, 1_650)],
)
def test_the_rough_rule_gives_the_usual_yield(latitude, longitude, kwh_per_kwp):
    kwh = daily_kwh(latitude=latitude, longitude=longitude, arrays=[{"kwp": 1}])
    assert kwh.sum() == pytest.approx(kwh_per_kwp, rel=0.06)


@pytest.mark.parametrize("name", ["723170TYA.CSV", "12839.tm2"])
def test_the_rough_rule_holds_between_its_points(name):
    file = real_weather(name)
    made, real = (year[Column.GHI_W_M2] for year in (made_year(*file.position), file.weather))
    assert made.sum() == pytest.approx(real.sum(), rel=0.06)


def test_seasons_follow_the_hemisphere_and_days_vary():
    dutch, sydney = daily_kwh(), daily_kwh(latitude=-33.9, longitude=151.2, arrays=[{"kwp": 6}])
    assert dutch[-31:].sum() < 0.25 * dutch[150:181].sum()
    assert sydney[-31:].sum() > 1.2 * sydney[150:181].sum()
    assert 0.25 < dutch[150:240].std() / dutch[150:240].mean() < 0.5


@pytest.mark.parametrize("latitude", [-90, -66, 0, 78, 90])
def test_every_latitude_has_a_baseline(latitude):
    assert 300 < daily_kwh(latitude=latitude, arrays=[{"kwp": 1}]).sum() < 2_000


def test_a_stated_yield_is_the_first_years():
    assert daily_kwh(weather={"yearly_kwh_per_kwp": 875}).sum() == pytest.approx(5_250, rel=1e-4)


def test_stated_irradiation_is_kept_month_by_month():
    monthly = (20.0, 35, 75, 120, 150, 160, 155, 130, 90, 55, 25, 15)
    ghi = made_year(52.1, 5.2, monthly)[Column.GHI_W_M2]
    months = pd.date_range("2001-01-01", periods=8_760, freq="h").month
    assert np.bincount(months - 1, ghi) / 1000 == pytest.approx(monthly, rel=0.01)


def test_daily_means_are_not_taken_for_monthly_totals():
    with pytest.raises(ValidationError, match="multiply a daily mean"):
        make_site(weather={"monthly_irradiation_kwh_m2": [4.5] * 12})


def test_each_array_starts_and_ages_on_its_own():
    old = {"kwp": 1, "inverter_kw": 1, "first_year_loss_percent": 0, "yearly_loss_percent": 1}
    new = old | {"commissioned": date(2033, 1, 1)}
    first = daily_kwh(arrays=[old, new]).sum()
    assert daily_kwh(2022, arrays=[old, new]).sum() == 0
    assert first == pytest.approx(daily_kwh(arrays=[old]).sum())
    # Halfway through its eleventh year the old array has lost 9.5%, and the new one nothing.
    assert daily_kwh(2033, arrays=[old, new]).sum() / first == pytest.approx(1.905, abs=0.005)


def test_the_inverter_clips():
    site = make_site(arrays=[{"kwp": 6, "inverter_kw": 3}])
    milliwh = from_site_file(site).milliwh(Period(date(2023, 5, 1), date(2023, 7, 31)).slots(UTC))
    assert milliwh.max() == 750_000


def test_a_slot_does_not_depend_on_the_range_asked_for():
    model = from_site_file(make_site())
    slots = Period(date(2048, 2, 27), date(2048, 3, 2)).slots(UTC)
    whole = model.milliwh(slots)
    assert whole.sum() > 0
    assert (model.milliwh(slots[139:241]) == whole[139:241]).all()
    assert len(model.milliwh(slots[:0])) == 0


def test_a_leap_day_repeats_the_day_before():
    hours = np.array(["2024-02-28T12", "2024-02-29T12", "2024-12-31T23"], "datetime64[h]")
    assert typical_rows(hours.astype(np.int64)).tolist() == [58 * 24 + 12, 58 * 24 + 12, 8_759]
    assert np.datetime64(TYPICAL_HOURS.start, "h") == np.datetime64("2001-01-01T00")
