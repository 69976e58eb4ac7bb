"""From weather to the power of an array, by pvlib. It is imported late: that takes a second."""

import numpy as np

from monitor.model.array import Array
from monitor.model.heavy import heavy
from monitor.model.vectors import Floats
from monitor.model.weather import Column, Weather
from monitor.solar.climate import with_usual_air
from monitor.solar.sun import sun_at

_ALBEDO = 0.2
_POWER_PER_KELVIN = -0.0037
_INVERTER_EFFICIENCY = 0.96
_USUAL_DC_AC_RATIO = 1.2


def orientation(array: Array, latitude: float) -> tuple[float, float]:
    """Tilt and azimuth. A roof that states none faces the equator at a usual pitch."""
    tilt = min(max(0.75 * abs(latitude), 10), 35) if array.tilt is None else array.tilt
    towards_equator = 180.0 if latitude >= 0 else 0.0
    return tilt, towards_equator if array.azimuth is None else array.azimuth


@heavy
def dc_w_per_kwp(
    weather: Weather, latitude: float, longitude: float, tilt: float, azimuth: float
) -> Floats:
    """Before losses and ageing; NaN where the sunlight is unknown.

    Perez sky, reflection off the glass, and Sandia's cell temperature for a ventilated module.
    """
    from pvlib import atmosphere, iam, irradiance, pvsystem, temperature

    weather = with_usual_air(weather, latitude, longitude)
    sun = sun_at(weather.times_s, latitude, longitude)
    # The sun can be down at the centre of an hour that still has some light.
    zenith = np.minimum(sun.zenith, 89.0)
    ghi, dni, dhi = (weather[c] for c in (Column.GHI_W_M2, Column.DNI_W_M2, Column.DHI_W_M2))
    unsplit = np.isnan(dni) | np.isnan(dhi)
    if unsplit.any():
        split = irradiance.erbs_driesse(ghi, zenith, dni_extra=sun.normal_w_m2)
        dni, dhi = np.where(unsplit, split["dni"], dni), np.where(unsplit, split["dhi"], dhi)
    with np.errstate(divide="ignore", invalid="ignore"):
        airmass = atmosphere.get_relative_airmass(zenith)
        sky = irradiance.perez(
            tilt, azimuth, dhi, dni, sun.normal_w_m2, zenith, sun.azimuth, airmass
        )
    diffuse = np.nan_to_num(sky) + irradiance.get_ground_diffuse(tilt, ghi, _ALBEDO)
    incidence = irradiance.aoi(tilt, azimuth, zenith, sun.azimuth)
    direct = dni * np.maximum(np.cos(np.radians(incidence)), 0)
    cell_c = temperature.sapm_cell(
        direct + diffuse,
        weather[Column.AIR_C],
        weather[Column.WIND_M_S],
        **temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"],
    )
    absorbed = direct * iam.physical(incidence) + diffuse
    power: Floats = pvsystem.pvwatts_dc(absorbed, cell_c, 1000.0, _POWER_PER_KELVIN)
    return power


@heavy
def ac_w(array: Array, dc_w: Floats) -> Floats:
    """Through the inverter, which is less efficient at low load and clips at its rating."""
    from pvlib import inverter

    rating_w = 1000 * (array.inverter_kw or array.kwp / _USUAL_DC_AC_RATIO)
    # pvlib wants the inverter's DC input limit here, not the size of the array.
    power: Floats = inverter.pvwatts(dc_w, rating_w / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY)
    return power


def remaining_share(array: Array, age_years: Floats, percent_per_year: float | None) -> Floats:
    """Of its power when new: the first-year loss, then a line at the given rate or its own."""
    rate = -array.yearly_loss_percent if percent_per_year is None else percent_per_year
    first_year = 1 - array.first_year_loss_percent / 100 * np.clip(age_years, 0, 1)
    share: Floats = first_year * np.maximum(1 + rate / 100 * np.maximum(age_years - 1, 0), 0)
    return share
