"""What a user should know about a file that was read without trouble."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.read_files import ChannelSummary
from monitor.metering.channels import GRID_CHANNELS, MAIN_CHANNELS
from monitor.model.calendar import SLOTS_PER_HOUR, day_of
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals
from monitor.model.site import Site
from monitor.sources.files.intervals import span_of
from monitor.store.tariffs import find_tariff
from monitor.tariffs.lines import ALL_HOURS, PEAK_KW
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
        if (following and following.start <= first) or (
            change.start > last and change != history[0]
        ):
            continue
        if (tariff := find_tariff(connection, change.tariff)) and _needs_intervals(tariff, coarse):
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


def _needs_intervals(tariff: Tariff, coarse: Sequence[ChannelSummary]) -> bool:
    file = tariff.file
    monthly = any(summary.interval_minutes > 25 * 60 for summary in coarse)
    return bool(tariff.series or file.metering.net_each_interval) or any(
        line.windows != (ALL_HOURS,)
        or line.quantity == PEAK_KW
        or (monthly and line.steps_per == "each_day")
        for line in file.all_lines
    )


def _kwh(intervals: Intervals, where: np.ndarray) -> float:
    return int(intervals.milliwh[where].sum()) / MILLIWH_PER_KWH


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > max(_AGREEMENT * max(one, other), _LEAST_KWH)
