"""The sun's position and a place's weather."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulators.clock import DAY_S, HOUR_S, YEAR_S, season
from simulators.noise import Floats, Ints, drift, sources_around

_SOLAR_CONSTANT_W_M2 = 1_361
_ALBEDO = 0.2
_J2000_S = 946_728_000
_LONGEST_DRY_DAYS = 90
# How long each kind of weather lasts, and how far it moves the log-odds of sunshine.
_SPELLS = ((HOUR_S, 0.7), (DAY_S, 1.1), (4 * DAY_S, 0.7), (30 * DAY_S, 0.2), (YEAR_S, 0.08))


class _Climate(NamedTuple):
    # Log-odds of sunshine: the year's mean, and how much higher they are in high summer.
    sunshine: float
    summer_sunshine: float
    mean_c: float
    summer_c: float


# Tuned to typical yields. Far from these places, latitude alone sets the climate.
_KNOWN_CLIMATES = {
    (52.1, 5.2): _Climate(0.0, 0.45, 10.5, 7.5),  # Utrecht
    (16.5, 107.6): _Climate(0.4, 0.7, 25.0, 4.5),  # Hue
    (-33.9, 151.2): _Climate(1.4, -0.15, 18.5, 5.0),  # Sydney
    (34.0, -117.8): _Climate(2.0, 0.45, 18.5, 6.0),  # southern California
}
_CLIMATE_REACH_DEGREES = 8


@dataclass(frozen=True, slots=True, eq=False)
class Sky:
    # The unit vector to the sun.
    east: Floats
    north: Floats
    up: Floats
    beam_w_m2: Floats
    diffuse_w_m2: Floats
    air_c: Floats
    # Since rain last washed the panels.
    dry_days: Ints

    def on_plane_w_m2(self, tilt: float, azimuth: float) -> Floats:
        """What gets through the glass: Hay and Davies's sky, and ASHRAE's reflection loss."""
        slope, facing = math.radians(tilt), math.radians(azimuth)
        sideways = self.east * math.sin(facing) + self.north * math.cos(facing)
        incidence = np.maximum(self.up * math.cos(slope) + sideways * math.sin(slope), 0)
        near_sun = self.beam_w_m2 / _SOLAR_CONSTANT_W_M2
        from_sun = self.beam_w_m2 + self.diffuse_w_m2 * near_sun / np.maximum(self.up, 0.087)
        sky_view = (1 + math.cos(slope)) / 2
        horizontal = self.beam_w_m2 * self.up + self.diffuse_w_m2
        return (
            from_sun * np.maximum(1.05 * incidence - 0.05, 0)
            + self.diffuse_w_m2 * (1 - near_sun) * sky_view
            + horizontal * _ALBEDO * (1 - sky_view)
        )


def sun_vector(latitude: float, longitude: float, times_s: Ints) -> tuple[Floats, Floats, Floats]:
    """East, north and up, by the Astronomical Almanac's short formulas. No refraction."""
    days = (times_s - _J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly))
    sidereal = np.radians((280.46062 + 360.98564737 * days + longitude) % 360)
    obliquity, place = math.radians(23.437), math.radians(latitude)
    x, along = np.cos(ecliptic), np.sin(ecliptic)
    y, z = along * math.cos(obliquity), along * math.sin(obliquity)
    sine, cosine = np.sin(sidereal), np.cos(sidereal)
    meridian = x * cosine + y * sine
    return (
        y * cosine - x * sine,
        z * math.cos(place) - meridian * math.sin(place),
        z * math.sin(place) + meridian * math.cos(place),
    )


def summer(latitude: float, times_s: Ints) -> Floats:
    """1 in high summer and -1 in midwinter, fading to nothing at the equator."""
    return season(times_s, peak_day=190) * max(-1.0, min(1.0, latitude / 12))


def sky_over(latitude: float, longitude: float, weather_seed: int, times_s: Ints) -> Sky:
    def weather(name: str, at_s: Ints, period_s: int) -> Floats:
        sources = sources_around(latitude, longitude, weather_seed, name, period_s)
        return drift(sources, at_s, period_s)

    climate = _climate_at(latitude, longitude)

    def log_odds(at_s: Ints) -> Floats:
        odds = climate.sunshine + climate.summer_sunshine * summer(latitude, at_s)
        for period_s, strength in _SPELLS:
            odds += strength * weather("cloud", at_s, period_s)
        return odds

    east, north, up = sun_vector(latitude, longitude, times_s)
    height = np.maximum(up, 1e-3)
    sunshine = 1 / (1 + np.exp(-log_odds(times_s)))
    # Haurwitz's clear sky, dimmed by cloud.
    horizontal = 1_098 * height * np.exp(-0.057 / height) * (0.1 + 0.92 * sunshine) * (up > 0)
    # Boland's logistic curve gives the diffuse share.
    clearness = horizontal / (_SOLAR_CONSTANT_W_M2 * height)
    diffuse = horizontal / (1 + np.exp(8.6 * clearness - 5.0))
    air_c = (
        climate.mean_c
        + climate.summer_c * summer(latitude, times_s)
        + 4 * sunshine * (up - east)
        + 2.5 * weather("warmth", times_s, 3 * DAY_S)
    )

    day = (times_s + round(longitude / 360 * DAY_S)) // DAY_S
    days = np.arange(day[0] - _LONGEST_DRY_DAYS, day[-1] + 1)
    last_rain = np.maximum.accumulate(np.where(log_odds(days * DAY_S) < -1.2, days, days[0]))
    dry_days = np.minimum(days - last_rain, _LONGEST_DRY_DAYS)[day - days[0]]
    return Sky(east, north, up, (horizontal - diffuse) / height, diffuse, air_c, dry_days)


def _climate_at(latitude: float, longitude: float) -> _Climate:
    away = abs(latitude)
    desert_belt = math.exp(-(((away - 28) / 14) ** 2))
    poleward = min(1.0, away / 55)
    by_latitude = _Climate(
        sunshine=0.7 + 1.0 * desert_belt - 0.8 * poleward**2,
        summer_sunshine=0.45 * poleward,
        mean_c=27 - 0.006 * away**2,
        summer_c=10 * poleward,
    )
    blend = np.array(by_latitude)
    for (known_latitude, known_longitude), known in _KNOWN_CLIMATES.items():
        across = (longitude - known_longitude) * math.cos(math.radians(known_latitude))
        distance = math.hypot(latitude - known_latitude, across) / _CLIMATE_REACH_DEGREES
        blend += math.exp(-(distance**2)) * (np.array(known) - blend)
    return _Climate(*blend.tolist())
