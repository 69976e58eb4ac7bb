"""A site's own year: 52 weeks of its real days, completed by the baseline, that repeat for ever.

Whole days are replayed because averages overstate self-consumption, and because a sunny day's
load (cooling, a car on charge, a battery) differs from a dull one's.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from monitor.finance.flows import Coupling, Flows
from monitor.finance.load import stated_consumption_milliwh
from monitor.metering.like_days import is_weekend
from monitor.model.calendar import DAYS_PER_YEAR, EPOCH, SLOT_S, SLOTS_PER_DAY
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.site import ExpectedUse, Site
from monitor.model.vectors import Flags, Floats, Integers
from monitor.solar.baseline import TypicalGeneration
from monitor.solar.power import remaining_share
from monitor.solar.sun import MIDWINTER_DAY

YEAR_DAYS = 364
_LEAST_DAYS = 7
# A real day stands in for one that is this close to it in the year.
_SAME_SEASON_DAYS = 10
# Seasons count as alike within this much of the swing from midwinter (1) to midsummer (-1).
_ALIKE = 0.35
# Beyond this many days from what was seen, a season's use is wholly a guess.
_UNSEEN_DAYS = 60


@dataclass(frozen=True, eq=False)
class Record:
    """What is known of a site's past: a row for each day from `first_day`, in standard time."""

    first_day: int
    # By channel in the order of `Flows`, day and slot.
    flows: Floats
    # For each slot: nothing in it is an estimate.
    known: Flags
    # For each day.
    generation_measured: Flags
    use_measured: Flags
    faulty: Flags

    @cached_property
    def numbers(self) -> Integers:
        return self.first_day + np.arange(len(self.known))

    @cached_property
    def whole(self) -> Flags:
        return np.asarray(self.known.mean(axis=1) > 0.9)


