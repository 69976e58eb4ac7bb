"""The usual course of a day, for dividing energy whose timing was not measured."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import SLOT_MS, SLOTS_PER_DAY, SLOTS_PER_HOUR
from monitor.model.energy import Channel

# Latitude and longitude, in degrees.
Location = tuple[float, float]

FULL_WEIGHT = 100_000
SOLAR_CHANNELS = (Channel.GENERATION, Channel.EXPORT, Channel.BATTERY_CHARGE)

# Panels give a little while the sun's centre is still a degree below the horizon.
_TWILIGHT = 0.02
# Inverters fall silent in the last of the light, with the sun about three degrees high.
_LOW_SUN = 0.07
_DAYS_BEFORE_2000 = 10_957.5
_MOST_SLOTS_REMEMBERED = 60 * SLOTS_PER_DAY
# A household's relative use by solar hour: low at night, a morning bump, an evening peak.
_LOAD_HOURS = (0, 3, 7, 10, 15, 18.5, 22, 24)
_LOAD_LEVELS = (0.45, 0.35, 0.7, 0.6, 0.65, 1.0, 0.65, 0.45)


def slot_weights(slots: range, channel: Channel, location: Location | None) -> NDArray[np.int64]:
    """Relative energy in each slot. Whole numbers, so that no result depends on the range."""
    if location is None or channel in (Channel.NET, Channel.CONTROLLED_LOAD):
        return np.full(len(slots), FULL_WEIGHT, np.int64)
    sun, solar_hour = _sun(slots, location)
    if channel in SOLAR_CHANNELS:
        shape = sun
    else:
        shape = np.interp(solar_hour, _LOAD_HOURS, _LOAD_LEVELS)
        if channel is not Channel.CONSUMPTION:
            shape *= 1 - 0.85 * np.sqrt(sun)
    return np.ceil(shape * FULL_WEIGHT).astype(np.int64)


def is_night(slots: range, location: Location) -> NDArray[np.bool_]:
    """Slots in which the sun is too low for an inverter's silence to mean anything."""
    return _sun(slots, location)[0] < _LOW_SUN


def sun_hours(start_ms: int, end_ms: int, location: Location) -> float:
    """Hours of overhead sun that a clear sky gives in the slots between two times."""
    return float(_sun(_slots_between(start_ms, end_ms), location)[0].sum()) / SLOTS_PER_HOUR


def is_sunless(start_ms: int, end_ms: int, location: Location) -> bool:
    return bool(is_night(_slots_between(start_ms, end_ms), location).all())


def _slots_between(start_ms: int, end_ms: int) -> range:
    return range(start_ms // SLOT_MS, -(-end_ms // SLOT_MS))


def _sun(slots: range, location: Location) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The sine of the sun's height (0 at night) and the solar hour, in the middle of each slot.

    Good to about a degree, which is plenty for a shape and far cheaper than loading pvlib.
    """
    latitude, longitude = np.radians(location[0]), location[1]
    orbit = _orbit if len(slots) > _MOST_SLOTS_REMEMBERED else _remembered_orbit
    utc_hours, sundial_lead_degrees, sin_declination, cos_declination = orbit(slots)
    solar_hour = (utc_hours + (longitude + sundial_lead_degrees) / 15) % 24
    swing = cos_declination * np.cos(np.radians(15 * (solar_hour - 12)))
    height = np.sin(latitude) * sin_declination + np.cos(latitude) * swing
    return np.clip(height + _TWILIGHT, 0, 1), solar_hour


def _orbit(slots: range) -> tuple[NDArray[np.float64], ...]:
    days = (np.arange(slots.start, slots.stop) + 0.5) / SLOTS_PER_DAY
    mean_longitude = np.radians(280.46 + 0.9856474 * (days - _DAYS_BEFORE_2000))
    orbit_lead = np.radians(1.915) * np.sin(mean_longitude + np.radians(77.06))
    ecliptic = mean_longitude + orbit_lead
    sin_declination = np.sin(np.radians(23.44)) * np.sin(ecliptic)
    sundial_lead_degrees = 2.466 * np.sin(2 * ecliptic) - np.degrees(orbit_lead)
    return days * 24, sundial_lead_degrees, sin_declination, np.sqrt(1 - sin_declination**2)


# It is the same everywhere, and a fleet asks for the same month again and again.
_remembered_orbit = lru_cache(maxsize=32)(_orbit)
