"""Choosing the readings that are enough to give the same intervals again."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.metering.events import Decision, Event
from monitor.metering.samples import Rules, Samples
from monitor.metering.series import Metered, meter_samples
from monitor.model.calendar import SLOT_MS, SLOTS_PER_DAY
from monitor.model.energy import Quality
from monitor.model.readings import SeriesKind

# Stored among a reading's flags: power readings of its slot are gone, so the interval stands.
SLOT_CLOSED = 1 << 14

_KEPT_AROUND_EVENT = 4


def thin_samples(
    samples: Samples,
    old: NDArray[np.bool_],
    rules: Rules,
    decisions: Sequence[Decision],
    from_ms: int,
) -> Samples:
    """The `old` readings that must stay: those beside each slot's edge and each event."""
    slots = samples.time_ms // SLOT_MS
    edge = np.diff(slots) != 0
    keep = ~old | np.append(True, edge) | np.append(edge, True)
    whole = meter_samples(samples, rules, decisions, from_ms)
    if rules.kind is SeriesKind.POWER:
        covered = whole.channels[rules.channel].over(range(slots[0], slots[-1] + 1))
        keep |= covered.quality[slots - slots[0]] != Quality.MEASURED.value
        keep |= np.isin(slots, slots[~old])
        closed = np.isin(slots, slots[~keep | (samples.flags & SLOT_CLOSED > 0)])
        return samples._replace(flags=samples.flags | closed * SLOT_CLOSED).take(keep & old)

    serials = samples.meter_serial
    beside_swap = serials[1:] != serials[:-1]
    keep |= np.append(False, beside_swap) | np.append(beside_swap, False)
    for event in whole.events:
        first, last = np.searchsorted(samples.time_ms, (event.start_ms, event.end_ms + 1))
        keep[max(first - _KEPT_AROUND_EVENT, 0) : last + _KEPT_AROUND_EVENT] = True
    # Trust no rule: meter what is left, and give back readings wherever the result has changed.
    for reach_slots in (1, SLOTS_PER_DAY, None):
        changed = _changed_slots(
            whole, meter_samples(samples.take(keep), rules, decisions, from_ms)
        )
        if not len(changed):
            break
        if reach_slots is None:
            return samples.take(old)
        nearby = changed[:, None] + np.arange(-reach_slots, reach_slots + 1)
        keep |= np.isin(slots, nearby)
    return samples.take(keep & old)


def closed_slots(samples: Samples, slots: range) -> NDArray[np.bool_]:
    closed = samples.time_ms[(samples.flags & SLOT_CLOSED) > 0] // SLOT_MS
    return np.isin(np.arange(slots.start, slots.stop), closed)


def _changed_slots(first: Metered, second: Metered) -> NDArray[np.int64]:
    def findings(metered: Metered) -> set[Event]:
        return {event._replace(horizon_ms=0) for event in metered.events}

    changed = [event.start_ms // SLOT_MS for event in findings(first) ^ findings(second)]
    for channel, intervals in first.channels.items():
        other = second.channels[channel].over(intervals.slots)
        differs = (intervals.milliwh != other.milliwh) | (intervals.quality != other.quality)
        changed += (np.flatnonzero(differs) + intervals.first_slot).tolist()
    return np.array(changed, np.int64)
