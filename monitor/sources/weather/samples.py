"""What every weather reader ends with: checked values, laid on hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.model.errors import InputError
from monitor.model.vectors import Floats
from monitor.model.weather import (
    HOUR_S,
    HOURS_PER_YEAR,
    TYPICAL_HOURS,
    TYPICAL_MONTH_DAYS,
    Column,
    Weather,
)

Columns = Mapping[Column, Floats]

_QUARTER_S = HOUR_S // 4
_MOST_YEARS = 60
# Outside these lie formats' marks for "missing", such as 9999 and -9900.
_POSSIBLE = {
    Column.GHI_W_M2: (-20, 1_600),
    Column.DNI_W_M2: (-20, 1_600),
    Column.DHI_W_M2: (-20, 1_600),
    Column.AIR_C: (-80, 65),
    Column.WIND_M_S: (0, 80),
    Column.SNOW_DEPTH_M: (0, 50),
}
_MOST_MARKS = 2
_MOST_MISSING_SHARE = 0.02


@dataclass(frozen=True)
class WeatherFile:
    weather: Weather
    typical: bool
    # As it reads in a sentence: "an EPW file".
    source: str
    # Latitude and longitude, if the file says.
    position: tuple[float, float] | None = None


def typical_year(
    calendar: NDArray[np.int64], columns: Columns, centre_h: float, place: str
) -> Weather:
    """`calendar` has rows of month, day and hour. `centre_h` after each is the instant, in UTC."""
    months, days, hours = calendar.T
    first_days = np.cumsum((0, *TYPICAL_MONTH_DAYS))
    real = (months >= 1) & (months <= 12) & (hours >= 0) & (hours <= 24)
    months = np.clip(months, 1, 12)
    real &= (days >= 1) & (days <= np.diff(first_days)[months - 1])
    whole_hours, centre_s = divmod(round(centre_h * HOUR_S), HOUR_S)
    rows = ((first_days[months - 1] + days - 1) * 24 + hours + whole_hours) % HOURS_PER_YEAR
    if np.bincount(rows[real], minlength=1).max() > 1:
        raise InputError(
            f"{place} has some hours more than once. A typical year has one row for each hour."
        )
    year = Weather.unknown(TYPICAL_HOURS, centre_s)
    year.values[rows[real]] = _checked(columns, place)[real]
    holes = np.flatnonzero(np.isnan(year[Column.GHI_W_M2]))
    if len(holes) > _MOST_MISSING_SHARE * HOURS_PER_YEAR:
        raise InputError(
            f"{place} gives sunlight for {HOURS_PER_YEAR - len(holes):,} of a year's "
            f"{HOURS_PER_YEAR:,} hours. Download the whole file again."
        )
    while len(holes := np.flatnonzero(np.isnan(year[Column.GHI_W_M2]))):
        year.values[holes] = year.values[holes - 24]
    return year


def actual_hours(starts_s: Sequence[int], columns: Columns, place: str) -> Weather:
    """Means over an hour or less, each from its start, gathered into hours of UTC."""
    starts, first_rows, counts = np.unique(starts_s, return_index=True, return_inverse=True)
    values = _checked(columns, place)
    if not np.array_equal(values, values[first_rows][counts], equal_nan=True):
        raise InputError(f"{place} gives one time twice, with different values. Keep one row.")
    values = values[first_rows]
    step_s = int(np.median(np.diff(starts))) if len(starts) > 1 else HOUR_S
    if step_s > HOUR_S:
        raise InputError(f"{place} has a row every {step_s / HOUR_S:g} hours. Give hourly weather.")
    if starts[-1] - starts[0] > _MOST_YEARS * HOURS_PER_YEAR * HOUR_S:
        raise InputError(f"{place} spans more than {_MOST_YEARS} years. Check its dates.")
    # In quarters, because a local hour may straddle two of UTC.
    quarters = np.arange(0, step_s, _QUARTER_S)
    hours = (np.add.outer(starts, quarters) // HOUR_S).ravel()
    weather = Weather.unknown(range(int(hours.min()), int(hours.max()) + 1))
    for column in Column:
        each = np.repeat(values[:, column], len(quarters))
        known = ~np.isnan(each)
        at, size = hours[known] - weather.first_hour, len(weather.values)
        count = np.bincount(at, minlength=size)
        enough = count * min(step_s, _QUARTER_S) >= HOUR_S / 2
        weather.values[enough, column] = np.bincount(at, each[known], size)[enough] / count[enough]
    return weather


def _checked(columns: Columns, place: str) -> Floats:
    values = np.full((len(columns[Column.GHI_W_M2]), len(Column)), np.nan)
    for column, given in columns.items():
        lowest, highest = _POSSIBLE[column]
        possible = (given >= lowest) & (given <= highest)
        marks = np.unique(given[~possible & ~np.isnan(given)])
        if len(marks) > _MOST_MARKS:
            raise InputError(
                f"{place}: {column.name.lower()} has values such as {marks[-1]:g}, outside "
                f"{lowest} to {highest}. Check the unit."
            )
        # A pyranometer reads a little below zero at night.
        values[possible, column] = given[possible].clip(lowest if column is Column.AIR_C else 0)
    return values
