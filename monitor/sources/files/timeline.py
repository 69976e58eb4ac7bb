"""From stamps as written to the stretch of UTC that each row covers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from monitor.model.calendar import DAY_MS, HOUR_MS, MINUTE_MS, SLOT_MS
from monitor.model.errors import InputError
from monitor.model.vectors import Integers
from monitor.sources.files.clocks import NO_OFFSET
from monitor.sources.files.contents import Contents, distinct
from monitor.sources.files.layouts import Layout
from monitor.sources.files.stamps import Stamps
from monitor.sources.files.table import Table
from monitor.sources.files.wall_clock import both_instants, in_file_order, midnights, wall_of
from monitor.sources.files.whole_days import day_spans

_USUAL_STEPS_MS = np.array([1, 5, 10, 15, 20, 30, 60]) * MINUTE_MS


class Placed(NamedTuple):
    # Positions among the rows that were asked for, in order of time.
    order: Integers
    starts_ms: Integers
    ends_ms: Integers
    # Positions left out, because the clock skipped their time.
    skipped: Integers


@dataclass(frozen=True, slots=True, eq=False)
class Timeline:
    table: Table
    layout: Layout
    # The zone of stamps that have no offset.
    zone: tzinfo
    stamps: Stamps
    ends: Stamps | None
    # The commonest step between stamps; None if there is only one.
    step_ms: int | None

    @classmethod
    def of(cls, found: list[Stamps], table: Table, layout: Layout, zone: tzinfo) -> "Timeline":
        # Beside the local time there may be UTC, which has no doubtful hour, or a date of issue.
        variety = [len(distinct(stamps.wall_ms[:5000])) for stamps in found]
        found = [s for s, count in zip(found, variety, strict=True) if 2 * count > max(variety)]
        found.sort(key=lambda stamps: (stamps.marks is None, not stamps.has_offsets))
        stamps = next((stamps for stamps in found if stamps.marks != "end"), found[0])
        ends = next((s for s in found if s.marks == "end" and s is not stamps), None)
        if ends and stamps.marks is None and not (stamps.wall_ms <= ends.wall_ms).mean() > 0.9:
            stamps, ends = ends, None
        stamps = replace(stamps, marks="start" if ends else layout.stamps or stamps.marks)
        steps = np.diff(distinct(stamps.wall_ms))
        step_ms = _commonest(steps) if len(steps) else None
        if layout.interval_minutes:
            step_ms = layout.interval_minutes * MINUTE_MS
        return cls(table, layout, layout.zone_or(zone), stamps, ends, step_ms)

    def with_usual_length(self, contents: Contents) -> "Timeline":
        """For rows that stand alone at some time of day, as one row does."""
        stamps, minutes = self.stamps, self.layout.usual_interval_minutes
        if not minutes or self.layout.interval_minutes or self.ends or not stamps.timed:
            return self
        steps = np.diff(distinct(stamps.wall_ms))
        if self.step_ms and not self.whole_days:
            return self
        local_ms = wall_of(self._instants(stamps)[0], self.zone)
        if not (local_ms % DAY_MS).any() or (len(steps) and abs(steps.min() - DAY_MS) <= HOUR_MS):
            return self
        if len(steps) and MINUTE_MS <= steps.min() <= HOUR_MS:
            minutes = int(steps.min()) // MINUTE_MS
        contents.warnings.append(
            f"The rows do not show how long an interval is. Each was taken as {minutes} minutes; "
            "--interval-minutes changes that."
        )
        layout = self.layout.model_copy(update={"interval_minutes": minutes})
        return replace(self, layout=layout, step_ms=minutes * MINUTE_MS)

    @property
    def whole_days(self) -> bool:
        if self.stamps.length_ms is not None or (self.ends and self.ends.timed):
            return False
        if self.step_ms is None:
            return not self.stamps.timed
        return self.step_ms >= 22 * HOUR_MS

    def with_marks(self, contents: Contents) -> "Timeline":
        """Settle whether a stamp is the start or the end of its interval."""
        stamps, place = self.stamps, self.table.place
        if self.whole_days:
            contents.notes.append(f"'{stamps.name}' gives whole local days.")
            return self
        marks, why = stamps.marks, ""
        if marks is None:
            first, last = (
                int(edge) % DAY_MS for edge in (stamps.wall_ms.min(), stamps.wall_ms.max())
            )
            if stamps.has_offsets and first and last:
                instants = stamps.wall_ms - stamps.offset_ms
                edges = wall_of(np.array([instants.min(), instants.max()]), self.zone) % DAY_MS
                if edges[0] in (0, self.step_ms):
                    first, last = edges.tolist()
            if (stamps.clock_ms >= DAY_MS).any() or (first == self.step_ms and last == 0):
                marks, why = "end", ", since the days run from just after midnight to midnight"
            elif first == 0:
                marks, why = "start", ", since the first is at midnight"
            elif (first == self.step_ms or last == 0) and last + (self.step_ms or 0) != DAY_MS:
                raise InputError(
                    f"{place}: it is not clear whether '{stamps.name}' is the start or the end of "
                    "each interval. Add --stamps start or --stamps end."
                )
            else:
                marks = "start"
                contents.warnings.append(
                    f"Nothing shows whether '{stamps.name}' is the start or the end of each "
                    "interval. It was taken as the start; --stamps end changes that."
                )
        contents.notes.append(f"'{stamps.name}' is the {marks} of each interval{why}.")
        return replace(self, stamps=replace(stamps, marks=marks))

    def clock_warnings(self) -> Iterator[str]:
        """Signs that stamps without an offset do not keep the site's clock."""
        if self.whole_days or self.stamps.has_offsets or self.layout.timezone:
            return
        cure = f"Times were read by the clock of {self.zone}; --timezone changes that."
        table = self.table
        for text in (*table.titles, *table.headers, *(column.text(0) for column in table.columns)):
            if re.search(r"\b(UTC|GMT)\b", text):
                yield f"The file mentions '{text[:60]}'. {cure}"
                return
        wall_ms = self.stamps.wall_ms
        first, second = both_instants(wall_ms, self.zone)
        twice = wall_ms[first < second]
        counted = self.stamps.length_ms is not None or (self.stamps.clock_ms > DAY_MS).any()
        if len(twice) and not counted and not _repeats(twice):
            yield f"An hour that happened twice, when the clocks went back, is there once. {cure}"

    def oldest_first(self, rows: Integers) -> Integers:
        """Positions that keep the file's order, or reverse it: it tells repeated hours apart."""
        steps = np.sign(np.diff(self.stamps.wall_ms[rows]))
        return np.arange(len(rows))[:: -1 if steps.sum() < 0 else 1]

    def readings(self, rows: Integers) -> Placed:
        """For a counter: the instant of each reading."""
        order = self.oldest_first(rows)
        stamps = (self.ends or self.stamps).take(rows[order])
        if self.whole_days and not stamps.timed and self.layout.stamps == "end":
            stamps = replace(stamps, day=stamps.day + 1)
        instants, skipped = self._instants(stamps)
        self.refuse_skipped(rows[order][skipped])
        by_time = np.argsort(instants, kind="stable")
        instants = instants[by_time]
        return Placed(order[by_time], instants, instants, skipped)

    def intervals(self, rows: Integers) -> Placed:
        """For energy or power."""
        order = self.oldest_first(rows)
        stamps = self.stamps.take(rows[order])
        if self.whole_days:
            rows, until = rows[order], self.ends and self.ends.take(rows[order])
            starts, ends = day_spans(stamps, until, rows, self.table, self.layout, self.zone)
            by_time = np.argsort(starts, kind="stable")
            return Placed(order[by_time], starts[by_time], ends[by_time], order[:0])
        instants, skipped = self._instants(stamps)
        if stamps.marks == "end" and (len(skipped) or _repeats(instants)):
            # Some files add the length to the start's clock time, across a clock change too.
            step_ms = self.step_ms or 0
            starts, others = self._instants(replace(stamps, clock_ms=stamps.clock_ms - step_ms))
            if len(others) + _repeats(starts) < len(skipped) + _repeats(instants):
                instants, skipped = starts + step_ms, others
        by_time = np.argsort(instants, kind="stable")
        by_time = by_time[~np.isin(by_time, skipped)]
        order, instants, skipped = order[by_time], instants[by_time], order[skipped]
        times, places = np.unique(instants, return_inverse=True)
        lengths = self._stated_lengths(rows[order], instants)
        if stamps.marks == "end":
            room = np.diff(times, prepend=-(2**62))[places]
            if lengths is None:
                lengths = self._lengths(-times[::-1])[::-1][places]
            return Placed(order, instants - np.minimum(lengths, room), instants, skipped)
        room = np.diff(times, append=2**62)[places]
        if lengths is None:
            lengths = self._lengths(times)[places]
        return Placed(order, instants, instants + np.minimum(lengths, room), skipped)

    def _instants(self, stamps: Stamps) -> tuple[Integers, Integers]:
        wall_ms = stamps.wall_ms
        if stamps.has_offsets:
            return wall_ms - stamps.offset_ms, np.zeros(0, np.int64)
        instants, skipped = in_file_order(wall_ms, self.zone)
        local = stamps.offset_ms == NO_OFFSET
        instants = np.where(local, instants, wall_ms - stamps.offset_ms)
        # On a day of 23 or 25 hours, the clock column may count the hours since midnight.
        days = distinct(stamps.day)
        starts, stops = midnights(days, self.zone), midnights(days + 1, self.zone)
        for at in np.flatnonzero(stops - starts != DAY_MS).tolist():
            on_day = np.flatnonzero((stamps.day == days[at]) & local)
            clocks = np.sort(stamps.clock_ms[on_day])
            steps = distinct(np.diff(clocks))
            if len(steps) == 1 and steps[0] * len(clocks) == stops[at] - starts[at]:
                instants[on_day] = starts[at] + stamps.clock_ms[on_day]
                local[on_day] = False
        return instants, skipped[local[skipped]]

    def refuse_skipped(self, rows: Integers) -> None:
        if len(rows):
            raise InputError(
                f"{self.table.at(int(rows[0]))}: this time does not exist in {self.zone}, where "
                "the clocks went forward. The file keeps another clock: name it, such as "
                "--timezone UTC, or --timezone UTC+01:00 for standard time all year."
            )

    def _stated_lengths(self, rows: Integers, starts_ms: Integers) -> Integers | None:
        if self.ends:
            ends = self.ends.take(rows)
            # An end that is only a time of day may be on the next day.
            behind = self.stamps.wall_ms[rows] - ends.wall_ms
            ends = replace(ends, day=ends.day + ((behind > 2 * HOUR_MS) & (behind < DAY_MS)))
            if ends.has_offsets:
                lengths = ends.wall_ms - ends.offset_ms - starts_ms
            else:
                first, second = (at - starts_ms for at in both_instants(ends.wall_ms, self.zone))
                lengths = np.where(first > 0, first, second)
            if (lengths <= 0).any():
                row = int(rows[(lengths <= 0).argmax()])
                raise InputError(f"{self.table.at(row)}: it does not end after it starts. Mend it.")
        elif self.stamps.length_ms is not None:
            lengths = self.stamps.length_ms[rows]
        else:
            return None
        # An end of 00:59 or 00:59:59 is the last minute or second, included.
        lengths = -(-lengths // 1000) * 1000
        lengths += 1000 * (lengths % MINUTE_MS == 59_000)
        short = lengths % (5 * MINUTE_MS) == 4 * MINUTE_MS
        return np.asarray(lengths + MINUTE_MS * short, np.int64)

    def _lengths(self, instants: Integers) -> Integers:
        """A longer step is a gap, unless the file keeps to it for a day: meters are replaced."""
        if self.step_ms is None:
            raise InputError(
                f"{self.table.place} has one time only, which does not show how long an interval "
                "is. Add --interval-minutes, such as --interval-minutes 15."
            )
        steps = np.diff(instants)
        if self.layout.interval_minutes or not len(steps):
            return np.full(len(instants), self.step_ms)
        firsts = np.flatnonzero(np.diff(steps, prepend=0))
        counts = np.diff(firsts, append=len(steps))
        kept = firsts[
            (steps[firsts] * counts >= DAY_MS - HOUR_MS) & np.isin(steps[firsts], _USUAL_STEPS_MS)
        ]
        if len(kept):
            latest = np.searchsorted(kept, np.arange(len(instants)), "right") - 1
            return steps[kept[np.maximum(latest, 0)]]
        if not (steps % steps.min()).any() and steps.min() >= MINUTE_MS:
            return np.full(len(instants), min(steps.min(), self.step_ms))
        # A logger's uneven stamps: each value holds until the next, across no long silence.
        usual = int(np.median(steps))
        return np.append(np.where(steps <= max(1.9 * usual, SLOT_MS), steps, usual), usual)


def _commonest(values: Integers) -> int:
    times, counts = np.unique(values, return_counts=True)
    return int(times[counts.argmax()])


def _repeats(instants: Integers) -> int:
    return len(instants) - len(distinct(instants))
