"""Typical years as tables: EPW, TMY2, TMY3, NSRDB and PVGIS."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.model.errors import InputError
from monitor.model.vectors import Floats
from monitor.model.weather import Column
from monitor.sources.files.days import parse_days
from monitor.sources.files.grid import HEAD_ROWS, Row, find_header, header_key
from monitor.sources.files.numbers import parse_numbers
from monitor.sources.weather.documents import PVGIS_COLUMNS, PVGIS_CREDIT, pvgis_calendar
from monitor.sources.weather.samples import WeatherFile, typical_year

_SUN_AIR_WIND = tuple(Column)[:5]
_TMY3_NAMES = ("GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)")
_TMY3_DATE, _TMY3_TIME = "Date (MM/DD/YYYY)", "Time (HH:MM)"
_NSRDB_NAMES = ("GHI", "DNI", "DHI", "Temperature", "Wind Speed")
_EPW_POSITIONS = (13, 14, 15, 6, 21)
_TMY2_HEAD = re.compile(r".{30,40}?\s(-?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+) +-?\d+")
# Where each value lies in a line, and what a unit of it is.
_TMY2_FIELDS = ((17, 21, 1), (23, 27, 1), (29, 33, 1), (67, 71, 0.1), (95, 98, 0.1))
_TIME_OFFSET = "Irradiance Time Offset"


def read_typical_table(rows: Sequence[Row], place: str) -> WeatherFile | None:
    """None if the rows are in none of these formats."""
    head = {header_key(cell) for row in rows[:HEAD_ROWS] for cell in row.cells}
    if {"location", "dataperiods"} <= head:
        return _read_epw(rows, place)
    if header_key(_TMY3_NAMES[0]) in head and header_key(_TMY3_DATE) in head:
        return _read_tmy3(rows, place)
    if {"timeutc", "gh"} <= head:
        return _read_pvgis(rows, place)
    if {"month", "day", "hour", "ghi", "timezone"} <= head:
        return _read_nsrdb(rows, place)
    return None


def read_tmy2(text: str, place: str) -> WeatherFile | None:
    first, *lines = [line for line in text.splitlines() if line.strip()] or [""]
    if not (head := _TMY2_HEAD.fullmatch(first.rstrip())):
        return None
    try:
        calendar = np.array([(line[3:5], line[5:7], line[7:9]) for line in lines], np.int64)
        columns = {
            column: np.array([line[start:stop] for line in lines], np.float64) * unit
            for column, (start, stop, unit) in zip(_SUN_AIR_WIND, _TMY2_FIELDS, strict=True)
        }
    except ValueError:
        raise InputError(f"{place} is a damaged TMY2 file. Download it again.") from None
    latitude = (int(head[3]) + int(head[4]) / 60) * (1 if head[2] == "N" else -1)
    longitude = (int(head[6]) + int(head[7]) / 60) * (1 if head[5] == "E" else -1)
    year = typical_year(calendar.reshape(-1, 3), columns, -0.5 - int(head[1]), place)
    return WeatherFile(year, True, "a TMY2 file", (latitude, longitude))


def numbers_in(rows: Sequence[Row], position: int, place: str) -> Floats:
    """A column, with NaN for blanks. No weather value has thousands to group."""
    cells = [(row.line, row.cell(position)) for row in rows]
    mark = "," if any("," in text for _, text in cells) else "."
    return np.array(parse_numbers(cells, place, mark), np.float64)


def _read_epw(rows: Sequence[Row], place: str) -> WeatherFile:
    keys = [header_key(row.cell(0)) for row in rows[:HEAD_ROWS]]
    if "location" not in keys or "dataperiods" not in keys:
        raise InputError(f"{place} is a damaged EPW file. Download it again.")
    hours = rows[keys.index("dataperiods") + 1 :]
    latitude, longitude, zone_h = _stated(rows[keys.index("location")], (6, 7, 8), place)
    # An hour is labelled by its end. PVGIS names a zone, but writes UTC and its own offset.
    offset_h = _labelled(rows, _TIME_OFFSET)
    centre_h = -0.5 - zone_h if offset_h is None else offset_h
    columns = _columns(hours, dict(zip(_SUN_AIR_WIND, _EPW_POSITIONS, strict=True)), place)
    year = typical_year(_calendar(hours, (1, 2, 3), place), columns, centre_h, place)
    return WeatherFile(year, True, "an EPW file", (latitude, longitude))


def _read_tmy3(rows: Sequence[Row], place: str) -> WeatherFile:
    header = find_header(rows, (_TMY3_DATE, _TMY3_TIME, *_TMY3_NAMES), place)
    station = [row for row in rows if row.line < header.line][-1:] or [Row(1, [])]
    zone_h, latitude, longitude = _stated(station[0], (3, 4, 5), place)
    cells = [(row.line, row.cell(header.columns[_TMY3_DATE])) for row in header.rows]
    # Only the month and day matter, and a source year may be older than any that we accept.
    leap_year = [(line, re.sub(r"\d{4}|(?<=/)\d\d$", "2000", text)) for line, text in cells]
    times = [row.cell(header.columns.get(_TMY3_TIME, 1)) for row in header.rows]
    calendar = [
        (day.month, day.day, int(hour[0]))
        if day and (hour := re.match(r"\d\d?", time))
        else (0,) * 3
        for day, time in zip(parse_days(leap_year, place), times, strict=True)
    ]
    columns = _named(header.rows, header.columns, _TMY3_NAMES, place)
    year = typical_year(np.array(calendar).reshape(-1, 3), columns, -0.5 - zone_h, place)
    return WeatherFile(year, True, "a TMY3 file", (latitude, longitude))


def _read_pvgis(rows: Sequence[Row], place: str) -> WeatherFile:
    names = tuple(PVGIS_COLUMNS.values())
    header = find_header(rows, ("time(UTC)", *names), place)
    # A legend follows the hours.
    time = header.columns["time(UTC)"]
    hours = [row for row in header.rows if row.cell(time)[:8].isdigit()]
    calendar = pvgis_calendar([row.cell(time) for row in hours]).reshape(-1, 3)
    columns = _named(hours, header.columns, names, place)
    year = typical_year(calendar, columns, _labelled(rows, _TIME_OFFSET) or 0, place)
    latitude, longitude = _labelled(rows, "Latitude"), _labelled(rows, "Longitude")
    position = None if latitude is None or longitude is None else (latitude, longitude)
    return WeatherFile(year, True, PVGIS_CREDIT, position)


def _read_nsrdb(rows: Sequence[Row], place: str) -> WeatherFile:
    about, when = ("Latitude", "Longitude", "Time Zone"), ("Month", "Day", "Hour")
    station = find_header(rows[:2], about, place)
    header = find_header(rows, (*when, "Minute", *_NSRDB_NAMES), place)
    if len(station.columns) < 3 or not station.rows or not set(when) <= set(header.columns):
        raise InputError(f"{place} is a damaged NSRDB file. Download it again.")
    latitude, longitude, zone_h = _stated(
        station.rows[0], [station.columns[name] for name in about], place
    )
    minute = 30.0
    if "Minute" in header.columns and header.rows:
        (minute,) = _stated(header.rows[0], [header.columns["Minute"]], place)
    calendar = _calendar(header.rows, [header.columns[name] for name in when], place)
    columns = _named(header.rows, header.columns, _NSRDB_NAMES, place)
    year = typical_year(calendar, columns, minute / 60 - zone_h, place)
    return WeatherFile(year, True, "an NSRDB file", (latitude, longitude))


def _stated(row: Row, positions: Sequence[int], place: str) -> list[float]:
    values = [float(numbers_in([row], position, place)[0]) for position in positions]
    if not all(abs(value) <= 180 for value in values):
        raise InputError(
            f"{place}, line {row.line} should give the station's position and time zone. "
            "Download the file again."
        )
    return values


def _labelled(rows: Sequence[Row], label: str) -> float | None:
    """The number in a line of the head such as "Latitude (decimal degrees): 45.000"."""
    for row in rows[:HEAD_ROWS]:
        if found := re.search(rf"{label}[^:]*:\s*(-?\d{{1,3}}(?:[.,]\d+)?)", ",".join(row.cells)):
            return float(found[1].replace(",", "."))
    return None


def _calendar(rows: Sequence[Row], positions: Sequence[int], place: str) -> NDArray[np.int64]:
    numbers = np.column_stack([numbers_in(rows, position, place) for position in positions])
    return np.nan_to_num(numbers).clip(-1, 99).astype(np.int64)


def _named(
    rows: Sequence[Row], positions: Mapping[str, int], names: Sequence[str], place: str
) -> dict[Column, Floats]:
    present = zip(_SUN_AIR_WIND, names, strict=True)
    return _columns(rows, {c: positions[name] for c, name in present if name in positions}, place)


def _columns(
    rows: Sequence[Row], positions: Mapping[Column, int], place: str
) -> dict[Column, Floats]:
    return {column: numbers_in(rows, position, place) for column, position in positions.items()}
