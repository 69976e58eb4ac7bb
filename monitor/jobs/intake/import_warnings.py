"""What a user should know about a file that was read without trouble."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.intake.read_files import ChannelSummary
from monitor.metering.channels import GRID_CHANNELS, MAIN_CHANNELS
from monitor.model.calendar import ONE_DAY, SLOTS_PER_HOUR, Period, day_of
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.sources.files.intervals import span_of
from monitor.store.tariffs import find_tariff
from monitor.tariffs.account import Account
from monitor.tariffs.plan import plan_for
from monitor.tariffs.tariff import Tariff

# Honest meters differ by a few per cent.
_AGREEMENT = 0.05
_LEAST_KWH = 1.0

Channels = Mapping[Channel, Intervals]


def balance_warnings(channels: Channels) -> Iterator[str]:
    slots = span_of(list(channels.values()))
    aligned = {channel: intervals.over(slots) for channel, intervals in channels.items()}

    def totals(*needed: Channel) -> dict[Channel, float]:
        if not all(channel in aligned for channel in needed):
            return {}
        known = np.logical_and.reduce([aligned[channel].known for channel in needed])
        return dict.fromkeys(Channel, 0.0) | {c: _kwh(each, known) for c, each in aligned.items()}

    if kwh := totals(Channel.GENERATION, Channel.EXPORT):
        made, sent = kwh[Channel.GENERATION], kwh[Channel.EXPORT]
        if sent > made and _differ(sent, made):
            yield (
                f"Export ({sent:,.1f} kWh) is more than generation ({made:,.1f} kWh). Check the "
                "columns, and whether the file covers every inverter."
            )
    if kwh := totals(*MAIN_CHANNELS):
        came = kwh[Channel.GENERATION] + kwh[Channel.IMPORT]
        went = kwh[Channel.EXPORT] + kwh[Channel.CONSUMPTION]
        if {Channel.BATTERY_CHARGE, Channel.BATTERY_DISCHARGE} <= set(channels):
            came, went = came + kwh[Channel.BATTERY_DISCHARGE], went + kwh[Channel.BATTERY_CHARGE]
        if _differ(came, went):
            yield (
                f"The channels do not balance: {came:,.1f} kWh came in and {went:,.1f} kWh went "
                "out. A battery's losses explain a few per cent; otherwise check the columns."
            )


def overlap_warnings(channels: Channels, held: Channels, holder: str) -> Iterator[str]:
    """`held` is what `holder` already has."""
    for channel, intervals in channels.items():
        other = held[channel].over(intervals.slots) if channel in held else None
        if other is None or not (both := intervals.known & other.known).any():
            continue
        ours, theirs = _kwh(intervals, both), _kwh(other, both)
        if _differ(ours, theirs):
            yield (
                f"For {both.sum() / SLOTS_PER_HOUR:,g} hours, {holder} has {theirs:,.1f} kWh of "
                f"{channel} and this file {ours:,.1f} kWh. Only one counts. If they are different "
                "inverters or meters, import each with its own --part."
            )


def coarseness_warnings(
    connection: Connection, site: Site, summaries: Sequence[ChannelSummary], channels: Channels
) -> Iterator[str]:
    coarse = [summary for summary in summaries if summary.interval_minutes > 61]
    if not coarse:
        return
    slots = span_of(list(channels.values()))
    first, last = day_of(slots[0], site.zone), day_of(slots[-1], site.zone)
    history = site.tariff_history
    for change, following in zip(history, (*history[1:], None), strict=True):
        day = min(last, following.start - ONE_DAY) if following else last
        if day < first or (day < change.start and change != history[0]):
            continue
        tariff = find_tariff(connection, change.tariff)
        if tariff and _needs_intervals(tariff, site, max(day, change.start), coarse):
            yield (
                f"The tariff '{change.tariff}' depends on when energy flowed, which this file "
                "does not show. Its totals are spread over a usual day, so bills will be "
                "approximate: import hourly or finer data if you can."
            )
    if (
        not any(channel in channels for channel in GRID_CHANNELS)
        and Channel.CONSUMPTION in channels
    ):
        yield "Import and export worked out from such long totals of use and output are only rough."


def _needs_intervals(
    tariff: Tariff, site: Site, day: date, coarse: Sequence[ChannelSummary]
) -> bool:
    day = min(max(day, tariff.first_day or day), tariff.last_day or date.max)
    try:
        needs = plan_for(tariff, Account.of(site), Period(day, day)).needs
    except InputError:
        # Settling will report what is wrong with the tariff.
        return False
    by_day = needs.daily and any(summary.interval_minutes > 25 * 60 for summary in coarse)
    by_time = needs.by_window or needs.peak_windows or needs.valued
    return bool(by_day or by_time or tariff.file.metering.net_each_interval)


def _kwh(intervals: Intervals, where: np.ndarray) -> float:
    return int(intervals.milliwh[where].sum()) / MILLIWH_PER_KWH


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > max(_AGREEMENT * max(one, other), _LEAST_KWH)
