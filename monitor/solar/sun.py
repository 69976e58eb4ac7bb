"""Where the sun stands, and what a clear sky lets through."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.model.vectors import Floats

DAY_S = 86_400
# Days since 1970 of the depth of a northern winter.
MIDWINTER_DAY = 19
_SOLAR_CONSTANT_W_M2 = 1_361.0
_J2000_S = 946_728_000


class Sun(NamedTuple):
    cos_zenith: Floats
    # Degrees clockwise from north.
    azimuth: Floats
    # On a surface facing the sun, above the air.
    normal_w_m2: Floats

    @property
    def zenith(self) -> Floats:
        return np.degrees(np.arccos(self.cos_zenith))

    @property
    def top_of_air_w_m2(self) -> Floats:
        return self.normal_w_m2 * np.maximum(self.cos_zenith, 0)

    @property
    def clear_ghi_w_m2(self) -> Floats:
        """Haurwitz's clear sky, on level ground."""
        return 0.807 * self.top_of_air_w_m2 * np.exp(-0.057 / np.maximum(self.cos_zenith, 1e-3))


def sun_at(times_s: NDArray[np.int64], latitude: float, longitude: float) -> Sun:
    """The Astronomical Almanac's short formula, good to 0.02 degrees.

    pvlib's would do, but daylight is needed in places that should not pay for importing it.
    """
    days = (times_s - _J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity, place = np.radians(23.437), np.radians(latitude)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + longitude) - ascension
    towards_meridian = np.cos(declination) * np.cos(hour_angle)
    up = np.sin(place) * np.sin(declination) + np.cos(place) * towards_meridian
    north = np.cos(place) * np.sin(declination) - np.sin(place) * towards_meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    distance_au = 1.00014 - 0.01671 * np.cos(anomaly)
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return Sun(np.clip(up, -1, 1), azimuth, _SOLAR_CONSTANT_W_M2 / distance_au**2)


def distance_km(latitude: float, longitude: float, latitudes: Floats, longitudes: Floats) -> Floats:
    """Along the Earth's surface."""
    here, there = np.radians(latitude), np.radians(latitudes)
    across = np.sin(np.radians(longitudes - longitude) / 2) ** 2
    haversine = np.sin((there - here) / 2) ** 2 + np.cos(here) * np.cos(there) * across
    distances: Floats = 12_742 * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return distances
