"""Heat and shade, by pvlib. It is imported late: that takes a second."""

from math import cos, pi, radians, sin, tan

import numpy as np

from monitor.model.errors import InputError
from monitor.model.vectors import Floats

RATED_CELL_C = 25.0
_SOLSTICE_DECLINATION = radians(23.45)
# Rows stay unshaded from 9:00 to 15:00, solar time.
_HOUR_ANGLE = radians(45)
_LOWEST_SUN = radians(2)


def cell_c(air_c: Floats, irradiance_w_m2: float, noct_c: float) -> Floats:
    """The NOCT model: air + (NOCT - 20) / 800 x irradiance."""
    from pvlib import temperature

    return np.asarray(temperature.ross(irradiance_w_m2, air_c, noct=noct_c))


def heat_factor(cell: Floats, power_percent_per_k: float) -> Floats:
    """Power as a share of that of a cell at 25 °C."""
    from pvlib import pvsystem

    return np.asarray(pvsystem.pvwatts_dc(1000.0, cell, 1.0, power_percent_per_k / 100))


def row_pitch(width_m: float, tilt: float, latitude: float) -> float:
    """From one row to the next, facing the equator, unshaded at the winter solstice."""
    from pvlib import solarposition

    if not tilt:
        return width_m
    place = radians(abs(latitude)), -_HOUR_ANGLE, -_SOLSTICE_DECLINATION
    zenith = solarposition.solar_zenith_analytical(*place)
    height = pi / 2 - zenith
    if height < _LOWEST_SUN:
        raise InputError(
            f"at latitude {latitude:g} the midwinter sun is not up by 9:00, so no spacing keeps "
            "tilted rows unshaded. Set the tilt to 0, or count the roof as pitched."
        )
    off_meridian = solarposition.solar_azimuth_analytical(*place, zenith) - pi
    gap_m = width_m * sin(radians(tilt)) / tan(height) * cos(off_meridian)
    return gap_m + width_m * cos(radians(tilt))
