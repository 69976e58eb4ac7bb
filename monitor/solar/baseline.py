"""The generation expected of a healthy system of this size, place and age."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import (
    DAYS_PER_YEAR,
    SLOT_S,
    SLOTS_PER_DAY,
    SLOTS_PER_HOUR,
    first_slot_of,
)
from monitor.model.energy import MILLIWH_PER_KWH, MILLIWH_PER_WH
from monitor.model.site import Site
from monitor.model.vectors import Floats
from monitor.model.weather import HOUR_S, Weather, typical_rows
from monitor.solar.climate import made_year
from monitor.solar.power import ac_w, dc_w_per_kwp, orientation, remaining_share
from monitor.solar.sun import DAY_S

_YEAR_S = DAYS_PER_YEAR * DAY_S
_typical_dc_w_per_kwp = lru_cache(maxsize=256)(dc_w_per_kwp)
# Actual weather can run to decades, and serves one site at a time.
_actual_dc_w_per_kwp = lru_cache(maxsize=8)(dc_w_per_kwp)


@dataclass(frozen=True, eq=False)
class TypicalGeneration:
    """A site's generation in any slots, past or future."""

    site: Site
    # One sentence on what the figures rest on.
    basis: str
    rough: bool
    year: Weather
    # Takes the place of the typical year in the hours that it knows.
    actual: Weather | None = None
    # Overrides each array's own rate.
    applied_percent_per_year: float | None = None
    # Factors at evenly spaced points through the year, the first in mid-January.
    scale: tuple[float, ...] = (1.0,)
    # The same, for the hours of actual weather.
    actual_scale: tuple[float, ...] = (1.0,)

    @property
    def degradation_percent_per_year(self) -> float:
        """A loss is negative."""
        if self.applied_percent_per_year is not None:
            return self.applied_percent_per_year
        return stated_percent_per_year(self.site)

    def milliwh(self, slots: range) -> NDArray[np.int64]:
        power_w = self._power_w(slots, self.year, typical=True)
        if self.actual is not None:
            actual_w = self.actual_w(slots)
            power_w = np.where(np.isnan(actual_w), power_w, actual_w)
        return np.rint(power_w * (MILLIWH_PER_WH / SLOTS_PER_HOUR)).astype(np.int64)

    def actual_w(self, slots: range) -> Floats:
        """Mean power under the actual weather alone: NaN where there is none."""
        if self.actual is None or slots.start > self.actual.hours.stop * SLOTS_PER_HOUR:
            return np.full(len(slots), np.nan)
        return self._power_w(slots, self.actual, typical=False)

    def _power_w(self, slots: range, weather: Weather, typical: bool) -> Floats:
        site = self.site
        hours = np.arange(slots.start // SLOTS_PER_HOUR - 2, slots.stop // SLOTS_PER_HOUR + 3)
        times_s = hours * HOUR_S + weather.centre_s
        rows = typical_rows(hours) if typical else hours - weather.first_hour
        inside = (rows >= 0) & (rows < len(weather.values))
        scale = _through_the_year(self.scale if typical else self.actual_scale, times_s)
        slot_times_s = (np.arange(slots.start, slots.stop) + 0.5) * SLOT_S
        dc_of = _typical_dc_w_per_kwp if typical else _actual_dc_w_per_kwp
        total = np.zeros(len(slots))
        for array in site.arrays:
            per_kwp = dc_of(weather, *place_of(site), *orientation(array, site.latitude))
            first_slot = first_slot_of(array.commissioned or site.commissioned, site.zone)
            age_years = (times_s - first_slot * SLOT_S) / _YEAR_S
            size = array.kwp * (1 - array.system_loss_percent / 100)
            aged = size * remaining_share(array, age_years, self.applied_percent_per_year)
            dc_w = np.where(inside, per_kwp.take(rows, mode="clip"), np.nan) * aged
            power_w = np.interp(slot_times_s, times_s, ac_w(array, dc_w) * scale)
            power_w[: max(first_slot - slots.start, 0)] = 0
            total += power_w
        return total


def stated_percent_per_year(site: Site) -> float:
    """The arrays' own rates, weighted by size."""
    return round(-sum(a.yearly_loss_percent * a.kwp for a in site.arrays) / site.kwp, 6) + 0.0


def from_typical_year(site: Site, year: Weather, source: str) -> TypicalGeneration:
    return TypicalGeneration(site, f"A typical year of weather from {source}.", False, year)


def from_site_file(site: Site) -> TypicalGeneration:
    """From the irradiation or yield that the site states, or else by the rough rule."""
    monthly, stated_yield = site.weather.monthly_irradiation_kwh_m2, site.weather.yearly_kwh_per_kwp
    year = made_year(*place_of(site), monthly)
    if monthly:
        basis = "The monthly irradiation in the site file."
    else:
        basis = "A rough estimate: a clear sky, dimmed by the region's usual cloud in each season."
    unscaled = TypicalGeneration(site, basis, not monthly, year)
    if stated_yield is None:
        return unscaled
    return replace(
        unscaled,
        basis=f"The yield in the site file: {stated_yield:,.0f} kWh per kWp in the first year.",
        rough=False,
        scale=(stated_yield / first_year_kwh_per_kwp(unscaled),),
    )


def first_year_kwh_per_kwp(generation: TypicalGeneration) -> float:
    site = generation.site
    together = tuple(array.model_copy(update={"commissioned": None}) for array in site.arrays)
    whole = replace(generation, actual=None, site=site.model_copy(update={"arrays": together}))
    first = first_slot_of(site.commissioned, site.zone)
    milliwh = whole.milliwh(range(first, first + 365 * SLOTS_PER_DAY))
    return max(int(milliwh.sum()), 1) / MILLIWH_PER_KWH / site.kwp


def place_of(site: Site) -> tuple[float, float]:
    """To about 10 km, so that neighbours share the work."""
    return round(site.latitude, 1), round(site.longitude, 1)


def _through_the_year(factors: tuple[float, ...], times_s: NDArray[np.int64]) -> Floats:
    points = (np.arange(len(factors)) / len(factors)) + 1 / 24
    return np.interp(times_s / _YEAR_S % 1, points, factors, period=1)
