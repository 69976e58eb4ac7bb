"""Export that the array could not have produced, and days on which two meters part."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.metering.channels import GRID_CHANNELS
from monitor.metering.quality import is_actual
from monitor.metering.shape import Location, slot_weights
from monitor.model.calendar import SLOTS_PER_HOUR, Period, day_of
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, SiteEnergy
from monitor.model.site import Site
from monitor.reconciliation.figures import Figures, Finding, Kind, MeterDay, kwh_text
from monitor.reconciliation.meters import daily_kwh

# Cold panels under bright cloud edges pass their rating for a while.
_OVER_RATING = 1.25
# No fixed or tracking array averages more of its rating from sunrise to sunset.
_BEST_DAYLIGHT_SHARE = 0.8
_LEAST_KWH = 1.0
# A clock that is a few minutes out moves this much across midnight.
_DAY_SLACK_KWH = 0.2
_MOST_DAYS_NAMED = 6


class Plausibility:
    """`utility` and `own` are the energy by the utility's intervals and by all other sources."""

    def __init__(
        self, site: Site, merged: SiteEnergy, utility: SiteEnergy | None, own: SiteEnergy | None
    ) -> None:
        self._site, self._merged, self._utility, self._own = site, merged, utility, own

    def same_meter(self, row: Figures) -> bool:
        """Whether our kWh for the row are the utility's own intervals."""
        if self._utility is None:
            return False
        channels = self._utility.over(row.period.slots(self._site.zone)).channels
        return all(c in channels and channels[c].quality.all() for c in row.kwh)

    def findings(self, row: Figures, share: float) -> Iterator[Finding]:
        period = row.period
        if evidence := " ".join(self._impossible(row)):
            yield Finding(Kind.IMPOSSIBLE_EXPORT, period.start, period.end, evidence)
        if days := self._parting_days(period, share):
            yield Finding(Kind.METERS_PART, period.start, period.end, _parting_text(days), days)

    def _impossible(self, row: Figures) -> Iterator[str]:
        slots, kwp = row.period.slots(self._site.zone), self._site.kwp_on(row.period.end)
        if not kwp:
            return
        # To the nearest degree, which is four minutes of the sun, so that neighbours share it.
        lit, dark = _daylight(slots, (round(self._site.latitude), round(self._site.longitude)))
        most_kwh = kwp * _BEST_DAYLIGHT_SHARE * int(lit.sum()) / SLOTS_PER_HOUR
        if (row.export_kwh or 0) > most_kwh + _LEAST_KWH:
            yield (
                f"{kwh_text(row.export_kwh or 0)} is more than {kwp:g} kWp can give in these "
                "days' daylight."
            )
        export = self._merged.channels.get(Channel.EXPORT)
        if export is None or Channel.BATTERY_DISCHARGE in self._merged.channels:
            return
        export = export.over(slots)
        milliwh = export.milliwh * is_actual(export)
        most_milliwh = round(kwp * _OVER_RATING * MILLIWH_PER_KWH / SLOTS_PER_HOUR)
        for excess, what in (
            (milliwh * dark, "at night"),
            (np.maximum(milliwh - most_milliwh, 0), f"above what {kwp:g} kWp can give"),
        ):
            if (kwh := int(excess.sum()) / MILLIWH_PER_KWH) >= _LEAST_KWH:
                day = day_of(slots[int(np.argmax(excess))], self._site.zone)
                yield (
                    f"The intervals show {kwh_text(kwh)} exported {what}, most at once on {day}. "
                    "A battery, an unlisted array, a wrong clock or a reversed meter would do that."
                )

    def _parting_days(self, period: Period, share: float) -> tuple[MeterDay, ...]:
        if self._utility is None or self._own is None:
            return ()
        days = []
        for channel in GRID_CHANNELS:
            theirs = self._daily(self._utility.channels, channel, period)
            own = self._daily(self._own.channels, channel, period)
            apart = np.abs(theirs - own) > share * np.maximum(theirs, own) + _DAY_SLACK_KWH
            days += [
                MeterDay(period.start + timedelta(n), channel, float(theirs[n]), float(own[n]))
                for n in np.flatnonzero(apart).tolist()
            ]
        return tuple(sorted(days, key=lambda each: each.day))

    def _daily(
        self, channels: Mapping[Channel, Intervals], channel: Channel, period: Period
    ) -> NDArray[np.float64]:
        intervals = channels.get(channel) or Intervals.missing(range(0))
        return daily_kwh(intervals, period, self._site.timezone)


@lru_cache(maxsize=4096)
def _daylight(slots: range, location: Location) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Slots with any light, and those over an hour from it: hourly readings blur the dawn."""
    wider = range(slots.start - SLOTS_PER_HOUR, slots.stop + SLOTS_PER_HOUR)
    lit = slot_weights(wider, Channel.EXPORT, location) > 0
    near_light = np.convolve(lit, np.ones(2 * SLOTS_PER_HOUR + 1), "valid")
    return lit[SLOTS_PER_HOUR:-SLOTS_PER_HOUR], ~near_light.astype(np.bool_)


def _parting_text(days: tuple[MeterDay, ...]) -> str:
    dates = sorted({str(each.day) for each in days})
    named = ", ".join(dates[:_MOST_DAYS_NAMED]) + (" and more" * (len(dates) > _MOST_DAYS_NAMED))
    sums = [
        f"{channel} {kwh_text(sum(each.utility_kwh for each in own))} against "
        f"{kwh_text(sum(each.own_kwh for each in own))}"
        for channel in GRID_CHANNELS
        if (own := [each for each in days if each.channel is channel])
    ]
    return f"The utility's intervals and the site's own meter part on {named}: {'; '.join(sums)}."
