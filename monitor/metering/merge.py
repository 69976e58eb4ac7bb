"""From a site's series to its channels: which add up, and which outranks which."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property, reduce
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.metering.channels import GRID_CHANNELS, never_negative, positive_part
from monitor.metering.overlay import Overlay
from monitor.metering.quality import is_actual, only, worst
from monitor.metering.registers import Registers, divide_among_registers
from monitor.metering.shape import is_night
from monitor.model.calendar import SLOTS_PER_DAY
from monitor.model.energy import Channel, Intervals, Quality, SiteEnergy
from monitor.model.readings import FILE_SOURCE_PREFIX, PHASE_SUM, PHASES, SeriesKey, SeriesKind
from monitor.model.site import Site

UTILITY_RANK = 0
# An inverter that has been silent for this long, while others report, has been retired.
RETIRED_AFTER_SLOTS = 30 * SLOTS_PER_DAY

_KINDS_BEST_FIRST = (
    SeriesKind.LIFETIME,
    SeriesKind.NET,
    SeriesKind.DAILY,
    SeriesKind.ENERGY,
    SeriesKind.POWER,
)
_ADDING_CHANNELS = (Channel.GENERATION, Channel.BATTERY_CHARGE, Channel.BATTERY_DISCHARGE)

_Name = TypeVar("_Name", bound=Hashable)


class Feed(NamedTuple):
    """A series' intervals, or several series' combined under the key of the first."""

    key: SeriesKey
    intervals: Intervals
    # From its first to its last known slot ever, also outside `intervals`.
    life: range
    rank: int | None = None


def merge_feeds(site: Site, feeds: Sequence[Feed], slots: range) -> SiteEnergy:
    """The site's channels. `feeds` come oldest first, each over `slots`."""
    merger = Merger(site, slots)
    sources = [
        feed
        for own in _grouped(feeds, lambda feed: feed.key.source).values()
        for feed in merger.source_parts(own)
    ]
    channels = {
        channel: merger.channel(alike)
        for channel, alike in _grouped(sources, lambda feed: feed.key.channel).items()
    }
    return SiteEnergy(slots, channels, divide_among_registers(channels, merger.registers(feeds)))


def _grouped(feeds: Iterable[Feed], name: Callable[[Feed], _Name]) -> dict[_Name, list[Feed]]:
    groups = defaultdict(list)
    for feed in feeds:
        groups[name(feed)].append(feed)
    return dict(groups)


def _is_file(feed: Feed) -> bool:
    return feed.key.source.startswith(FILE_SOURCE_PREFIX)


def _preference(feed: Feed) -> int:
    return _KINDS_BEST_FIRST.index(feed.key.kind)


def _combined(feeds: Sequence[Feed], intervals: Intervals) -> Feed:
    lives = [feed.life for feed in feeds if feed.life] or [range(0)]
    life = range(min(each.start for each in lives), max(each.stop for each in lives))
    return feeds[0]._replace(intervals=intervals, life=life)


def _as(feed: Feed, channel: Channel, intervals: Intervals) -> Feed:
    return feed._replace(key=feed.key._replace(channel=channel), intervals=intervals)


def _plus(first: Intervals, second: Intervals, sign: int = 1) -> Intervals:
    quality = worst((first.quality, second.quality))
    milliwh = (first.milliwh + sign * second.milliwh) * (quality > 0)
    return Intervals(first.first_slot, milliwh, quality)


