"""Hourly weather, actual or of a typical year."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import SLOTS_PER_HOUR

HOUR_S = 3_600
HOURS_PER_DAY = 24
HOURS_PER_YEAR = 8_760
# A typical year is laid on 2001, which has no leap day.
TYPICAL_FIRST_HOUR = 271_752
TYPICAL_HOURS = range(TYPICAL_FIRST_HOUR, TYPICAL_FIRST_HOUR + HOURS_PER_YEAR)
TYPICAL_SLOTS = range(TYPICAL_HOURS.start * SLOTS_PER_HOUR, TYPICAL_HOURS.stop * SLOTS_PER_HOUR)
TYPICAL_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Column(IntEnum):
    """The columns of `Weather.values`. The order is stored: never change it."""

    GHI_W_M2 = 0
    DNI_W_M2 = 1
    DHI_W_M2 = 2
    AIR_C = 3
    WIND_M_S = 4
    SNOW_DEPTH_M = 5


@dataclass(frozen=True, slots=True, eq=False)
class Weather:
    """A row for each consecutive hour of UTC, counted from 1970. Unknown values are NaN."""

    first_hour: int
    values: NDArray[np.float32]
    # The instant that a row describes, in seconds after its hour begins.
    centre_s: int = HOUR_S // 2

    @classmethod
    def unknown(cls, hours: range, centre_s: int = HOUR_S // 2) -> "Weather":
        return cls(hours.start, np.full((len(hours), len(Column)), np.nan, np.float32), centre_s)

    @property
    def hours(self) -> range:
        return range(self.first_hour, self.first_hour + len(self.values))

    @property
    def times_s(self) -> NDArray[np.int64]:
        return np.arange(self.hours.start, self.hours.stop) * HOUR_S + self.centre_s

    def __getitem__(self, column: Column) -> NDArray[np.float64]:
        return self.values[:, column].astype(np.float64)


def typical_rows(hours: NDArray[np.int64]) -> NDArray[np.int64]:
    """The row of a typical year for each hour of any year. A leap day repeats 28 February."""
    days, hour_of_day = np.divmod(hours, HOURS_PER_DAY)
    years = days.astype("datetime64[D]").astype("datetime64[Y]")
    first = years.astype("datetime64[D]").astype(np.int64)
    leap = (years + 1).astype("datetime64[D]").astype(np.int64) - first == 366
    day_of_year = days - first
    rows: NDArray[np.int64] = (day_of_year - (leap & (day_of_year >= 59))) * HOURS_PER_DAY
    return rows + hour_of_day
