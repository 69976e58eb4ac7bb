"""The JSON of PVGIS and Open-Meteo, whether fetched or saved as a file."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.model.errors import InputError
from monitor.model.weather import HOUR_S, Column
from monitor.sources.weather.samples import WeatherFile, actual_hours, typical_year

PVGIS_CREDIT = "PVGIS (European Commission, JRC)"
PVGIS_COLUMNS = {
    Column.GHI_W_M2: "G(h)",
    Column.DNI_W_M2: "Gb(n)",
    Column.DHI_W_M2: "Gd(h)",
    Column.AIR_C: "T2m",
    Column.WIND_M_S: "WS10m",
}
OPEN_METEO_VARIABLES = {
    Column.GHI_W_M2: "shortwave_radiation",
    Column.DNI_W_M2: "direct_normal_irradiance",
    Column.DHI_W_M2: "diffuse_radiation",
    Column.AIR_C: "temperature_2m",
    Column.WIND_M_S: "wind_speed_10m",
    Column.SNOW_DEPTH_M: "snow_depth",
}
_TO_OUR_UNIT = {"km/h": 1 / 3.6, "mp/h": 0.44704, "mph": 0.44704, "kn": 0.514444, "ft": 0.3048}
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError)


def read_pvgis(document: Any, place: str) -> WeatherFile:
    try:
        location, hours = document["inputs"]["location"], document["outputs"]["tmy_hourly"]
        columns = {
            column: np.array([hour.get(name) for hour in hours], np.float64)
            for column, name in PVGIS_COLUMNS.items()
        }
        calendar = pvgis_calendar([hour["time(UTC)"] for hour in hours])
        offset_h = float(location.get("irradiance_time_offset", 0))
        position = float(location["latitude"]), float(location["longitude"])
        year = typical_year(calendar, columns, offset_h, place)
    except _MALFORMED:
        raise InputError(
            f"{place} is not a whole typical year from PVGIS. Download it from the TMY tab."
        ) from None
    return WeatherFile(year, True, PVGIS_CREDIT, position)


def pvgis_calendar(labels: Sequence[str]) -> NDArray[np.int64]:
    """Month, day and hour from labels like 20180101:1200; zeros for any other text."""
    found = (re.fullmatch(r"\d{4}(\d\d)(\d\d):(\d\d)\d\d", label) for label in labels)
    return np.array([match.groups() if match else (0, 0, 0) for match in found], np.int64)


def read_open_meteo(document: Any, place: str) -> WeatherFile:
    try:
        hourly, units = document["hourly"], document.get("hourly_units", {})
        columns = {}
        for column, name in OPEN_METEO_VARIABLES.items():
            if name in hourly or column is Column.GHI_W_M2:
                values = np.array(hourly[name], np.float64) * _TO_OUR_UNIT.get(units.get(name), 1)
                columns[column] = (values - 32) / 1.8 if units.get(name) == "°F" else values
        labels_s = np.array(hourly["time"], "datetime64[s]").astype(np.int64)
        if isinstance(hourly["time"][0], str):
            labels_s -= int(document.get("utc_offset_seconds", 0))
        # Radiation is the mean of the hour before its label.
        weather = actual_hours((labels_s - HOUR_S).tolist(), columns, place)
        position = float(document["latitude"]), float(document["longitude"])
    except _MALFORMED:
        raise InputError(
            f"{place} is not hourly weather from Open-Meteo. Ask for shortwave_radiation at least."
        ) from None
    return WeatherFile(weather, False, "Open-Meteo.com (CC BY 4.0)", position)