class Merger:
    def __init__(self, site: Site, slots: range) -> None:
        self._location = (site.latitude, site.longitude)
        self._slots = slots
        self._devices = {device.id: device for device in site.devices}

    def source_parts(self, feeds: Sequence[Feed]) -> list[Feed]:
        """One source's best account of each channel and part, with its phases combined."""
        by_kind = _grouped(feeds, lambda feed: (feed.key.channel, feed.key.part, feed.key.kind))
        wholes = [self._whole_or_sum(alike, "register") for alike in by_kind.values()]
        directed = self._without_net(wholes)
        phased = [feed for feed in directed if feed.key.part in (*PHASES, PHASE_SUM)]
        accounts = [feed for feed in directed if feed.key.part not in (*PHASES, PHASE_SUM)]
        accounts += self._join_phases(phased, accounts)
        by_part = _grouped(accounts, lambda feed: (feed.key.channel, feed.key.part))
        return [self._ranked(sorted(alike, key=_preference)) for alike in by_part.values()]

    def channel(self, feeds: Sequence[Feed]) -> Intervals:
        """The utility's files, then devices by rank, then other files."""
        files = [feed for feed in feeds if _is_file(feed)]
        others = [feed for feed in files if feed.rank != UTILITY_RANK]
        layers = self._files([feed for feed in files if feed.rank == UTILITY_RANK])
        layers += self._devices_by_rank([feed for feed in feeds if not _is_file(feed)], others)
        return self._ranked(layers + self._files(others)).intervals

    def registers(self, feeds: Sequence[Feed]) -> Registers:
        """What the first device that names its registers counted in each window."""
        for device in self._devices.values():
            windows = defaultdict(list)
            for feed in feeds:
                if feed.key.source == device.id and feed.key.register in device.registers:
                    windows[device.registers[feed.key.register]].append(feed)
            if windows:
                return {
                    name: {feed.key.channel: feed.intervals for feed in self.source_parts(alike)}
                    for name, alike in windows.items()
                }
        return {}

    def _without_net(self, feeds: list[Feed]) -> list[Feed]:
        """Metering splits a net series reading by reading; a file's is split here by slot."""
        directed = {feed.key: feed for feed in feeds if feed.key.channel is not Channel.NET}
        for net in (feed for feed in feeds if feed.key.channel is Channel.NET):
            counter = net.key._replace(channel=Channel.EXPORT, kind=SeriesKind.LIFETIME)
            if net.key.kind is SeriesKind.NET and counter in directed:
                exact = never_negative(_plus(net.intervals, directed[counter].intervals))
                key = counter._replace(channel=Channel.IMPORT)
                directed.setdefault(key, net._replace(key=key, intervals=exact))
            for channel, sign in zip(GRID_CHANNELS, (1, -1), strict=True):
                flow = _as(net, channel, positive_part(net.intervals, sign))
                directed.setdefault(flow.key, flow)
        return list(directed.values())

    def _join_phases(self, phased: list[Feed], unphased: list[Feed]) -> list[Feed]:
        joined = []
        for alike in _grouped(phased, lambda f: (f.key.kind, f.key.part == PHASE_SUM)).values():
            sums = {
                channel: _combined(phases, reduce(_plus, (feed.intervals for feed in phases)))
                for channel, phases in _grouped(alike, lambda feed: feed.key.channel).items()
            }
            device = self._devices.get(alike[0].key.source)
            if (device is None or device.phase_netting) and set(GRID_CHANNELS) <= set(sums):
                sums |= _netted(sums[Channel.IMPORT], sums[Channel.EXPORT], unphased)
            joined += [feed._replace(key=feed.key._replace(part="")) for feed in sums.values()]
        return joined

    def _devices_by_rank(self, feeds: list[Feed], files: list[Feed]) -> list[Feed]:
        """A file that stands for one device or inverter fills its gaps before anything is added."""
        if not feeds:
            return []
        stand_ins = {
            part: self._finest(alike)
            for part, alike in _grouped(files, lambda feed: feed.key.part).items()
            if part
        }

        def backed(feed: Feed, name: str) -> Feed:
            return self._ranked([feed, stand_ins[name]]) if name in stand_ins else feed

        devices = {
            source: backed(
                self._whole_or_sum([backed(part, part.key.part) for part in parts], "part"), source
            )
            for source, parts in _grouped(feeds, lambda feed: feed.key.source).items()
        }
        devices = {name: stand_ins[name] for name in self._devices if name in stand_ins} | devices
        # A device that has left the site file keeps its history, behind those that are listed.
        in_order = list(dict.fromkeys([*self._devices, *devices]))
        by_rank = defaultdict(list)
        for name, feed in devices.items():
            rank = self._devices[name].rank if name in self._devices else None
            adds = rank is not None or feed.key.channel in _ADDING_CHANNELS
            by_rank[rank or 1, -1 if adds else in_order.index(name)].append(feed)
        return [self._sum(by_rank[rank]) for rank in sorted(by_rank)]

    def _files(self, feeds: list[Feed]) -> list[Feed]:
        by_part = _grouped(feeds, lambda feed: feed.key.part)
        wholes = by_part.pop("", [])
        if by_part:
            wholes.insert(0, self._sum([self._finest(alike) for alike in by_part.values()]))
        return [self._finest(wholes)] if wholes else []

    def _whole_or_sum(self, feeds: Sequence[Feed], field: str) -> Feed:
        """A source that reports a total beside its terms is telling the same thing twice."""
        wholes = [feed for feed in feeds if not getattr(feed.key, field)]
        if terms := [feed for feed in feeds if getattr(feed.key, field)]:
            total = self._sum(terms)
            wholes.append(total._replace(key=total.key._replace(**{field: ""})))  # type: ignore[arg-type]
        return self._ranked(sorted(wholes, key=_preference))

    def _ranked(self, best_first: Sequence[Feed]) -> Feed:
        overlay = Overlay(best_first[0].key.channel, self._location)
        return _combined(best_first, reduce(overlay.ranked, (f.intervals for f in best_first)))

    def _finest(self, oldest_first: Sequence[Feed]) -> Feed:
        overlay = Overlay(oldest_first[0].key.channel, self._location)
        newest_first = [feed.intervals for feed in reversed(oldest_first)]
        return _combined(oldest_first, overlay.finest(newest_first))

    def _sum(self, terms: Sequence[Feed]) -> Feed:
        """Where a living term is unknown, the rest is kept but marked as an estimate."""
        if len(terms) == 1:
            return terms[0]
        total = _combined(terms, terms[0].intervals)
        slots = np.arange(self._slots.start, self._slots.stop)
        qualities = []
        for term in terms:
            excused = (slots < term.life.start) | (not term.life)
            if total.life.stop - term.life.stop > RETIRED_AFTER_SLOTS:
                excused |= slots >= term.life.stop
            if term.key.channel is Channel.GENERATION:
                excused |= self._night
            # A file lists each interval under the one register that was running.
            excused |= bool(term.key.register) and term.key.kind is SeriesKind.ENERGY
            silent = np.where(excused, Quality.MEASURED, Quality.ESTIMATED).astype(np.uint8)
            qualities.append(np.where(term.intervals.known, term.intervals.quality, silent))
        milliwh = np.add.reduce([term.intervals.milliwh for term in terms])
        any_known = np.logical_or.reduce([term.intervals.known for term in terms])
        summed = Intervals(self._slots.start, milliwh, worst(qualities))
        return total._replace(intervals=only(any_known, summed))

    @cached_property
    def _night(self) -> NDArray[np.bool_]:
        return is_night(self._slots, self._location)


