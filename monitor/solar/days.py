"""Intervals summed into local days, which is what health is judged on."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.metering.quality import is_actual
from monitor.metering.shape import slot_weights
from monitor.model.calendar import (
    EPOCH,
    SLOT_S,
    SLOTS_PER_DAY,
    SLOTS_PER_HOUR,
    Period,
    first_slot_of,
)
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, Quality
from monitor.model.site import Site
from monitor.model.vectors import Flags, Floats
from monitor.model.weather import HOURS_PER_DAY, TYPICAL_SLOTS, typical_rows
from monitor.solar.baseline import place_of
from monitor.solar.sun import sun_at

# A day is judged when this much of its daylight was reported.
_LEAST_COVERED = 0.85
# Many loggers sleep until the sun is about this high, so earlier slots may be missing.
_LOW_SUN_COS_ZENITH = 0.1


@dataclass(frozen=True, eq=False)
class Days:
    """Consecutive local days of a site. Every daily array in this package is laid on one."""

    site: Site
    period: Period

    def __len__(self) -> int:
        return self.period.days

    def day(self, index: int) -> date:
        return self.period.start + timedelta(days=int(index))

    def first_whole_year(self) -> "Days":
        year = self.site.commissioned.year + 1
        return Days(self.site, Period(date(year, 1, 1), date(year, 12, 31)))

    @cached_property
    def numbers(self) -> NDArray[np.int64]:
        """Days since 1970."""
        return np.arange(len(self)) + (self.period.start - EPOCH).days

    @cached_property
    def months(self) -> NDArray[np.int64]:
        """January is 0."""
        return self.numbers.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """The slot in which each day begins, and the one after the last."""
        zone = self.site.zone
        return np.array([first_slot_of(self.day(index), zone) for index in range(len(self) + 1)])

    @property
    def slots(self) -> range:
        return range(int(self.edges[0]), int(self.edges[-1]))

    @cached_property
    def kwp(self) -> Floats:
        """NaN before there were any panels."""
        kwp = np.zeros(len(self))
        for array in self.site.arrays:
            first = ((array.commissioned or self.site.commissioned) - self.period.start).days
            kwp[max(first, 0) :] += array.kwp
        return np.where(kwp > 0, kwp, np.nan)

    @cached_property
    def cos_zenith(self) -> Floats:
        """For each slot."""
        hours, quarters = np.divmod(np.arange(self.slots.start, self.slots.stop), SLOTS_PER_HOUR)
        rows = np.repeat(typical_rows(np.arange(hours[0], hours[-1] + 1)), SLOTS_PER_HOUR)
        rows = rows[quarters[0] : quarters[0] + len(hours)] * SLOTS_PER_HOUR + quarters
        return _cos_zenith_in_a_year(*place_of(self.site))[rows]

    @cached_property
    def daylight(self) -> Floats:
        """For each slot, a weight that follows the sun. It is never quite zero."""
        return np.maximum(self.cos_zenith - _LOW_SUN_COS_ZENITH, 1e-6)

    def total(self, per_slot: NDArray[np.generic]) -> Floats:
        return np.add.reduceat(per_slot.astype(np.float64), self.edges[:-1] - self.edges[0])

    def most(self, per_slot: NDArray[np.generic]) -> Floats:
        return np.maximum.reduceat(per_slot.astype(np.float64), self.edges[:-1] - self.edges[0])

    def share_of_daylight(self, chosen: Flags) -> Floats:
        return self.total(self.daylight * chosen) / self.total(self.daylight)

    def by_solar_hour(self, per_slot: Floats) -> Floats:
        """A row a day and a column an hour from solar midnight, whatever the clocks do."""
        noon = (self.edges[:-1] + self.edges[1:]) // 2
        midnight = noon - (noon + round(self.site.longitude / 15) * SLOTS_PER_HOUR) % SLOTS_PER_DAY
        at = np.add.outer(midnight - self.edges[0], np.arange(SLOTS_PER_DAY))
        by_slot = per_slot.take(at, mode="clip")
        hourly: Floats = by_slot.reshape(len(self), HOURS_PER_DAY, SLOTS_PER_HOUR).sum(axis=2)
        return hourly

    def each_slot(self, per_day: Floats) -> Floats:
        return np.repeat(per_day, np.diff(self.edges))


@dataclass(frozen=True, eq=False)
class DailyEnergy:
    days: Days
    # Made up to a whole day where a little is missing; NaN where much is.
    kwh: Floats
    # The share of each day's daylight that was reported.
    covered: Floats
    # Only the total of each is known: the source was silent, and then its counter caught up.
    stretches: list[slice]
    # By solar hour; NaN for a day known only as a total.
    hourly_kwh: Floats

    @property
    def sharp_kwh(self) -> Floats:
        """Without the days that are known only as part of a stretch."""
        return np.where(days_in(self.stretches, len(self.kwh)), np.nan, self.kwh)


def daily_energy(days: Days, intervals: Intervals) -> DailyEnergy:
    intervals = intervals.over(days.slots)
    known = is_actual(intervals)
    slot_kwh = np.maximum(intervals.milliwh, 0) * known / MILLIWH_PER_KWH
    covered = days.share_of_daylight(known)
    kwh = np.where(covered >= _LEAST_COVERED, days.total(slot_kwh), np.nan)
    kwh /= np.maximum(covered, _LEAST_COVERED)
    density = _spread_density(days, intervals)
    hourly = days.by_solar_hour(slot_kwh)
    hourly[~np.isnan(density)] = np.nan
    return DailyEnergy(days, kwh, covered, _stretches(density, kwh), hourly)


def runs_of(chosen: Flags) -> list[slice]:
    """Each stretch of consecutive chosen days."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def days_in(spans: Iterable[slice], count: int) -> Flags:
    chosen = np.zeros(count, np.bool_)
    for span in spans:
        chosen[span] = True
    return chosen


