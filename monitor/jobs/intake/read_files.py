"""Reading a file's energy and describing it, without the store."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from monitor.metering.channels import derive_channels
from monitor.metering.events import DOUBTFUL_KINDS
from monitor.metering.quality import choose
from monitor.metering.samples import Rules
from monitor.metering.series import meter_samples
from monitor.metering.shape import Location, is_night
from monitor.model.calendar import MINUTE_MS, SLOTS_PER_HOUR, Period, day_of, slot_start
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, Quality, SiteEnergy
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKind
from monitor.model.site import Site
from monitor.sources.disk import read_bytes
from monitor.sources.files.archives import MAX_FILE_BYTES
from monitor.sources.files.contents import Contents, Setting, Stream
from monitor.sources.files.intervals import add_intervals, counter_samples, span_of, spread_streams
from monitor.sources.files.layouts import Layout
from monitor.sources.files.recognise import read_contents

# With no site to go by, a counter may rise this fast.
_SITELESS_LIMIT_MILLIW = 1e9


@dataclass(frozen=True, slots=True)
class ChannelSummary:
    channel: Channel
    # The columns, registers or suffixes that add up to it.
    columns: tuple[str, ...]
    unit: str
    # "interval", "counter" or "daily-counter".
    values: str
    # The usual length.
    interval_minutes: float
    start: datetime
    end: datetime
    # By the site's clock.
    first_day: date
    last_day: date
    total_kwh: float
    estimated_kwh: float
    gaps: int
    gap_hours: float


def file_energy(path: Path, zone: ZoneInfo) -> SiteEnergy:
    """One file's channels over whole local days, with those that follow from the others."""
    try:
        found = read_contents(read_bytes(path, MAX_FILE_BYTES), str(path), Layout(), Setting(zone))
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error}\nThose flags belong to `sunledger import`. After it, `sunledger export` "
            "writes a file that needs none."
        ) from None

    def rules(stream: Stream) -> Rules:
        # The zone tells roughly when the sun is highest.
        offset = datetime.fromtimestamp(int(stream.starts_ms[0]) / 1000, zone).utcoffset()
        longitude = offset.total_seconds() / 240 if offset else 0
        return Rules(stream.channel, stream.kind, (0, longitude), zone, _SITELESS_LIMIT_MILLIW)

    parts = [channels_of(contents, place, None, rules) for place, contents in found]
    known = span_of([intervals for part in parts for intervals in part.values()])
    slots = Period(day_of(known[0], zone), day_of(known[-1], zone)).slots(zone)
    channels: dict[Channel, Intervals] = {}
    for part in parts:
        for channel, intervals in part.items():
            later = intervals.over(slots)
            channels[channel] = choose(later.known, later, channels.get(channel, later))
    return derive_channels(SiteEnergy(slots, channels))


def channels_of(
    contents: Contents, place: str, location: Location | None, rules: Callable[[Stream], Rules]
) -> dict[Channel, Intervals]:
    """Energy is spread among slots, and counters are metered as live ones are."""
    terms: dict[Channel, list[Intervals]] = defaultdict(list)
    energies: dict[Channel, list[Stream]] = defaultdict(list)
    for stream in contents.streams:
        if stream.kind is SeriesKind.ENERGY:
            energies[stream.channel].append(stream)
            continue
        metered = meter_samples(counter_samples(stream), rules(stream))
        for channel, intervals in metered.channels.items():
            terms[channel].append(intervals)
        if doubts := sum(event.kind in DOUBTFUL_KINDS for event in metered.events):
            contents.warnings.append(
                f"Steps of '{stream.name}' that fall, or rise faster than the site can, are not "
                f"counted until you decide them with `sunledger review`: {doubts:,}."
            )
    for channel, streams in energies.items():
        terms[channel].append(spread_streams(streams, location))
    summed = {channel: add_intervals(terms[channel]) for channel in Channel if terms[channel]}
    channels: dict[Channel, Intervals] = {
        c: each for c, each in summed.items() if c is not Channel.NET and each.known.any()
    }
    if not channels:
        raise InputError(
            f"{place} gives no energy: it needs a value, or two believable readings of a counter. "
            "Check the unit, and the site's size."
        )
    return channels


def summarise(
    contents: Contents, channels: Mapping[Channel, Intervals], site: Site
) -> tuple[ChannelSummary, ...]:
    return tuple(
        _summarise(channel, intervals, contents, site) for channel, intervals in channels.items()
    )


def _summarise(
    channel: Channel, intervals: Intervals, contents: Contents, site: Site
) -> ChannelSummary:
    streams = [stream for stream in contents.streams if stream.channel is channel]
    streams = streams or [stream for stream in contents.streams if stream.channel is Channel.NET]
    first = max(streams, key=lambda stream: len(stream.milliwh))
    if first.kind is SeriesKind.ENERGY:
        values, lengths_ms = "interval", first.ends_ms - first.starts_ms
    else:
        values = "daily-counter" if first.kind is SeriesKind.DAILY else "counter"
        lengths_ms = np.diff(first.starts_ms)
    known = np.flatnonzero(intervals.known) + intervals.first_slot
    within = intervals.over(range(known[0], known[-1] + 1))
    missing = ~within.known
    if channel is Channel.GENERATION and missing.any():
        missing &= ~is_night(within.slots, (site.latitude, site.longitude))
    estimated = within.quality == Quality.ESTIMATED
    return ChannelSummary(
        channel,
        tuple(stream.name for stream in streams),
        first.unit,
        values,
        round(float(np.median(lengths_ms)) / MINUTE_MS, 1),
        slot_start(within.slots.start),
        slot_start(within.slots.stop),
        day_of(within.slots[0], site.zone),
        day_of(within.slots[-1], site.zone),
        within.total_kwh,
        int(within.milliwh[estimated].sum()) / MILLIWH_PER_KWH,
        len(np.unique(np.cumsum(within.known)[missing])),
        int(missing.sum()) / SLOTS_PER_HOUR,
    )
