"""A period's energy with no gaps, for settlement, and an account of what had to be guessed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.metering.channels import GRID_CHANNELS, MAIN_CHANNELS, derive
from monitor.metering.like_days import like_days
from monitor.metering.overlay import HOURLY, Overlay
from monitor.metering.quality import all_measured, choose, is_actual, only
from monitor.metering.registers import divide_among_registers
from monitor.metering.shape import is_night, slot_weights
from monitor.model.calendar import SLOT_S, SLOTS_PER_DAY, day_of, slot_start
from monitor.model.energy import Channel, Intervals, Quality, SiteEnergy
from monitor.model.site import Site

LOOK_BACK_SLOTS = 14 * SLOTS_PER_DAY
LOOK_AHEAD_SLOTS = SLOTS_PER_DAY

_MOST_DATES_NAMED = 4
_BATTERY_CHANNELS = (Channel.BATTERY_CHARGE, Channel.BATTERY_DISCHARGE)
_CURES = {
    Channel.GENERATION: "connect the inverter or import its history",
    Channel.CONSUMPTION: "connect the meter, import its history, or state the yearly use under "
    "[consumption] in the site file",
}

Model = Callable[[Channel], Intervals | None]
Channels = dict[Channel, Intervals]


@dataclass(frozen=True, slots=True)
class Completed:
    # Generation, import, export and consumption in every slot; None if that cannot be had.
    energy: SiteEnergy | None
    # Of the period's time, in the worst channel. For generation, of its daylight.
    estimated_share: float
    # Sentences that name each channel's gaps.
    missing: tuple[str, ...]
    # Channels for which the site has no feed, and a model stands in.
    modelled: tuple[Channel, ...]
    # Of the worst channel's energy: how much was measured more coarsely than by the hour.
    spread_share: float


def complete_energy(site: Site, reported: SiteEnergy, slots: range, model: Model) -> Completed:
    """Fill the gaps in `slots`. `reported` also covers the look-back and look-ahead."""
    if not any(intervals.quality.any() for intervals in reported.channels.values()):
        return _impossible([], "any energy", "connect a device or import a file")
    fed = with_certain_zeros(site, reported)
    if Channel.CONTROLLED_LOAD in fed and not fed[Channel.CONTROLLED_LOAD].quality.any():
        # The circuit had not been fitted yet, or is gone.
        del fed[Channel.CONTROLLED_LOAD]
    measured = derive(_over(fed, slots))
    wanted = [channel for channel in fed if channel not in _BATTERY_CHANNELS]
    channels = dict(measured)
    if not all(measured[channel].quality.all() for channel in wanted):
        channels = _fill_from_like_days(site, derive(fed), measured, slots)
    modelled, lacking = _fill_from_models(channels, slots, model)

    gaps = {channel: _gaps(site, channel, measured[channel]) for channel in wanted}
    missing = [
        _describe_gaps(site, channel, slots, gap) for channel, (gap, share) in gaps.items() if share
    ]
    if lacking:
        return _impossible(missing, lacking, _CURES[lacking])
    for channel in set(channels) - set(MAIN_CHANNELS):
        own = channels[channel]
        channels[channel] = choose(own.known, own, _zeros(slots, Quality.ESTIMATED))
    registers = reported.registers
    if registers:
        around = divide_among_registers(_over(channels, reported.slots), registers)
        registers = {name: _over(window, slots) for name, window in around.items()}
    return Completed(
        SiteEnergy(slots, channels, registers),
        max((share for _, share in gaps.values()), default=0.0),
        tuple(missing),
        modelled,
        max((_spread_share(site, channel, measured[channel]) for channel in wanted), default=0.0),
    )


def _impossible(missing: list[str], what: str, cure: str) -> Completed:
    sentence = f"Nothing is known of {what} in this period: {cure}."
    return Completed(None, 1.0, (*missing, sentence), (), 0.0)


def _over(channels: Mapping[Channel, Intervals], slots: range) -> Channels:
    return {channel: intervals.over(slots) for channel, intervals in channels.items()}


def _zeros(slots: range, quality: Quality) -> Intervals:
    return Intervals.of(slots.start, np.zeros(len(slots), np.int64), quality)


def with_certain_zeros(site: Site, reported: SiteEnergy) -> Channels:
    """Panels give nothing at night, and a site that may not export needs no export counter."""
    channels = dict(reported.channels)
    generation = channels.get(Channel.GENERATION)
    if generation is not None and generation.quality.any() and not generation.quality.all():
        dark = ~generation.known & is_night(reported.slots, (site.latitude, site.longitude))
        channels[Channel.GENERATION] = choose(
            dark, _zeros(reported.slots, Quality.MEASURED), generation
        )
    if site.export_limit_kw == 0 and Channel.IMPORT in channels:
        quality = channels[Channel.IMPORT].quality
        nothing = np.zeros(len(quality), np.int64)
        channels.setdefault(Channel.EXPORT, Intervals(reported.slots.start, nothing, quality))
    return channels


def _fill_from_like_days(
    site: Site, around: Channels, measured: Channels, slots: range
) -> Channels:
    """Estimate as few channels as will do, and derive the others, so that the four agree."""
    channels = dict(measured)

    def estimate(channel: Channel, where: NDArray[np.bool_] | None = None) -> None:
        if channel in channels and not (own := channels[channel]).quality.all():
            guess = _usual(site, channel, around[channel]).over(slots)
            guess = guess if where is None else only(where, guess)
            channels[channel] = choose(own.known, own, guess)

    if Channel.GENERATION in channels:
        # The day's real sun says more about import and export than other days do.
        unmetered = is_actual(channels[Channel.GENERATION])
        for channel in GRID_CHANNELS:
            unmetered &= ~channels.get(channel, Intervals.missing(slots)).known
        estimate(Channel.CONSUMPTION, unmetered)
        channels = derive(channels)
    for channel in (*GRID_CHANNELS, Channel.CONTROLLED_LOAD):
        estimate(channel)
    channels = derive(channels)
    estimate(Channel.GENERATION)
    _cover_export(channels)
    channels = derive(channels)
    if (
        Channel.GENERATION not in channels
        or Channel.IMPORT not in channels
        or channels[Channel.GENERATION].quality.all()
    ):
        estimate(Channel.CONSUMPTION)
    return derive(channels)


def _usual(site: Site, channel: Channel, history: Intervals) -> Intervals:
    """Like days' energy in every slot, or all missing if there is nothing to go by."""
    slots, usable = history.slots, is_actual(history)
    location = (site.latitude, site.longitude)
    telling = usable & ~is_night(slots, location) if channel is Channel.GENERATION else usable
    if not telling.any():
        return Intervals.missing(slots)
    offset = slot_start(slots.stop).astimezone(site.zone).utcoffset()
    first_local_slot = slots.start + (int(offset.total_seconds()) // SLOT_S if offset else 0)
    usual = like_days(history.milliwh, usable, first_local_slot, channel is not Channel.GENERATION)
    if (unseen := np.isnan(usual)).any():
        weights = slot_weights(slots, channel, location)
        scale = history.milliwh[usable].sum() / max(weights[usable].sum(), 1)
        usual[unseen] = weights[unseen] * scale
    return Intervals.of(slots.start, np.rint(usual).astype(np.int64), Quality.ESTIMATED)


def _cover_export(channels: Channels) -> None:
    """What was exported was generated, whatever a model or another day says."""
    generation, export = channels.get(Channel.GENERATION), channels.get(Channel.EXPORT)
    if generation is None or export is None:
        return
    least = export.milliwh
    if Channel.BATTERY_DISCHARGE in channels:
        least = least - channels[Channel.BATTERY_DISCHARGE].milliwh
    guessed = generation.known & ~is_actual(generation)
    raised = np.maximum(generation.milliwh, least * guessed)
    channels[Channel.GENERATION] = Intervals(generation.first_slot, raised, generation.quality)


def _fill_from_models(
    channels: Channels, slots: range, model: Model
) -> tuple[tuple[Channel, ...], Channel | None]:
    """Returns the channels that were modelled, and one that was needed but has no model."""
    modelled: list[Channel] = []
    for channel in (Channel.GENERATION, Channel.CONSUMPTION):
        own = channels.get(channel, Intervals.missing(slots))
        if own.quality.all():
            continue
        stand_in = model(channel)
        if stand_in is None or not (stand_in := stand_in.over(slots)).quality.all():
            return (), channel
        modelled.append(channel)
        channels[channel] = choose(own.known, own, stand_in)
        _cover_export(channels)
        channels.update(derive(channels))
        if channel is Channel.CONSUMPTION:
            # With one grid channel measured, the stated use may be more than it allows.
            rest = dict(channels)
            del rest[channel]
            channels[channel] = choose(own.known, own, derive(rest)[channel])
    return tuple(modelled), None


def _gaps(site: Site, channel: Channel, measured: Intervals) -> tuple[NDArray[np.bool_], float]:
    if all_measured(measured):
        return np.zeros(len(measured.quality), np.bool_), 0.0
    gap = ~is_actual(measured)
    if not gap.any():
        return gap, 0.0
    counted = np.ones(len(gap), np.bool_)
    if channel is Channel.GENERATION:
        counted = ~is_night(measured.slots, (site.latitude, site.longitude))
    return gap & counted, int((gap & counted).sum()) / max(int(counted.sum()), 1)


def _describe_gaps(site: Site, channel: Channel, slots: range, gap: NDArray[np.bool_]) -> str:
    places = np.flatnonzero(gap)
    runs = np.split(places, np.flatnonzero(np.diff(places) > SLOTS_PER_DAY) + 1)
    dates = []
    for run in runs[:_MOST_DATES_NAMED]:
        first, last = (day_of(slots[place], site.zone) for place in (run[0], run[-1]))
        dates.append(f"on {first}" if first == last else f"from {first} to {last}")
    if len(runs) > _MOST_DATES_NAMED:
        dates.append("and later")
    hours = len(places) * SLOT_S / 3600
    name = channel.replace("_", " ").capitalize()
    return f"{name} is missing or in doubt for {hours:g} h: {', '.join(dates)}."


def _spread_share(site: Site, channel: Channel, measured: Intervals) -> float:
    if (
        all_measured(measured)
        or not measured.milliwh[measured.quality == Quality.SPREAD.value].any()
    ):
        return 0.0
    stretches = Overlay(channel, (site.latitude, site.longitude)).stretches(measured)
    return int(measured.milliwh[stretches.coarseness > HOURLY].sum()) / int(measured.milliwh.sum())
