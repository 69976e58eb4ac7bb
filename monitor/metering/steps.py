"""A counter's steps, and whether it ever comes back from one that is not plausible.

Readings are named by their place. A level is a run of readings joined by plausible steps.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.metering.events import OPEN_MS
from monitor.metering.samples import Rules, Samples
from monitor.metering.spread import DAY_MS, HOUR_MS, MINUTE_MS, Integers
from monitor.model.energy import MILLIWH_PER_KWH, MILLIWH_PER_WH
from monitor.model.readings import ReadingFlag, SeriesKind

# Some loggers refresh every five minutes however often they are polled.
REFRESH_MS = 6 * MINUTE_MS
# Readings timed on arrival that come this close together were waiting in a queue.
BUNCHED_MS = 500
# For this long after a new level first grows, the counter may still return to the old one.
RETURN_WITHIN_MS = 2 * DAY_MS

_DAILY_RETURN_WITHIN_MS = 6 * HOUR_MS
_REDELIVERY_MS = 2 * MINUTE_MS
_JITTER_MILLIWH = 20 * MILLIWH_PER_WH
_FLEETING_READINGS = 3
_MOST_LEVELS = 2_000
_LEVELS_REMEMBERED = 8


class Outlook(NamedTuple):
    """What follows an implausible step."""

    # The reading at which the counter is back on its old course.
    back: int | None
    # The first reading of the first new level that proved itself.
    settled: int | None
    horizon_ms: int
    # It came back by a step that a rolled-back counter could also have made.
    ambiguous: bool = False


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
        stale_ms = np.minimum(self.times[1:] - self.times[self.unchanged_since[:-1]], REFRESH_MS)
        elapsed_ms = np.where(self.bunched, HOUR_MS, np.maximum(self.gaps_ms, stale_ms))
        most = self._most(elapsed_ms, self.values[:-1], self.values[1:])
        self.plain = (np.abs(self.rises) <= most) & (self.signed | (self.rises >= 0))
        if not self.daily:
            # A zero may be a device that has not read its meter yet, so what follows must be small.
            for step in np.flatnonzero(self.plain & (self.values[:-1] == 0) & (self.rises > 0)):
                if self.gaps_ms[step] > HOUR_MS:
                    self.plain[step] = self.is_likely(self.rises[step], step, step + 1)
        self.plain &= ~self.swapped
        self._level_ends = np.append(np.flatnonzero(~self.plain), self.last)

    def _most(
        self, elapsed_ms: Integers | int, first: Integers | int, second: Integers | int
    ) -> np.typing.NDArray[np.float64]:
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
        return bool(abs(rise) <= self._most(elapsed_ms, self.values[start], self.values[end]))

    def is_likely(self, milliwh: float, start: int, end: int) -> bool:
        elapsed_ms = max(self.time(end) - self.time(start), REFRESH_MS)
        return 0 <= milliwh <= self.rules.likely_milliwh(elapsed_ms)

    def is_jitter(self, start: int, end: int) -> bool:
        """A fall no larger than rounding in the device."""
        tick = min(_resolution_milliwh(*self.values[[start, end]]), MILLIWH_PER_KWH // 10)
        small = 0 < -self.rise(start, end) <= max(tick, _JITTER_MILLIWH)
        return bool(small and self.values[end] != 0 and not self.signed)

    def levels(self, after: int) -> Iterator[tuple[int, int]]:
        """The first and last reading of each level that follows this reading."""
        first = after + 1
        for end in self._level_ends[np.searchsorted(self._level_ends, first) :]:
            yield first, int(end)
            first = int(end) + 1

    def outlook(self, anchor: int) -> Outlook:
        """Repeating a value proves nothing, and nor does rising too fast. Plausible growth does."""
        settled: int | None = None
        horizon_ms = self.time(anchor + 1) + _DAILY_RETURN_WITHIN_MS if self.daily else OPEN_MS
        visited: list[int] = []
        grown_milliwh = grown_ms = 0
        for first, end in self.levels(anchor):
            if self.time(first) > horizon_ms:
                break
            if self.swapped[first - 1] or len(visited) > _MOST_LEVELS:
                return Outlook(None, settled or first, self.time(first))
            if visited and self._is_return(anchor, first, end, visited):
                unwatched_ms = self.time(first) - self.time(anchor) - grown_ms
                most = grown_milliwh + self._most(unwatched_ms, 1, 1)
                # To land this close to the old level by chance is too unlikely.
                close = 10 * abs(self.rise(anchor, first)) < abs(self.rise(anchor, first - 1))
                if close or abs(self.rise(anchor, first)) <= most:
                    return Outlook(first, settled, self.time(first + _FLEETING_READINGS))
            if not self.signed and self.values[first] < self.values[anchor] <= self.values[end]:
                back = first + int(
                    np.searchsorted(self.values[first : end + 1], self.values[anchor])
                )
                if self.time(back) <= horizon_ms or self.is_jitter(anchor, first):
                    return self._regained(anchor, first, back, settled)
            proof = self._proof(first, end)
            if proof is not None and settled is None:
                settled = first
                horizon_ms = min(horizon_ms, self.time(proof) + RETURN_WITHIN_MS)
            if self.rise(first, end):
                grown_milliwh += abs(self.rise(first, end))
                grown_ms += self.time(end) - self.time(first)
            visited.append(end)
        return Outlook(None, settled, horizon_ms if settled else OPEN_MS)

    def _proof(self, first: int, end: int) -> int | None:
        """The reading that shows a level to be real."""
        if self.daily and self.values[first] == 0:
            return first
        later_moves = self.moves[np.searchsorted(self.moves, first, "right") :]
        proof = int(later_moves[0]) if len(later_moves) else end + 1
        if self.values[first] != 0:
            # An export counter can stand still all winter.
            proof = min(proof, int(np.searchsorted(self.times, self.time(first) + DAY_MS)))
        return proof if proof <= end else None

    def _is_return(self, anchor: int, first: int, end: int, visited: list[int]) -> bool:
        if not (self.is_plausible(anchor, first) or self.is_jitter(anchor, first)):
            return False
        distance = abs(self.rise(anchor, first))
        if self.daily and self.values[first] == 0:
            return False
        away = self.rise(anchor, first - 1)
        if (away > 0 or self.signed) and distance >= abs(away):
            return False
        recent = visited[:1] + visited[-_LEVELS_REMEMBERED:]
        if any(
            abs(self.rise(at, first)) < distance and self.is_plausible(at, first) for at in recent
        ):
            return False
        if end - first >= _FLEETING_READINGS or end == self.last:
            return True
        # A short-lived level may itself be a spike, if the next one fits the past better.
        return not any(
            self.is_plausible(at, end + 1) and abs(self.rise(at, end + 1)) < distance
            for at in (anchor, first - 1)
            if at == anchor or self.values[at] != self.values[end + 1]
        )

    def _regained(self, anchor: int, first: int, back: int, settled: int | None) -> Outlook:
        """The counter fell, then passed its old value by plausible steps: a dip, or a rollback?"""
        away_ms = self.time(back) - self.time(first)
        stood_still = self.rise(first, back - 1) == 0
        certain = self.is_jitter(anchor, first) or away_ms <= _REDELIVERY_MS
        if self.daily and self.values[first] == 0:
            resumed = 20 * self.rise(anchor, back) <= self.values[anchor] and away_ms <= HOUR_MS
            dip = certain = bool(stood_still and resumed)
        else:
            dip = certain or stood_still
        if dip and settled is None and self.is_plausible(anchor, back):
            ambiguous = not certain and self.values[first] != 0
            return Outlook(back, None, self.time(back), bool(ambiguous))
        return Outlook(None, settled or first, self.time(back))
