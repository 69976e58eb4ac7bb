"""What the model expects of each day, before the site's own record is looked at."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import DAYS_PER_YEAR, SLOTS_PER_HOUR
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.heavy import heavy
from monitor.model.vectors import Flags, Floats
from monitor.model.weather import HOURS_PER_DAY, Column
from monitor.solar.baseline import TypicalGeneration, place_of
from monitor.solar.climate import clear_year
from monitor.solar.days import Days
from monitor.solar.sun import MIDWINTER_DAY

_FREEZING_C = 2.0
_COVERING_SNOW_M = 0.01


class Clearness(NamedTuple):
    """Each day of the typical year, as a share of a clear one."""

    months: NDArray[np.int64]
    of_day: Floats
    of_best_hour: Floats


@dataclass(frozen=True, eq=False)
class Outlook:
    days: Days
    model: TypicalGeneration

    @cached_property
    def clear_slot_kwh(self) -> Floats:
        return self._under_clear_sky(self.model)

    @cached_property
    def clear_kwh(self) -> Floats:
        return np.maximum(self.days.total(self.clear_slot_kwh), 1e-6)

    @cached_property
    def modest_clear_kwh(self) -> Floats:
        """The same, supposing that a roof which does not say faces the worse of two ways."""
        site = self.model.site
        arrays = tuple(
            array if array.azimuth is not None else array.model_copy(update={"azimuth": 90.0})
            for array in site.arrays
        )
        turned = replace(self.model, site=site.model_copy(update={"arrays": arrays}))
        return np.clip(self.days.total(self._under_clear_sky(turned)), 1e-6, self.clear_kwh)

    @cached_property
    def clear_peak_kwh(self) -> Floats:
        """In the day's best hour."""
        peaks: Floats = self.days.by_solar_hour(self.clear_slot_kwh).max(axis=1)
        return np.maximum(peaks, 1e-6)

    @cached_property
    def typical_clearness(self) -> Clearness:
        year = Outlook(self.days.first_whole_year(), self.model)
        milliwh = replace(self.model, actual=None).milliwh(year.days.slots)
        hourly_kwh = year.days.by_solar_hour(milliwh / MILLIWH_PER_KWH)
        totals, peaks = hourly_kwh.sum(axis=1), hourly_kwh.max(axis=1)
        return Clearness(year.days.months, totals / year.clear_kwh, peaks / year.clear_peak_kwh)

    @cached_property
    def usual_kwh(self) -> Floats:
        """An average day of the season."""
        typical = self.typical_clearness
        means = np.bincount(typical.months, typical.of_day) / np.bincount(typical.months)
        middles = (np.arange(12) + 0.5) / 12
        usual: Floats = np.interp(self.days.numbers / DAYS_PER_YEAR, middles, means, period=1)
        return usual * self.clear_kwh

    @cached_property
    def weather_kwh(self) -> Floats:
        """Under the weather that came; NaN where that is unknown."""
        days, power_w = self.days, self.model.actual_w(self.days.slots)
        whole = days.share_of_daylight(~np.isnan(power_w)) > 0.97
        return np.where(whole, days.total(np.nan_to_num(power_w)) / SLOTS_PER_HOUR / 1000, np.nan)

    @cached_property
    def modelled_kwh(self) -> Floats:
        return np.where(np.isnan(self.weather_kwh), self.usual_kwh, self.weather_kwh)

    @cached_property
    def under_snow(self) -> Flags:
        return self._weather_at_noon(Column.SNOW_DEPTH_M) >= _COVERING_SNOW_M

    @cached_property
    def may_snow(self) -> Flags:
        """By the temperature where it is known, else by the season, latitude and altitude."""
        site = self.days.site
        midwinter = MIDWINTER_DAY + (DAYS_PER_YEAR / 2 if site.latitude < 0 else 0)
        years = (self.days.numbers - midwinter) / DAYS_PER_YEAR
        reach_days = np.interp(self._wintriness, (37, 41, 50, 60, 70), (0, 45, 75, 105, 130))
        in_season = np.abs(years - np.rint(years)) * DAYS_PER_YEAR < reach_days
        air_c = self._weather_at_noon(Column.AIR_C)
        coldest_c = np.fmin(air_c, np.insert(air_c[:-1], 0, np.nan))
        by_air = np.where(np.isnan(coldest_c), in_season, coldest_c < _FREEZING_C + 2)
        return np.where(np.isnan(self._weather_at_noon(Column.SNOW_DEPTH_M)), by_air, False)

    @property
    def snow_lies_days(self) -> float:
        """The longest that snow is taken to cover panels here."""
        return float(np.interp(self._wintriness, (37, 56, 62, 70), (7, 9, 45, 120)))

    @cached_property
    def _wintriness(self) -> float:
        """The northern sea-level latitude that has about as much snow."""
        latitude, longitude = self.days.site.latitude, self.days.site.longitude
        return abs(latitude) + 7 * _altitude_km(latitude, longitude) - (8 if latitude < 0 else 0)

    def _under_clear_sky(self, model: TypicalGeneration) -> Floats:
        clear = replace(model, year=clear_year(*place_of(model.site)), actual=None, scale=(1.0,))
        return clear.milliwh(self.days.slots) / MILLIWH_PER_KWH

    def _weather_at_noon(self, column: Column) -> Floats:
        actual = self.model.actual
        if actual is None:
            return np.full(len(self.days), np.nan)
        rows = self.days.edges[:-1] // SLOTS_PER_HOUR + HOURS_PER_DAY // 2 - actual.first_hour
        inside = (rows >= 0) & (rows < len(actual.values))
        return np.where(inside, actual[column].take(rows, mode="clip"), np.nan)


@lru_cache(maxsize=256)
def _altitude_km(latitude: float, longitude: float) -> float:
    return _look_up_altitude_km(latitude, longitude)


@heavy
def _look_up_altitude_km(latitude: float, longitude: float) -> float:
    from pvlib.location import lookup_altitude

    return max(float(lookup_altitude(latitude, longitude)), 0) / 1000
