"""A typical year made from a clear sky, for sites with no hourly weather."""

from functools import cache, lru_cache

import numpy as np

from monitor.model.calendar import DAYS_PER_YEAR
from monitor.model.vectors import Floats
from monitor.model.weather import (
    HOUR_S,
    HOURS_PER_DAY,
    TYPICAL_HOURS,
    TYPICAL_MONTH_DAYS,
    Column,
    Weather,
)
from monitor.solar.climate_points import CLIMATE_POINTS
from monitor.solar.sun import DAY_S, distance_km, sun_at

_MONTH_OF_DAY = np.repeat(np.arange(12), TYPICAL_MONTH_DAYS)
_POINT_DAYS = (15, 104, 196, 288)
_NEAREST_POINTS = 4
# Shares of a clear sky's sunlight.
_DARKEST_DAY, _BRIGHTEST_DAY, _BRIGHTEST_HOUR = 0.08, 1.05, 1.1
_WIND_M_S = 2.5


@lru_cache(maxsize=64)
def made_year(
    latitude: float, longitude: float, monthly_kwh_m2: tuple[float, ...] | None = None
) -> Weather:
    """Bright and dull days that add up to each month's sunlight, the same on every call."""
    year = Weather.unknown(TYPICAL_HOURS)
    clear = sun_at(year.times_s, latitude, longitude).clear_ghi_w_m2
    # Clouds change at local midnight, not at midnight UTC.
    day = (np.arange(len(clear)) + round(longitude / 15)) // HOURS_PER_DAY % 365
    month = _MONTH_OF_DAY[day]
    clear_wh = np.maximum(np.bincount(month, clear), 1e-9)
    if monthly_kwh_m2 is None:
        wanted_wh = clear_wh * _regional_clearness(latitude, longitude)
    else:
        wanted_wh = np.array(monthly_kwh_m2) * 1000
    daily = _daily_clearness(wanted_wh / clear_wh)[day]
    # Broken cloud varies the most within a day; a clear or overcast sky hardly does.
    swing = 1.1 * daily * np.maximum(1 - daily, 0)
    ghi = clear * np.clip(daily + swing * _persistent_noise(len(day), 0.6), 0.03, _BRIGHTEST_HOUR)
    scale = wanted_wh / np.maximum(np.bincount(month, ghi), 1e-9)
    year.values[:, Column.GHI_W_M2] = np.minimum(ghi * scale[month], 1.3 * clear)
    return with_usual_air(year, latitude, longitude)


@lru_cache(maxsize=64)
def clear_year(latitude: float, longitude: float) -> Weather:
    year = Weather.unknown(TYPICAL_HOURS)
    year.values[:, Column.GHI_W_M2] = sun_at(year.times_s, latitude, longitude).clear_ghi_w_m2
    return year


def with_usual_air(weather: Weather, latitude: float, longitude: float) -> Weather:
    """Where temperature or wind is unknown, what is usual for the latitude, season and hour."""
    days = weather.times_s / DAY_S
    summer = np.cos(2 * np.pi * (days - 203) / DAYS_PER_YEAR) * np.sign(latitude)
    afternoon = np.cos(2 * np.pi * (days + longitude / 360 - 15 / 24))
    mean_c = 27 - 0.5 * max(abs(latitude) - 17, 0)
    usual_c = mean_c + min(0.24 * abs(latitude), 9.5) * summer + 4 * afternoon
    values = weather.values.copy()
    for column, usual in ((Column.AIR_C, usual_c), (Column.WIND_M_S, _WIND_M_S)):
        values[:, column] = np.where(np.isnan(weather[column]), usual, weather[column])
    return Weather(weather.first_hour, values, weather.centre_s)


def _regional_clearness(latitude: float, longitude: float) -> Floats:
    """Each month's share of clear-sky sunlight, from the nearest points of the table."""
    points = np.array(CLIMATE_POINTS)
    distances = distance_km(latitude, longitude, points[:, 0], points[:, 1])
    nearest = np.argsort(distances)[:_NEAREST_POINTS]
    seasons = np.average(
        [_clearness_of_point(index) for index in nearest.tolist()],
        axis=0,
        weights=(distances[nearest] + 50) ** -3.0,
    )
    clearness: Floats = np.interp(np.arange(12), (0, 3, 6, 9), seasons, period=12)
    return clearness


@cache
def _clearness_of_point(index: int) -> Floats:
    latitude, longitude, *daily_kwh_m2 = CLIMATE_POINTS[index]
    hours = TYPICAL_HOURS.start + np.add.outer(np.array(_POINT_DAYS) * 24, np.arange(0, 24, 0.25))
    clear = sun_at((hours * HOUR_S).astype(np.int64), latitude, longitude).clear_ghi_w_m2
    clearness: Floats = np.array(daily_kwh_m2) / (clear.mean(axis=1) * HOURS_PER_DAY / 1000)
    return np.clip(clearness, 0.2, _BRIGHTEST_DAY)


def _daily_clearness(monthly: Floats) -> Floats:
    """Each month gets evenly spaced quantiles of a bounded exponential law with its mean.

    That is the shape that Bendt, Collares-Pereira and Rabl (1981) found for daily clearness.
    """
    order = _persistent_noise(365, 0.35)
    steepness = np.linspace(-12, 40, 200)[:, None]
    daily = np.empty(365)
    for month, days in enumerate(TYPICAL_MONTH_DAYS):
        chosen = month == _MONTH_OF_DAY
        quantiles = (order[chosen].argsort().argsort() + 0.5) / days
        shares = np.log1p(quantiles * np.expm1(steepness)) / steepness
        # In a dull climate even the best days are hazy.
        brightest = min(0.72 + 0.45 * monthly[month], _BRIGHTEST_DAY)
        choices = _DARKEST_DAY + (brightest - _DARKEST_DAY) * shares
        daily[chosen] = choices[np.abs(choices.mean(axis=1) - monthly[month]).argmin()]
    return daily


@cache
def _persistent_noise(count: int, persistence: float) -> Floats:
    # RandomState's stream is frozen across numpy versions; Generator's is not.
    white = np.random.RandomState(count).standard_normal(count)
    noise = np.convolve(white, persistence ** np.arange(12), "same")
    standard: Floats = noise / noise.std()
    return standard
