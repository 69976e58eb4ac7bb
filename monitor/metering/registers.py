"""Dividing a site's channels as its meter's tariff registers divided the grid's."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from monitor.metering.like_days import like_days
from monitor.model.energy import Channel, Intervals

Registers = Mapping[str, Mapping[Channel, Intervals]]


def divide_among_registers(channels: Mapping[Channel, Intervals], counted: Registers) -> Registers:
    """Each channel by window, adding up exactly; nothing if the registers counted nothing.

    Energy that no register counted goes to the register that was running at the time.
    """
    if not counted:
        return {}
    some = next(iter(channels.values()))
    nothing = Intervals.missing(some.slots)

    def by_window(channel: Channel) -> NDArray[np.int64]:
        return np.array([window.get(channel, nothing).milliwh for window in counted.values()])

    traffic = by_window(Channel.IMPORT) + by_window(Channel.EXPORT)
    if not traffic.any():
        return {}
    running = _running_shares(traffic, some.first_slot)
    divided: dict[str, dict[Channel, Intervals]] = {name: {} for name in counted}
    for channel, whole in channels.items():
        if channel is Channel.CONTROLLED_LOAD:
            continue
        own = by_window(channel)
        reached = np.cumsum(np.where(own.any(axis=0), own, running), axis=0)
        parts = np.diff(np.rint(reached / reached[-1] * whole.milliwh), axis=0, prepend=0)
        for name, part in zip(counted, parts.astype(np.int64), strict=True):
            divided[name][channel] = Intervals(whole.first_slot, part, whole.quality)
    return divided


def _running_shares(traffic: NDArray[np.int64], first_slot: int) -> NDArray[np.float64]:
    total = traffic.sum(axis=0)
    moving = total > 0
    shares: NDArray[np.float64] = traffic / np.maximum(total, 1)
    if moving.all():
        return shares
    usual = np.array([like_days(share, moving, first_slot, weekly=True) for share in shares])
    # While a working meter stands still, the register that last moved is the best witness.
    places = np.arange(len(total))
    last_moved = np.maximum.accumulate(np.where(moving, places, np.argmax(moving)))
    recent = (np.abs(places - last_moved) <= 2) | np.isnan(usual[0])
    return np.where(recent, shares[:, last_moved], usual)
