"""A site's own energy, over any days that a utility cares to bill."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.metering.channels import GRID_CHANNELS, derive
from monitor.metering.complete import LOOK_AHEAD_SLOTS, LOOK_BACK_SLOTS, complete_energy
from monitor.metering.quality import is_actual
from monitor.model.calendar import Period, first_slot_of
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, Quality, SiteEnergy
from monitor.model.site import Site

OPPOSITE = {Channel.IMPORT: Channel.EXPORT, Channel.EXPORT: Channel.IMPORT}


class NoDataError(Exception):
    """These days cannot be billed. The message says why."""


@dataclass(frozen=True)
class Metered:
    """A period's energy with its small gaps filled."""

    period: Period
    energy: SiteEnergy
    estimated_kwh: Mapping[Channel, float] = field(default_factory=dict)
    import_known: bool = True

    @cached_property
    def kwh(self) -> dict[Channel, float]:
        known = GRID_CHANNELS if self.import_known else (Channel.EXPORT,)
        return {channel: self.energy.channels[channel].total_kwh for channel in known}

    def scaled_to(self, kwh: Mapping[Channel, float]) -> "Metered":
        """Other totals, divided over the hours as ours are."""

        def scaled(channels: Mapping[Channel, Intervals]) -> dict[Channel, Intervals]:
            return {
                channel: _times(each, kwh[channel] / self.kwh[channel])
                if channel in kwh and self.kwh.get(channel)
                else each
                for channel, each in channels.items()
            }

        slots, channels = self.energy.slots, scaled(self.energy.channels)
        for channel, total in self.kwh.items():
            if not total and kwh.get(channel):
                even = Intervals.of(slots.start, np.ones(len(slots), np.int64))
                channels[channel] = _times(even, kwh[channel] / even.total_kwh)
        registers = {name: scaled(window) for name, window in self.energy.registers.items()}
        return replace(self, energy=SiteEnergy(slots, channels, registers))

    def swapped(self) -> "Metered":
        channels = {OPPOSITE.get(c, c): each for c, each in self.energy.channels.items()}
        return replace(self, energy=SiteEnergy(self.energy.slots, channels))


def _times(intervals: Intervals, factor: float) -> Intervals:
    running = np.rint(np.cumsum(intervals.milliwh) * factor).astype(np.int64)
    running[1:] -= running[:-1].copy()
    return Intervals(intervals.first_slot, running, intervals.quality)


@lru_cache(maxsize=256)
def _midnights(days: Period, timezone: str) -> NDArray[np.int64]:
    zone = ZoneInfo(timezone)
    return np.array([first_slot_of(days.start + timedelta(n), zone) for n in range(days.days + 1)])


def daily_kwh(intervals: Intervals, days: Period, timezone: str) -> NDArray[np.float64]:
    """NaN for a day that was not measured throughout."""
    midnights = _midnights(days, timezone)
    own, starts = intervals.over(range(midnights[0], midnights[-1])), midnights[:-1] - midnights[0]
    kwh = np.add.reduceat(own.milliwh, starts) / MILLIWH_PER_KWH
    return np.where(np.logical_and.reduceat(is_actual(own), starts), kwh, np.nan)


class Meters:
    """`reported` covers `days`."""

    def __init__(self, site: Site, days: Period, reported: SiteEnergy) -> None:
        self.site, self.days, self.reported = site, days, reported

    def metered(self, period: Period, needed: Collection[Channel]) -> Metered:
        """Import is given too where it is known, though it may not be needed."""
        slots, wanted = period.slots(self.site.zone), {*GRID_CHANNELS, *needed}
        energy = self.reported.over(slots)
        if all(c in energy.channels and is_actual(energy.channels[c]).all() for c in wanted):
            return Metered(period, energy)

        def nothing(_: Channel) -> Intervals:
            return Intervals.of(slots.start, np.zeros(len(slots), np.int64), Quality.MODELLED)

        around = range(slots.start - LOOK_BACK_SLOTS, slots.stop + LOOK_AHEAD_SLOTS)
        filled = None
        if any(each.quality.any() for each in energy.channels.values()):
            filled = complete_energy(self.site, self.reported.over(around), slots, nothing).energy
        if filled is None:
            raise NoDataError("There are no readings for these days.")
        gaps = {channel: ~is_actual(filled.channels[channel]) for channel in sorted(wanted)}
        lacking = [c for c, gap in gaps.items() if gap.mean() > self.site.max_estimated_share]
        for channel in lacking:
            if channel in needed:
                raise NoDataError(
                    f"Our {channel} is not measured for {gaps[channel].mean():.1%} of these days, "
                    f"over the limit of {self.site.max_estimated_share:.1%}. Import what is "
                    "missing, and reconcile again."
                )
        estimated = {
            channel: int(filled.channels[channel].milliwh[gap].sum()) / MILLIWH_PER_KWH
            for channel, gap in gaps.items()
            if gap.any() and channel in GRID_CHANNELS and channel not in lacking
        }
        return Metered(period, filled, estimated, Channel.IMPORT not in lacking)

    @cached_property
    def daily(self) -> dict[Channel, NDArray[np.float64]]:
        channels = self.reported.channels
        if not set(GRID_CHANNELS) <= set(channels):
            channels = derive(channels)
        absent = Intervals.missing(range(0))
        return {
            channel: daily_kwh(channels.get(channel, absent), self.days, self.site.timezone)
            for channel in GRID_CHANNELS
        }

    def day_number(self, day: date) -> int:
        return (day - self.days.start).days

    def days_of(self, channel: Channel, period: Period) -> NDArray[np.float64]:
        first = self.day_number(period.start)
        return self.daily[channel][max(first, 0) : first + period.days]

    def netted(self, slot_count: int) -> "Meters":
        """As a meter shows it that sets import against export within each interval."""
        channels = dict(self.reported.channels)
        if not set(GRID_CHANNELS) <= set(channels):
            return self
        starts = np.arange(0, len(self.reported.slots), slot_count)
        totals = {c: np.add.reduceat(channels[c].milliwh, starts) for c in GRID_CHANNELS}
        cancelled = np.minimum(*totals.values())
        for channel, total in totals.items():
            own = channels[channel]
            milliwh = np.zeros_like(own.milliwh)
            milliwh[starts] = total - cancelled
            channels[channel] = Intervals(own.first_slot, milliwh, own.quality)
        return Meters(self.site, self.days, replace(self.reported, channels=channels))