@dataclass(frozen=True, eq=False)
class OwnYear:
    site: Site
    percent_per_year: float
    coupling: Coupling
    first_day: int
    # As in `Record`.
    flows: Floats
    # For each day, what turns its generation into that of the whole system when new.
    gain: Floats
    # The measured days behind the use: none if it is as stated.
    use_days: int
    # For each day, how far its use had to be borrowed from another season, from 0 to 1.
    use_unseen: Floats

    def flows_over(self, slots: range, generation: float = 1.0, use: float = 1.0) -> Flows:
        """With generation and use scaled by these factors."""
        first, skipped = divmod(slots.start + self.offset_slots, SLOTS_PER_DAY)
        count = (skipped + len(slots) - 1) // SLOTS_PER_DAY + 1
        start = first - self._life_days[0]
        rows, gains = self._replay[0][start:][:count], self._replay[1][start:][:count]
        days, wanted = self.flows[:, rows], slice(skipped, skipped + len(slots))
        flows = Flows(*days.reshape(len(days), -1)[:, wanted])
        scaled = (days[0] * (gains * generation)[:, None]).ravel()[wanted]
        return self.coupling.changed(flows, scaled, flows.consumption * use)

    @property
    def yearly_use_kwh(self) -> float:
        return float(self.flows[1].sum()) * DAYS_PER_YEAR / YEAR_DAYS / MILLIWH_PER_KWH

    @cached_property
    def daily_milliwh(self) -> Floats:
        return np.asarray(self.flows[0].sum(axis=1) * self.gain)

    @cached_property
    def offset_slots(self) -> int:
        return standard_offset_slots(self.site)

    @cached_property
    def _life_days(self) -> Integers:
        """With room for a comparison that runs past the end of the life."""
        first = (self.site.commissioned - EPOCH).days - 2
        return np.arange(first, max(first, self.first_day) + 53 * 366)

    @cached_property
    def _replay(self) -> tuple[Integers, Floats]:
        """For each day of the life, the row of the same weekday and season, and its gain."""
        elapsed = self._life_days - self.first_day
        weeks_back = np.rint(elapsed // DAYS_PER_YEAR * DAYS_PER_YEAR / 7).astype(np.int64)
        rows = (elapsed - 7 * weeks_back) % YEAR_DAYS
        shares = output_share(self.site, self._life_days, self.percent_per_year)
        return rows, self.gain[rows] * shares


def standard_offset_slots(site: Site) -> int:
    year = site.commissioned.year
    offsets = (datetime(year, month, 1, tzinfo=site.zone).utcoffset() for month in (1, 7))
    return min(offset or timedelta(0) for offset in offsets) // timedelta(seconds=SLOT_S)


def output_share(site: Site, days: Integers, percent_per_year: float | None) -> Floats:
    """Of what all the arrays would give when new. Days are counted from 1970."""
    total = np.zeros(len(days))
    for array in site.arrays:
        age_days = days - ((array.commissioned or site.commissioned) - EPOCH).days
        share = remaining_share(array, age_days / DAYS_PER_YEAR, percent_per_year)
        total += array.kwp * share * (age_days >= 0)
    return total / site.kwp


def when_new(baseline: TypicalGeneration) -> TypicalGeneration:
    """In typical weather, with every array built long ago and never aged."""
    ageless = {"commissioned": None, "first_year_loss_percent": 0.0}
    arrays = tuple(array.model_copy(update=ageless) for array in baseline.site.arrays)
    site = baseline.site.model_copy(update={"arrays": arrays, "commissioned": EPOCH})
    return replace(baseline, site=site, actual=None, applied_percent_per_year=0.0)


def own_year(baseline: TypicalGeneration, use: ExpectedUse, record: Record) -> OwnYear:
    """`use` stands in where the record tells nothing of consumption."""
    site, rate = baseline.site, baseline.degradation_percent_per_year
    whole = np.flatnonzero(record.whole)
    first_day = record.first_day + (int(whole[-1]) + 1 - YEAR_DAYS if len(whole) else 0)
    days = first_day + np.arange(YEAR_DAYS)
    first_slot = first_day * SLOTS_PER_DAY - standard_offset_slots(site)
    slots = range(first_slot, first_slot + YEAR_DAYS * SLOTS_PER_DAY)
    modelled = when_new(baseline).milliwh(slots).astype(np.float64)

    coupling = Coupling(site.export_limit_kw)
    sound = whole[~record.faulty[whole]]
    if len(recent := sound[-YEAR_DAYS:]) >= _LEAST_DAYS:
        coupling = coupling.fitted(Flows(*record.flows[:, recent].reshape(4, -1)))
    metered = whole[record.use_measured[whole]]
    if len(metered) >= _LEAST_DAYS:
        consumption, unseen = _own_use(site, use, record, metered, days)
    else:
        consumption = stated_consumption_milliwh(use, site.zone, slots).astype(np.float64)
        metered, unseen = metered[:0], np.zeros(YEAR_DAYS)
    # The export limit is applied when the year is replayed.
    unlimited = replace(coupling, export_limit_kw=None).flows(modelled, consumption)
    flows = np.array(unlimited).reshape(4, YEAR_DAYS, SLOTS_PER_DAY)

    gain = np.ones(YEAR_DAYS)
    if len(sound) >= _LEAST_DAYS:
        chosen, apart = _same_season(days, record.numbers[sound])
        real, chosen = apart <= _SAME_SEASON_DAYS, sound[chosen]
        expected = flows[0].sum(axis=1)
        flows[:, real] = record.flows[:, chosen[real]]
        gain[real] = 1 / np.maximum(output_share(site, record.numbers[chosen[real]], rate), 0.01)
        # The real days keep their ups and downs, but the baseline sets each month's level.
        levelled = real & record.generation_measured[chosen]
        month = np.arange(YEAR_DAYS) * 12 // YEAR_DAYS
        wanted, had = (
            np.bincount(month, each * levelled) for each in (expected, flows[0].sum(axis=1) * gain)
        )
        gain[levelled] *= np.clip(wanted / np.maximum(had, 1), 0.33, 3)[month[levelled]]
    return OwnYear(site, rate, coupling, first_day, flows, gain, len(metered), unseen)


def _same_season(days: Integers, seen: Integers) -> tuple[Integers, Floats]:
    """For each day, which seen day suits it best, and how far apart in the year they are."""
    # Only the days between the two matter, so each such number is weighed once.
    between = np.arange(days.min() - seen.max(), days.max() - seen.min() + 1)
    years = between / DAYS_PER_YEAR
    apart = np.abs(years - np.rint(years)) * DAYS_PER_YEAR
    other_weekday = between % 7 != 0
    penalty = apart + 4 * other_weekday + 2 * np.abs(years) + 99 * (apart > _SAME_SEASON_DAYS)
    chosen = penalty[np.subtract.outer(days - between[0], seen)].argmin(axis=1)
    return chosen, apart[days - between[0] - seen[chosen]]


def _own_use(
    site: Site, use: ExpectedUse, record: Record, metered: Integers, days: Integers
) -> tuple[Floats, Floats]:
    """Seasons that were not seen borrow days from those that are most like them."""
    seen = record.numbers[metered]
    chosen, apart = _same_season(days, seen)
    unlike = np.subtract.outer(_wintriness(days), _wintriness(seen))
    weights = np.exp(-0.5 * (unlike / _ALIKE) ** 2) + 0.02
    weights *= np.where(is_weekend(days)[:, None] == is_weekend(seen), 1, 0.01)
    running = np.cumsum(weights, axis=1)
    # Steps of the golden ratio draw evenly from the days, with no luck involved.
    drawn = np.arange(len(days)) * 0.6180339887 % 1 * running[:, -1]
    borrowed = (running < drawn[:, None]).sum(axis=1)
    chosen = np.where(apart <= _SAME_SEASON_DAYS, chosen, borrowed)
    level = _seasonal_use(site, use, days) / _seasonal_use(site, use, seen[chosen])
    consumption = record.flows[1, metered[chosen]] * np.clip(level, 0.2, 5)[:, None]
    return consumption.ravel(), np.minimum(apart / _UNSEEN_DAYS, 1)


def _seasonal_use(site: Site, use: ExpectedUse, days: Integers) -> Floats:
    """Relative use: as stated, or with a winter peak for light and heat far from the tropics."""
    if use.monthly_kwh is not None:
        middles = (np.arange(12) + 0.5) / 12
        return np.interp(days / DAYS_PER_YEAR, middles, use.monthly_kwh, period=1) + 1e-6
    winter_peak = np.interp(abs(site.latitude), (35, 50), (0, 0.2)) * np.sign(site.latitude)
    return 1 + float(winter_peak) * _wintriness(days)


def _wintriness(days: Integers) -> Floats:
    return np.cos(2 * np.pi * (days - MIDWINTER_DAY) / DAYS_PER_YEAR)
