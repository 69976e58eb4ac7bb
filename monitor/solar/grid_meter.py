"""What the grid meter says about health: curtailment, a reversed clamp, and signs of life."""

from collections.abc import Mapping

import numpy as np

from monitor.metering.quality import is_actual
from monitor.model.calendar import SLOTS_PER_HOUR
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals
from monitor.model.incident import IncidentKind
from monitor.model.vectors import Flags, Floats
from monitor.solar.days import DailyEnergy, Days, bridged
from monitor.solar.findings import Finding, count_of
from monitor.solar.outlook import Outlook

Channels = Mapping[Channel, Intervals]

_AT_THE_LIMIT = 0.93
# A zero-export controller lets a little through, and holds a little import.
_LIMIT_SLACK_KW = 0.05
_NIGHT_COS_ZENITH = -0.2
_LEAST_REVERSED_NIGHTS = 2


def curtailed_days(energy: DailyEnergy, channels: Channels) -> Flags:
    """Days on which the site's export limit may have held the inverter back."""
    days, limit_kw = energy.days, energy.days.site.export_limit_kw
    if limit_kw is None:
        return np.zeros(len(days), np.bool_)
    # Export cannot exceed generation, so without a meter generation is the cautious stand-in.
    peak_kw = energy.hourly_kwh.max(axis=1)
    if Channel.EXPORT in channels:
        export = channels[Channel.EXPORT]
        metered = days.share_of_daylight(is_actual(export)) > 0.9
        export_kw = days.most(export.milliwh) * SLOTS_PER_HOUR / MILLIWH_PER_KWH
        peak_kw = np.where(metered & ~np.isnan(peak_kw), export_kw, peak_kw)
    # A day known only as a total: a clear day's peak is about a sixth of it.
    peak_kw = np.where(np.isnan(peak_kw), energy.kwh / 5, peak_kw)
    working = energy.kwh > 0.02 * days.kwp
    curtailed: Flags = working & (peak_kw >= _AT_THE_LIMIT * limit_kw - _LIMIT_SLACK_KW)
    return curtailed


def exported_kwh(days: Days, channels: Channels) -> Floats:
    """NaN on days when export says nothing of the panels: unmetered, or there is a battery."""
    if Channel.EXPORT not in channels or Channel.BATTERY_DISCHARGE in channels:
        return np.full(len(days), np.nan)
    export = channels[Channel.EXPORT]
    metered = days.share_of_daylight(is_actual(export)) > 0.9
    by_day = days.total(export.milliwh * (days.cos_zenith > 0)) / MILLIWH_PER_KWH
    return np.where(metered, by_day, np.nan)


def find_stopped_export(outlook: Outlook, unseen: Flags, export_kwh: Floats) -> list[Finding]:
    """Outages on `unseen` days, which have no generation figure, at a site that had exported."""
    usual, exporting = outlook.usual_kwh, export_kwh > 0.01 * outlook.clear_kwh
    sunny_season = (usual > 1.5 * outlook.days.kwp) & ~outlook.may_snow
    stopped = unseen & sunny_season & (export_kwh < 0.001 * outlook.clear_kwh)
    found = []
    for span in bridged(stopped, unseen & ~exporting):
        before = exporting[max(span.start - 21, 0) : span.start]
        if len(before) < 7:
            continue
        # As many days as make it a one-in-a-thousand run, and weather lasts about two days.
        chance = (np.count_nonzero(~before) + 1) / (len(before) + 2)
        if (count := stopped[span].sum()) >= max(2 * np.log(1e-3) / np.log(chance), 3):
            evidence = (
                f"The meter has counted no export on {count_of(count, 'day')}, where it did on "
                f"{before.mean():.0%} of the days before. The loss is the baseline's estimate."
            )
            lasting = not (exporting | ~unseen)[span.stop :].any()
            lost = np.where(np.isnan(export_kwh), 0, usual)[span]
            found.append(Finding(IncidentKind.OUTAGE, span, lasting, evidence, lost))
    return found


def find_reversed_meter(days: Days, channels: Channels) -> list[Finding]:
    """A home draws power all night. One that seems to supply it has its clamp on backwards."""
    if Channel.IMPORT not in channels or Channel.EXPORT not in channels:
        return []
    imports, exports = channels[Channel.IMPORT], channels[Channel.EXPORT]
    from_grid, to_grid = imports.milliwh, exports.milliwh
    if Channel.BATTERY_DISCHARGE in channels:
        to_grid = to_grid - channels[Channel.BATTERY_DISCHARGE].milliwh
    known = is_actual(imports) & is_actual(exports)
    night = known & (days.cos_zenith < _NIGHT_COS_ZENITH)
    outward = to_grid > 4 * from_grid + 2_000
    slots = days.total(night)
    backwards = (slots >= 8) & (days.total(night & outward) >= 0.9 * slots)
    forwards = (slots >= 8) & (days.total(night & (from_grid > to_grid)) >= 0.25 * slots)
    found = []
    for span in bridged(backwards, ~forwards):
        if (nights := backwards[span].sum()) >= _LEAST_REVERSED_NIGHTS:
            evidence = (
                f"The meter showed export and no import all through {count_of(nights, 'night')}. "
                "Its clamp is probably on backwards, so bills for these days are wrong."
            )
            lasting = not forwards[span.stop :].any()
            lost = np.zeros(span.stop - span.start)
            found.append(Finding(IncidentKind.REVERSED_METER, span, lasting, evidence, lost))
    return found