def bridged(chosen: Flags, passable: Flags) -> list[slice]:
    """Stretches that begin and end on a chosen day, and may cross days that say nothing."""
    found = []
    for run in runs_of(chosen | passable):
        if len(inside := np.flatnonzero(chosen[run])):
            found.append(slice(run.start + int(inside[0]), run.start + int(inside[-1]) + 1))
    return found


def _spread_density(days: Days, intervals: Intervals) -> Floats:
    """Energy for each unit of sun, on days that metering shaped from a total; else NaN."""
    spread = intervals.quality == Quality.SPREAD
    milliwh = days.total(intervals.milliwh)
    # An hourly record is spread too, but evenly within each hour: most neighbouring slots match.
    lit = days.total(intervals.milliwh > 0)
    steps = days.total(np.abs(np.diff(intervals.milliwh, prepend=0)) > 1)
    candidates = (days.share_of_daylight(spread) > 0.98) & (milliwh > 0) & (steps > 0.3 * lit)
    if not candidates.any():
        return np.full(len(days), np.nan)
    site = days.site
    weights = slot_weights(days.slots, Channel.GENERATION, (site.latitude, site.longitude))
    density = milliwh / np.maximum(days.total(weights), 1)
    misfit = days.total(np.abs(intervals.milliwh - weights * days.each_slot(density)))
    return np.where(candidates & (misfit <= 0.003 * milliwh + lit), density, np.nan)


def _stretches(density: Floats, kwh: Floats) -> list[slice]:
    """Days that share one total have the very same density."""
    rounding = 2e-6 / np.maximum(kwh[1:], 1e-6)
    joined = np.abs(np.diff(density)) <= (1e-6 + rounding) * density[1:]
    stretches = [slice(run.start, run.stop + 1) for run in runs_of(joined)]
    # One such day among detailed ones is a silence; among its like it is a daily record.
    detailed = np.pad(np.isnan(density) & (kwh > 0), 1)
    lone = np.flatnonzero(~np.isnan(density) & detailed[:-2] & detailed[2:]).tolist()
    return stretches + [slice(day, day + 1) for day in lone]


@lru_cache(maxsize=32)
def _cos_zenith_in_a_year(latitude: float, longitude: float) -> Floats:
    slots = np.arange(TYPICAL_SLOTS.start, TYPICAL_SLOTS.stop)
    return sun_at(slots * SLOT_S + SLOT_S // 2, latitude, longitude).cos_zenith
