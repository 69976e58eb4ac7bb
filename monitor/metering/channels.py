"""Channels that follow from the others, since what flows into a home equals what flows out."""

from collections.abc import Mapping

import numpy as np

from monitor.metering.quality import all_measured, choose, worst
from monitor.metering.registers import divide_among_registers
from monitor.metering.spread import apportion
from monitor.model.calendar import SLOTS_PER_DAY, SLOTS_PER_HOUR
from monitor.model.energy import Channel, Intervals, Quality, SiteEnergy
from monitor.model.vectors import Integers

# Each channel's sign in a sum that comes to zero.
_SIGNS = {
    Channel.GENERATION: 1,
    Channel.IMPORT: 1,
    Channel.EXPORT: -1,
    Channel.CONSUMPTION: -1,
    Channel.BATTERY_DISCHARGE: 1,
    Channel.BATTERY_CHARGE: -1,
}
MAIN_CHANNELS = (Channel.GENERATION, Channel.IMPORT, Channel.EXPORT, Channel.CONSUMPTION)
GRID_CHANNELS = (Channel.IMPORT, Channel.EXPORT)


def derive_channels(energy: SiteEnergy) -> SiteEnergy:
    """Add what follows from the rest, in the slots where the rest is known.

    Totals obey the balance over each day counted from the first slot, so start at a midnight.
    """
    channels = derive(energy.channels)
    return SiteEnergy(energy.slots, channels, divide_among_registers(channels, energy.registers))


def derive(reported: Mapping[Channel, Intervals]) -> dict[Channel, Intervals]:
    channels = dict(reported)

    def has_gaps(channel: Channel) -> bool:
        return channel not in channels or not channels[channel].quality.all()

    def fill(channel: Channel, derived: Intervals) -> None:
        own = channels.get(channel)
        channels[channel] = derived if own is None else choose(own.known, own, derived)

    for channel in filter(has_gaps, MAIN_CHANNELS):
        if balance := _balance(reported, (channel,)):
            fill(channel, never_negative(_times(-_SIGNS[channel], balance)))
    if all(map(has_gaps, GRID_CHANNELS)) and (surplus := _balance(reported, GRID_CHANNELS)):
        fill(Channel.IMPORT, positive_part(surplus, -1))
        fill(Channel.EXPORT, positive_part(surplus, 1))
    return channels


def positive_part(signed: Intervals, sign: int) -> Intervals:
    """The flow in one direction."""
    return Intervals(signed.first_slot, np.maximum(sign * signed.milliwh, 0), signed.quality)


def never_negative(signed: Intervals) -> Intervals:
    """Raise negative slots to zero, taking that energy from the nearest slots that have it."""
    milliwh = signed.milliwh
    for block in (SLOTS_PER_HOUR, SLOTS_PER_DAY // 4, SLOTS_PER_DAY, len(milliwh)):
        if milliwh.min(initial=0) >= 0:
            break
        milliwh = _level(milliwh, block)
    return Intervals(signed.first_slot, np.maximum(milliwh, 0), signed.quality)


def _level(milliwh: Integers, block: int) -> Integers:
    starts = np.arange(0, len(milliwh), block)
    totals = np.add.reduceat(milliwh, starts)
    # A block that is short overall hands what it still owes to the next size of block.
    signs = np.repeat(np.where(totals < 0, -1, 1), block)[: len(milliwh)]
    return apportion(totals, np.maximum(signs * milliwh, 0), starts)


def _times(sign: int, intervals: Intervals) -> Intervals:
    return Intervals(intervals.first_slot, sign * intervals.milliwh, intervals.quality)


def _balance(
    channels: Mapping[Channel, Intervals], unknowns: tuple[Channel, ...]
) -> Intervals | None:
    """Inflow minus outflow, in the slots that lack exactly `unknowns`. A battery is optional."""
    needed = [channel for channel in MAIN_CHANNELS if channel not in unknowns]
    if not all(channel in channels for channel in needed):
        return None
    terms = [channels[channel] for channel in needed]
    plain = all(map(all_measured, terms))
    quality = terms[0].quality.copy() if plain else worst(term.quality for term in terms)
    for channel in unknowns:
        if channel in channels:
            quality *= ~channels[channel].known
    milliwh = np.zeros(len(quality), np.int64)
    for channel, sign in _SIGNS.items():
        if channel in channels:
            (np.add if sign > 0 else np.subtract)(milliwh, channels[channel].milliwh, out=milliwh)
    milliwh[quality == Quality.MISSING.value] = 0
    return Intervals(terms[0].first_slot, milliwh, quality)
