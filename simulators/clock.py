"""Epoch seconds, 15-minute slots and local time."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from simulators.noise import Floats, Ints

HOUR_S = 3_600
DAY_S = 86_400
YEAR_S = 31_556_952
SLOT_S = 900
SLOT_HOURS = SLOT_S / HOUR_S

# A day stands for its first instant in the home's own zone.
When = datetime | date


def epoch_s(when: When, timezone: str) -> int:
    if not isinstance(when, datetime):
        when = datetime.combine(when, time(), ZoneInfo(timezone))
    if when.tzinfo is None:
        raise ValueError(f"{when} has no time zone: give it one, or pass a date")
    return int(when.timestamp())


def wall_clock_s(times_s: Ints, timezone: str) -> Ints:
    """Ascending times as a local clock shows them, in seconds from its own 1970."""
    zone = ZoneInfo(timezone)

    def offsets_s(instants_s: range) -> Ints:
        offsets = (datetime.fromtimestamp(at_s, zone).utcoffset() for at_s in instants_s)
        return np.array([offset.total_seconds() if offset else 0 for offset in offsets], np.int64)

    first_day = int(times_s[0]) // DAY_S
    daily_s = offsets_s(range(first_day * DAY_S, int(times_s[-1]) + DAY_S + 1, DAY_S))
    local_s = times_s + daily_s[times_s // DAY_S - first_day]
    for changed in np.flatnonzero(np.diff(daily_s)).tolist():
        day_s = (first_day + changed) * DAY_S
        inside = slice(*np.searchsorted(times_s, [day_s, day_s + DAY_S]))
        by_slot_s = offsets_s(range(day_s, day_s + DAY_S, SLOT_S))
        local_s[inside] = times_s[inside] + by_slot_s[(times_s[inside] - day_s) // SLOT_S]
    return local_s


def season(times_s: Ints, peak_day: float) -> Floats:
    """1 on that day of each year, and -1 half a year later."""
    return np.cos(2 * np.pi * (times_s - peak_day * DAY_S) / YEAR_S)