def _netted(taken: Feed, given: Feed, unphased: list[Feed]) -> dict[Channel, Feed]:
    """What a meter that nets its phases would have counted."""
    net = _plus(taken.intervals, given.intervals, -1)
    # The flow can turn within a slot. Only the summed power shows how much went both ways.
    both_ways = np.zeros(len(net.milliwh), np.int64)
    witnesses = {f.key.channel: f.intervals for f in unphased if f.key.kind is SeriesKind.ENERGY}
    if set(GRID_CHANNELS) <= set(witnesses):
        flows = [witnesses[channel] for channel in GRID_CHANNELS]
        # What the samples make of the net shows how far out they can be.
        error = np.abs(flows[0].milliwh - flows[1].milliwh - net.milliwh)
        bounds = [np.maximum(flow.milliwh - error, 0) * is_actual(flow) for flow in flows]
        bounds += [flow.milliwh * is_actual(flow) for flow in (taken.intervals, given.intervals)]
        both_ways = np.minimum.reduce(bounds)
        both_ways *= net.quality != Quality.SPREAD.value
    return {
        feed.key.channel: feed._replace(
            intervals=Intervals(
                net.first_slot, positive_part(net, sign).milliwh + both_ways, net.quality
            )
        )
        for feed, sign in ((taken, 1), (given, -1))
    }
