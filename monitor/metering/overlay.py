"""Combining two accounts of the same energy, so that none is doubled or lost."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.metering.quality import choose, is_actual, only
from monitor.metering.shape import Location, slot_weights
from monitor.metering.spread import apportion
from monitor.model.calendar import SLOTS_PER_DAY, SLOTS_PER_HOUR
from monitor.model.energy import MILLIWH_PER_WH, Channel, Intervals, Quality
from monitor.model.vectors import Integers

# Grades of coarseness: 0 is a slot, then an hour, a day (of up to 25 hours), and longer.
HOURLY = 1
_MOST_SLOTS_BY_GRADE = (SLOTS_PER_HOUR, SLOTS_PER_DAY + SLOTS_PER_HOUR)
# Two honest meters differ by a few per cent, and sampled power by somewhat more.
_AGREEMENT = 0.25
# The disagreement of two meters over a month must not pile up in one small hole.
_MOST_TIMES_PEAK = 8
_LEAST_STALL_MILLIWH = 100 * MILLIWH_PER_WH


class Stretches(NamedTuple):
    """Runs of slots that share one measured total. A slot that is not spread stands alone."""

    starts: NDArray[np.intp]
    sizes: NDArray[np.intp]
    # By slot.
    coarseness: NDArray[np.intp]

    def total(self, values: Integers) -> Integers:
        return np.add.reduceat(values, self.starts)

    def by_slot(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.repeat(chosen, self.sizes)


class Overlay(NamedTuple):
    """The ways to combine two accounts of one channel, over the same slots."""

    channel: Channel
    location: Location

    def stretches(self, intervals: Intervals) -> Stretches:
        """Recover what `spread_energy` was given: within a stretch it keeps one proportion."""
        milliwh, slots = intervals.milliwh, intervals.slots
        spread = intervals.quality == Quality.SPREAD.value
        joined = np.zeros(len(slots), np.bool_)
        if spread.any():
            weights = slot_weights(slots, self.channel, self.location).astype(np.float64)
            places = np.arange(len(slots))
            telling = (weights > 0) | (milliwh != 0) | ~spread
            before = np.maximum.accumulate(places * telling)[:-1]
            mismatch = np.abs(milliwh[1:] * weights[before] - milliwh[before] * weights[1:])
            shaped = (mismatch <= weights[1:] + weights[before]) & (weights[before] > 0)
            shaped &= weights[1:] > 0
            even = (np.abs(np.diff(milliwh)) <= 1) & (
                (places[1:] + slots.start) % SLOTS_PER_HOUR > 0
            )
            joined[1:] = spread[1:] & spread[:-1] & (shaped | even | ~telling[1:])
        starts = np.flatnonzero(~joined)
        sizes = np.diff(starts, append=len(slots))
        busy = np.add.reduceat((milliwh != 0).astype(np.int64), starts)
        grades = np.searchsorted(_MOST_SLOTS_BY_GRADE, busy) + HOURLY
        return Stretches(starts, sizes, np.repeat(grades, sizes) * spread)

    def ranked(self, better: Intervals, worse: Intervals) -> Intervals:
        """`better` gives the totals; `worse` fills its gaps and times its coarse stretches."""
        if (better.quality == Quality.MEASURED.value).all() or not worse.quality.any():
            return better
        filled = self._fill(better, worse)
        spread = better.quality == Quality.SPREAD.value
        if not (spread & worse.known).any():
            return filled
        own = self.stretches(better)
        retimed = choose(spread, self._retime(better, own, worse), filled)
        return _share_stalls(retimed, better, own, worse)

    def finest(self, newest_first: Sequence[Intervals]) -> Intervals:
        """Between equals in rank: the newest, except where another is finer or is no estimate.

        All the fine stretches go in before any coarse one, which then gives what is left of it.
        """
        if len(newest_first) == 1:
            return newest_first[0]
        graded = [(self.stretches(each).coarseness, each) for each in newest_first]
        layers = [
            only(coarseness == grade, each)
            for grade in np.unique([coarseness for coarseness, _ in graded])
            for coarseness, each in graded
        ]
        return reduce(self._fill, layers, Intervals.missing(newest_first[0].slots))

    def _fill(self, better: Intervals, worse: Intervals) -> Intervals:
        """A stretch of `worse` that `better` covers in part gives only what is left of it."""
        taken = (~better.known & worse.known) | (~is_actual(better) & is_actual(worse))
        if not (taken & (worse.quality == Quality.SPREAD.value)).any():
            return choose(taken, worse, better)
        theirs = self.stretches(worse)
        left = theirs.total(worse.milliwh - better.milliwh * ~taken)
        peak = np.maximum.reduceat(worse.milliwh, theirs.starts)
        most = _MOST_TIMES_PEAK * peak * theirs.total(taken.astype(np.int64))
        rest = apportion(np.clip(left, 0, most), worse.milliwh * taken, theirs.starts)
        return choose(taken, Intervals(worse.first_slot, rest, worse.quality), better)

    def _retime(self, coarse: Intervals, own: Stretches, fine: Intervals) -> Intervals:
        finer = is_actual(fine) & (self.stretches(fine).coarseness < own.coarseness)
        totals, seen = own.total(coarse.milliwh), own.total(fine.milliwh * finer)
        has_room = own.total(coarse.milliwh * ~finer) > 0
        placed = np.where(has_room, np.minimum(seen, totals), totals)
        milliwh = apportion(placed, fine.milliwh * finer, own.starts)
        milliwh += apportion(totals - placed, coarse.milliwh * ~finer, own.starts)
        agreed = own.by_slot(np.abs(placed - seen) <= _AGREEMENT * placed)
        quality = np.where(finer & agreed, fine.quality, coarse.quality)
        usable = own.by_slot(has_room | (seen > 0))
        return choose(usable, Intervals(coarse.first_slot, milliwh, quality), coarse)


def _share_stalls(
    result: Intervals, counter: Intervals, own: Stretches, witness: Intervals
) -> Intervals:
    """Where a report repeated its last value and the next made up for it, share the two."""
    totals, seen = own.total(counter.milliwh), own.total(witness.milliwh)
    spread = own.coarseness[own.starts] > 0
    stalled = spread[:-1] & spread[1:] & (totals[:-1] == 0) & (seen[:-1] > _LEAST_STALL_MILLIWH)
    made_up = np.abs(totals[1:] - seen[:-1] - seen[1:]) <= _AGREEMENT * totals[1:]
    made_up &= np.abs(totals[1:] - seen[:-1] - seen[1:]) < np.abs(totals[1:] - seen[1:])
    milliwh, quality = result.milliwh.copy(), result.quality.copy()
    for stall in np.flatnonzero(stalled & made_up):
        both = slice(own.starts[stall], own.starts[stall + 1] + own.sizes[stall + 1])
        total = totals[stall + 1 : stall + 2]
        milliwh[both] = apportion(total, witness.milliwh[both], np.zeros(1, np.intp))
        quality[both] = Quality.ESTIMATED
    return Intervals(result.first_slot, milliwh, quality)
