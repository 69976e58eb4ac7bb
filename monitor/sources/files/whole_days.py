"""Rows that cover whole local days: one day each, or a week, a month or a bill."""

from datetime import tzinfo

import numpy as np

from monitor.model.calendar import DAY_MS
from monitor.model.errors import InputError
from monitor.model.vectors import Integers
from monitor.sources.files.contents import distinct
from monitor.sources.files.layouts import Layout
from monitor.sources.files.stamps import Stamps
from monitor.sources.files.table import Table
from monitor.sources.files.wall_clock import midnights, wall_of


def day_spans(
    stamps: Stamps, ends: Stamps | None, rows: Integers, table: Table, layout: Layout, zone: tzinfo
) -> tuple[Integers, Integers]:
    """The instants at which each of these rows starts and ends. The stamps are theirs alone."""
    day = _local_days(stamps, zone)
    times = distinct(day)
    steps = np.diff(times)
    month = day.astype("datetime64[D]").astype("datetime64[M]")
    first, after = ((month + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    monthly = len(steps) > 0 and ((day == first).all() or (day + 1 == after).all())
    if ends:
        last = _local_days(ends, zone)
        # Is the end the last day, or the day after? The next row's start tells.
        runs_on = np.isin(last[last > day], times).sum() > 0.4 * len(day)
        one_step = (last == day + 1) | ((last == after) & (day == first))
        after_end = runs_on or one_step.all()
        first, after = day, last + (not after_end)
        if (after <= first).any():
            row = int(rows[(after <= first).argmax()])
            raise InputError(f"{table.at(row)}: it ends before it starts. Mend it.")
    elif not (stamps.whole_months or (monthly and not layout.interval_minutes)):
        length = 7 if len(steps) > 1 and (steps == 7).all() else 1
        if length == 1 and len(steps) and steps.min() > 6 and not layout.interval_minutes:
            raise InputError(
                f"{table.place}: the dates are {steps.min()} or more days apart, and it "
                "is not clear which days each row covers. Give the rows a start and an end "
                "column, or add --interval-minutes 1440 if each is one day."
            )
        if stamps.marks == "end":
            day = day - length + (1 if stamps.timed or not stamps.has_offsets else 0)
        first, after = day, day + length
    return midnights(first, zone), midnights(after, zone)


def _local_days(stamps: Stamps, zone: tzinfo) -> Integers:
    """The day as written, unless the stamps are our own midnights told in another zone."""
    if stamps.has_offsets:
        wall_ms = wall_of(stamps.wall_ms - stamps.offset_ms, zone)
        if not (wall_ms % DAY_MS).any():
            return wall_ms // DAY_MS
    return stamps.day
