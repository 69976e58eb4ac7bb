"""A counter's steps, and which of them are plausible.

Readings are named by their place. A level is a run of readings joined by plausible steps.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.metering.events import OPEN_MS
from monitor.metering.samples import Rules, Samples
from monitor.metering.shape import sun_hours
from monitor.model.calendar import HOUR_MS, MINUTE_MS
from monitor.model.energy import MILLIWH_PER_KWH, MILLIWH_PER_WH, Channel
from monitor.model.readings import ReadingFlag, SeriesKind
from monitor.model.vectors import Integers

# Some loggers refresh every five minutes however often they are polled.
REFRESH_MS = 6 * MINUTE_MS
# Readings timed on arrival that come this close together were waiting in a queue.
BUNCHED_MS = 500
# A rise up to this many times as fast as the steps beside it is in keeping with them.
TIMES_PACE = 3

_JITTER_MILLIWH = 20 * MILLIWH_PER_WH


def _resolution_milliwh(first: Integers | int, second: Integers | int) -> Integers:
    """Coarse counters tick in whole units, however little time has passed."""
    common = np.gcd(np.gcd(first, second), MILLIWH_PER_KWH)
    tenth = MILLIWH_PER_KWH // 10
    return np.where(common == MILLIWH_PER_KWH, common, (common % tenth == 0) * tenth)


class Steps:
    def __init__(self, samples: Samples, rules: Rules, swaps_ms: Sequence[int]) -> None:
        self.rules = rules
        self.times, self.values = samples.time_ms, samples.value_milli
        self.last = len(self.times) - 1
        self.signed = rules.kind is SeriesKind.NET
        self.daily = rules.kind is SeriesKind.DAILY
        self.rises, self.gaps_ms = np.diff(self.values), np.diff(self.times)
        on_arrival = (samples.flags & ReadingFlag.TIMED_ON_ARRIVAL.value) > 0
        self.bunched = on_arrival[1:] & on_arrival[:-1] & (self.gaps_ms < BUNCHED_MS)

        serials = samples.meter_serial
        named = np.flatnonzero(serials.astype(np.bool_))
        self.swapped = np.zeros(self.last, np.bool_)
        self.swapped[named[1:][serials[named[1:]] != serials[named[:-1]]] - 1] = True
        places = np.searchsorted(self.times, swaps_ms) - 1
        self.swapped[places[(places >= 0) & (places < self.last)]] = True

        moved = np.append(True, self.rises != 0)
        self.moves = np.flatnonzero(moved)
        self.unchanged_since = np.maximum.accumulate(np.arange(self.last + 1) * moved)
        stale_ms = self.times[1:] - self.times[self.unchanged_since[:-1]]
        stale_ms *= stale_ms <= REFRESH_MS
        elapsed_ms = np.where(self.bunched, HOUR_MS, np.maximum(self.gaps_ms, stale_ms))
        most = self.most_milliwh(elapsed_ms, self.values[:-1], self.values[1:])
        self.plain = (np.abs(self.rises) <= most) & (self.signed | (self.rises >= 0))
        # In mWh a millisecond. Each reading has that of the step into it, and NaN says nothing.
        paces = np.where(self.plain, np.abs(self.rises) / np.maximum(self.gaps_ms, 1), np.nan)
        self._paces = np.concatenate(([np.nan], paces, [np.nan]))
        starts = np.arange(self.last)
        self.plain &= ~self._leaps(starts, starts + 1, elapsed_ms)
        self._paces[1:-1][~self.plain | self.swapped] = np.nan
        for step in np.flatnonzero(
            self.plain & (self.values[:-1] == 0) & (self.rises > 0)
        ).tolist():
            self.plain[step] = self._can_leave_zero(step)
        self.plain &= ~self.swapped
        self._level_ends = np.append(np.flatnonzero(~self.plain), self.last)

    def _can_leave_zero(self, step: int) -> bool:
        """A zero may only mean that the device had no value, so what follows must be small."""
        rise = self.rise(step, step + 1)
        if self.daily:
            solar = self.rules.channel is Channel.GENERATION and rise > MILLIWH_PER_KWH // 10
            return not (
                solar and sun_hours(self.time(step), self.time(step + 1), self.rules.location) == 0
            )
        return bool(self.gaps_ms[step] <= HOUR_MS) or self.is_likely(rise, step, step + 1)

    def _leaps(
        self, start: Integers | int, end: Integers | int, elapsed_ms: Integers | int
    ) -> NDArray[np.bool_]:
        """The limits allow a lot in an hour or a day, so the counter's own pace must vouch."""
        first, second = self.values[start], self.values[end]
        beside = np.fmax(self._paces[start], self._paces[end + 1])
        if self.rules.channel is Channel.GENERATION:
            beside = np.nan_to_num(beside)
        ordinary = self.rules.ordinary_milliwh(np.maximum(elapsed_ms, MINUTE_MS))
        most = np.maximum(ordinary, TIMES_PACE * beside * elapsed_ms)
        return np.asarray(np.abs(second - first) > most + _resolution_milliwh(first, second))

    def pace_into(self, place: int) -> float:
        """In mWh a millisecond, or NaN if the step to this reading is not plain."""
        return float(self._paces[place])

    def paced_milliwh(self, start: int, end: int) -> float:
        """The rise between two readings at the faster of the paces on either side, or NaN."""
        beside = np.fmax(self._paces[start], self._paces[end + 1])
        return float(beside) * (self.time(end) - self.time(start))

    def most_milliwh(
        self, elapsed_ms: Integers | int, first: Integers | int, second: Integers | int
    ) -> NDArray[np.float64]:
        most = self.rules.most_milliwh(np.maximum(elapsed_ms, MINUTE_MS))
        return most + _resolution_milliwh(first, second)

    def time(self, place: int) -> int:
        """Of a reading that has not come yet, the far future."""
        return int(self.times[place]) if place <= self.last else OPEN_MS

    def rise(self, start: int, end: int) -> int:
        return int(self.values[end] - self.values[start])

    def is_plausible(self, start: int, end: int) -> bool:
        rise = self.rise(start, end)
        if rise < 0 and not self.signed:
            return False
        elapsed_ms = self.time(end) - self.time(start)
        most = self.most_milliwh(elapsed_ms, self.values[start], self.values[end])
        return bool(abs(rise) <= most and not self._leaps(start, end, elapsed_ms))

    def is_likely(self, milliwh: float, start: int, end: int) -> bool:
        elapsed_ms = max(self.time(end) - self.time(start), REFRESH_MS)
        return 0 <= milliwh <= self.rules.likely_milliwh(elapsed_ms)

    def is_jitter(self, start: int, end: int) -> bool:
        """A fall no larger than rounding in the device."""
        tick = min(int(_resolution_milliwh(*self.values[[start, end]])), MILLIWH_PER_KWH // 10)
        small = 0 < -self.rise(start, end) <= max(tick, _JITTER_MILLIWH)
        return bool(small and self.values[end] != 0 and not self.signed)

    def levels(self, after: int) -> Iterator[tuple[int, int]]:
        """The first and last reading of each level that follows this reading."""
        first = after + 1
        for end in self._level_ends[np.searchsorted(self._level_ends, first) :]:
            yield first, int(end)
            first = int(end) + 1
