"""Energy over stretches of any length, divided exactly among slots."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.metering.quality import BEST_TO_WORST
from monitor.metering.shape import Location, slot_weights
from monitor.model.calendar import HOUR_MS, MINUTE_MS, SLOT_MS
from monitor.model.energy import Channel, Intervals, Quality
from monitor.model.vectors import Integers

# Reports are never quite punctual, so each limit on a stretch has a minute to spare.
LONGEST_MEASURED_MS = SLOT_MS + MINUTE_MS
LONGEST_EVEN_MS = HOUR_MS + MINUTE_MS


def spread_energy(
    starts_ms: ArrayLike,
    ends_ms: ArrayLike,
    milliwh: ArrayLike,
    quality: ArrayLike,
    channel: Channel,
    location: Location | None,
) -> Intervals:
    """Intervals from stretches that do not overlap, with exactly their total.

    Stretches up to an hour are divided evenly, so that hourly channels agree with each other.
    Longer ones follow the channel's usual day. `quality` is one value, or one for each stretch.
    A slot that the stretches cover only in part keeps what is known and is marked estimated.
    """
    starts, ends, energy = (np.asarray(each, np.int64) for each in (starts_ms, ends_ms, milliwh))
    stated = np.broadcast_to(np.asarray(quality, np.uint8), starts.shape)
    order = np.flatnonzero(stated)
    if not len(order):
        return Intervals.missing(range(0))
    if len(order) < len(starts) or (starts[1:] <= starts[:-1]).any():
        order = order[np.lexsort((ends[order], starts[order]))]
        starts, ends, energy, stated = starts[order], ends[order], energy[order], stated[order]

    first_slot = int(starts[0]) // SLOT_MS
    slots = range(first_slot, max(-(-int(ends[-1]) // SLOT_MS), first_slot + 1))
    edges_ms = np.arange(slots.start, slots.stop + 1, dtype=np.int64) * SLOT_MS
    # For each edge between slots: the last stretch to have begun, and how far it has got.
    current = np.maximum(np.searchsorted(starts, edges_ms, "right") - 1, 0)
    lengths_ms = ends - starts
    elapsed_ms = np.clip(edges_ms - starts[current], 0, lengths_ms[current])

    def per_slot(amounts: Integers, so_far: Integers) -> Integers:
        running = (np.cumsum(amounts) - amounts)[current] + so_far
        running[0] = 0
        return np.diff(running)

    share = np.ones(len(edges_ms))
    np.divide(elapsed_ms, lengths_ms[current], out=share, where=lengths_ms[current] > 0)
    if len(shaped := np.flatnonzero(lengths_ms[current] > LONGEST_EVEN_MS)):
        weights = slot_weights(range(slots.start, slots.stop + 1), channel, location)
        begun_ms = starts[current[shaped]]
        before, reached, whole = (
            _weight_until(times_ms - edges_ms[0], weights)
            for times_ms in (begun_ms, begun_ms + elapsed_ms[shaped], ends[current[shaped]])
        )
        # Energy in a stretch with no sun at all, as from a battery, stays even.
        lit = whole > before
        share[shaped[lit]] = (reached - before)[lit] / (whole - before)[lit]
    slot_milliwh = per_slot(energy, np.rint(energy[current] * share).astype(np.int64))

    coarse = (stated == Quality.MEASURED) & (lengths_ms > LONGEST_MEASURED_MS)
    stated = np.where(coarse, np.uint8(Quality.SPREAD), stated)
    covered_ms = per_slot(lengths_ms, elapsed_ms)
    slot_quality = (covered_ms > 0) * np.uint8(Quality.MEASURED)
    for kind in BEST_TO_WORST[1:]:
        if (alike := stated == kind.value).any():
            slot_quality[per_slot(lengths_ms * alike, elapsed_ms * alike[current]) > 0] = kind
    in_part = (covered_ms < SLOT_MS - MINUTE_MS) & ((covered_ms > 0) | (slot_milliwh != 0))
    slot_quality[in_part] = Quality.ESTIMATED
    return Intervals(slots.start, slot_milliwh, slot_quality)


def apportion(totals: Integers, weights: Integers, group_starts: NDArray[np.intp]) -> Integers:
    """Divide each group's total exactly, by weight. A group with no weight gets nothing."""
    sizes = np.diff(group_starts, append=len(weights))
    running = np.cumsum(weights)
    running -= np.repeat((running - weights)[group_starts], sizes)
    whole = np.repeat(np.maximum(np.add.reduceat(weights, group_starts), 1), sizes)
    reached = np.rint(np.repeat(totals, sizes) * (running / whole)).astype(np.int64)
    parts: Integers = np.diff(reached, prepend=0)
    parts[group_starts] = reached[group_starts]
    return parts


def _weight_until(offsets_ms: Integers, weights: Integers) -> Integers:
    slot, within_ms = np.divmod(offsets_ms, SLOT_MS)
    reached: Integers = (np.cumsum(weights) - weights)[slot] * SLOT_MS + weights[slot] * within_ms
    return reached
