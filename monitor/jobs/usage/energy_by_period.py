"""A site's energy by day, month or year, beside its baseline."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.setup.weather_choice import modelled_generation
from monitor.jobs.usage.energy import read_site_energy, reported_slots
from monitor.metering.channels import MAIN_CHANNELS, derive
from monitor.metering.complete import with_certain_zeros
from monitor.metering.overlay import HOURLY, Overlay
from monitor.metering.quality import choose, is_actual
from monitor.model.calendar import (
    ONE_DAY,
    SLOTS_PER_DAY,
    Period,
    day_of,
    first_slot_of,
    months_between,
    slot_of,
)
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, Quality
from monitor.model.site import Site
from monitor.solar.baseline import TypicalGeneration

Grain = Literal["day", "month", "year"]
# A figure counts as measured, or as whole, if all but this much of it is.
_NEGLIGIBLE_SHARE = 0.02
_DAILY = HOURLY + 1
_LONGEST_MONTHLY_SLOTS = 45 * SLOTS_PER_DAY


@dataclass(frozen=True)
class Amount:
    kwh: float | None
    # Part of it is an estimate, or was shared out from a reading that covers a longer time.
    estimated: bool = False
    # Readings are missing for part of the time, so the true figure is higher.
    partial: bool = False


@dataclass(frozen=True)
class Bar:
    period: Period
    amounts: dict[Channel, Amount]
    # Until the latest reading, where that falls in the period.
    baseline_kwh: float | None
    # Over the times whose generation is known.
    share_of_baseline: float | None


@dataclass(frozen=True)
class EnergyByPeriod:
    grain: Grain
    bars: list[Bar]
    total: Bar
    # A day in the view before and in the view after, if those have data.
    earlier: date | None
    later: date | None
    basis: str
    rough: bool


def energy_by_period(
    connection: Connection, site: Site, grain: Grain, around: date | None, now: datetime
) -> EnergyByPeriod | None:
    """A month's days, a year's months, or all years. None if the site has no readings."""
    known = reported_slots(connection, site.id)
    known = range(known.start, min(known.stop, slot_of(now) + 1))
    if not known:
        return None
    first, last = day_of(known[0], site.zone), day_of(known[-1], site.zone)
    periods = _periods(grain, min(max(around or last, first), last), first, last)
    whole = Period(periods[0].start, periods[-1].end)
    slots = whole.slots(site.zone)
    reported = with_certain_zeros(site, read_site_energy(connection, site, slots))
    channels = derive({c: _mark_coarse(site, c, own, grain) for c, own in reported.items()})
    model = modelled_generation(connection, site)
    baseline = _baseline(model, whole)

    def bar(period: Period) -> Bar:
        own = period.slots(site.zone)
        own = range(max(own.start, known.start), min(own.stop, known.stop))
        return _bar(period, own, channels, baseline)

    return EnergyByPeriod(
        grain,
        list(map(bar, periods)),
        bar(whole),
        whole.start - ONE_DAY if whole.start > first else None,
        whole.end + ONE_DAY if whole.end < last else None,
        model.basis,
        model.rough,
    )


def _periods(grain: Grain, around: date, first: date, last: date) -> Sequence[Period]:
    if grain == "year":
        return [Period(date(y, 1, 1), date(y, 12, 31)) for y in range(first.year, last.year + 1)]
    if grain == "month":
        return months_between(date(around.year, 1, 1), date(around.year, 12, 31))
    month = Period.month_of(around)
    return [Period(day, day) for day in (month.start + timedelta(n) for n in range(month.days))]


def _baseline(model: TypicalGeneration, days: Period) -> Intervals:
    """A typical year's clouds fell on no real day, so such days get their month's mean."""
    site, slots = model.site, days.slots(model.site.zone)
    milliwh, numbers = model.milliwh(slots), np.arange(slots.start, slots.stop)
    typical = np.isnan(model.actual_w(slots))
    typical &= numbers >= first_slot_of(site.commissioned, site.zone)
    sizes = [len(month.slots(site.zone)) for month in months_between(days.start, days.end)]
    alike = np.repeat(np.arange(len(sizes)), sizes) * SLOTS_PER_DAY + numbers % SLOTS_PER_DAY
    alike = alike[typical]
    means = np.bincount(alike, milliwh[typical]) / np.maximum(np.bincount(alike), 1)
    milliwh[typical] = np.rint(means)[alike]
    return Intervals.of(slots.start, milliwh)


def _mark_coarse(site: Site, channel: Channel, intervals: Intervals, grain: Grain) -> Intervals:
    """A reading that spans several bars says only roughly what belongs in each."""
    if grain == "year":
        return intervals
    stretches = Overlay(channel, (site.latitude, site.longitude)).stretches(intervals)
    coarse = stretches.coarseness > _DAILY
    if grain == "month":
        coarse &= stretches.by_slot(stretches.sizes > _LONGEST_MONTHLY_SLOTS)
    return choose(
        coarse, Intervals.of(intervals.first_slot, intervals.milliwh, Quality.ESTIMATED), intervals
    )


def _bar(
    period: Period, slots: range, channels: dict[Channel, Intervals], baseline: Intervals
) -> Bar:
    if not slots:
        return Bar(period, dict.fromkeys(MAIN_CHANNELS, Amount(None)), None, None)
    own = {c: channels.get(c, Intervals.missing(range(0))).over(slots) for c in MAIN_CHANNELS}
    expected, generation = baseline.over(slots), own[Channel.GENERATION]
    amounts = {channel: _amount(intervals) for channel, intervals in own.items()}
    comparable = int(expected.milliwh[generation.known].sum())
    if not generation.milliwh.any() and comparable <= _NEGLIGIBLE_SHARE * expected.milliwh.sum():
        # Only the night's certain zeros are known.
        amounts[Channel.GENERATION], comparable = Amount(None), 0
    share = int(generation.milliwh.sum()) / comparable if comparable else None
    return Bar(period, amounts, expected.total_kwh, share)


def _amount(intervals: Intervals) -> Amount:
    if not intervals.known.any():
        return Amount(None)
    guessed = ~is_actual(intervals)
    total = int(intervals.milliwh.sum())
    return Amount(
        total / MILLIWH_PER_KWH,
        int(intervals.milliwh[guessed].sum()) > _NEGLIGIBLE_SHARE * total,
        float(intervals.known.mean()) < 1 - _NEGLIGIBLE_SHARE,
    )
