"""Times of day as people write them, alone or after a date."""

import re
from collections.abc import Sequence
from functools import lru_cache
from statistics import mode
from typing import NamedTuple

from monitor.model.calendar import DAY_MS, HOUR_MS, MINUTE_MS
from monitor.sources.files.days import read_day

NO_OFFSET = 2**40

_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)? ?\(?(?P<zone>[a-z]{1,5})?\)? ?"
    r"(?:\(?(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[034][05]))?\)?)?(?: ?\[[\w/+-]+\])?",
    re.ASCII,
)
_RANGE_MARK = re.compile(r" ?(?:[-–~]|\bto\b|\bbis\b|\btot\b) ?")
_SPACED_RANGE_MARK = re.compile(r"\s(?:[-–~]|to|bis|tot)\s")
_TIME_AFTER_DAY = re.compile(
    r"(?:(?<=\d)[Tt_]|[ ,]+)(?=\d{1,2}(?::\d\d|[.h]\d\d(?:\.\d\d(?!\d))?(?![.\d])"
    r"| ?[aApP]\.?[mM]\b))"
)
_TIME_BEFORE_DAY = re.compile(r"(\d{1,2}:\d\d(?::\d\d)?(?: ?[aApP][mM])?),? (\d[\d./-]{5,9})")
# The middle of 2026-06-15T10:00 or 15.06.2026 10:00.
_USUAL = re.compile(r"\d[T ]\d\d:")
_BARE_HOUR = re.compile(r"(\d[\d./-]{6,8}\d)[T ](\d{1,2}(?:-\d{1,2})?)")
_COMPACT = re.compile(r"((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(\d\d)?(Z?)")
# Only names that mean one offset. CET and EST often stand for the local clock, summer or winter.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cest": 2, "mesz": 2, "eest": 3, "aest": 10, "aedt": 11}
_LOCAL_ZONES = re.compile(r"[a-z]{1,3}t|mez")


class Clock(NamedTuple):
    ms: int
    offset_ms: int = NO_OFFSET
    # The end of a range such as 00:00-00:15.
    until_ms: int | None = None
    # The other way to read it, where a range's end could be an offset.
    otherwise: "Clock | None" = None


@lru_cache(maxsize=4096)
def read_clock(text: str) -> Clock | None:
    """A time of day or a range. 25:00 is allowed: some files count the hours of a long day."""
    text = " ".join(text.lower().split())
    single = _single(text)
    for mark in _RANGE_MARK.finditer(text):
        start, end = _single(text[: mark.start()]), _single(text[mark.end() :])
        # In 06:00-07:00 the second half could be an offset, but offsets follow seconds.
        if start and end and (not single or text.count(":") <= 2 or text.count(":") == 4):
            length_ms = (end.ms - start.ms) % DAY_MS
            ranged = Clock(start.ms, start.offset_ms, start.ms + (length_ms or DAY_MS))
            if not single or 0 < length_ms <= HOUR_MS or mark[0] != "-":
                return ranged._replace(otherwise=single)
            return single._replace(otherwise=ranged)
    return single


def read_alike(clocks: Sequence[Clock]) -> Sequence[Clock]:
    """One column's, each read as most are.

    Among offsets, 04:00-05:00 has one too. Among ranges, 01:45-03:00 spans a change of the clocks.
    """
    lengths_ms = [clock.until_ms - clock.ms for clock in clocks if clock.until_ms]
    if 2 * len(lengths_ms) > len(clocks):
        return [
            _as_range(clock, mode(lengths_ms)) if not clock.until_ms else clock for clock in clocks
        ]
    offsets_ms = {clock.offset_ms for clock in clocks} - {NO_OFFSET}
    return [
        other if (other := clock.otherwise) and other.offset_ms in offsets_ms else clock
        for clock in clocks
    ]


def _as_range(clock: Clock, usual_ms: int) -> Clock:
    if not (ranged := clock.otherwise) or not ranged.until_ms:
        return clock
    changed = (ranged.until_ms - ranged.ms - usual_ms) % DAY_MS in (HOUR_MS, DAY_MS - HOUR_MS)
    return ranged._replace(until_ms=ranged.ms + usual_ms) if changed else ranged


def _single(text: str) -> Clock | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
    if hour > (12 if found["half"] else 25) or minute > 59 or second > 59:
        return None
    hour = hour_of_day(hour, found["half"])
    ms = ((hour * 60 + minute) * 60 + second) * 1000 + int(f"{found['part'] or ''}000"[:3])
    if found["sign"]:
        offset_ms = int(found["hours"]) * HOUR_MS + int(found["minutes"] or 0) * MINUTE_MS
        if offset_ms > 14 * HOUR_MS:
            return None
        return Clock(ms, -offset_ms if found["sign"] == "-" else offset_ms)
    if found["zone"] in _ZONE_HOURS:
        return Clock(ms, _ZONE_HOURS[found["zone"]] * HOUR_MS)
    return Clock(ms) if not found["zone"] or _LOCAL_ZONES.fullmatch(found["zone"]) else None


def hour_of_day(hour: int, half: str | None) -> int:
    """`half` begins with the A or P of a 12-hour clock, if it is one."""
    return hour % 12 + 12 * (half[0] in "pP") if half else hour


def split_stamp(text: str) -> tuple[str, str]:
    """The day, and the time of day or "". Neither is checked."""
    if _USUAL.fullmatch(text[9:14]):
        return text[:10], text[11:]
    text = text.strip("'=\"").replace("\xa0", " ").replace("\u202f", " ")
    if found := _TIME_BEFORE_DAY.fullmatch(text):
        return found[2], found[1]
    if found := _TIME_AFTER_DAY.search(text, 5):
        return text[: found.start()], text[found.end() :]
    if found := _BARE_HOUR.fullmatch(text):
        return found[1], found[2]
    if found := _COMPACT.fullmatch(text):
        return found[1], f"{found[2]}:{found[3]}:{found[4] or '00'}{found[5]}"
    return text, ""


def split_stamps(texts: list[str]) -> tuple[Sequence[str], Sequence[str]]:
    if all(map(_USUAL.fullmatch, {text[9:14] for text in texts})):
        return [text[:10] for text in texts], [text[11:] for text in texts]
    days, clocks = zip(*map(split_stamp, texts), strict=True)
    return days, clocks


def is_stamp(text: str) -> bool:
    day, clock = split_stamp(text[:80])
    return read_day(day) is not None and (not clock or read_clock(clock) is not None)


def split_range(text: str) -> tuple[str, str] | None:
    """The two ends of "1 May 2024 - 31 May 2024", with times or without."""
    for mark in _SPACED_RANGE_MARK.finditer(text[:120]):
        start, end = text[: mark.start()], text[mark.end() :]
        if is_stamp(start) and is_stamp(end):
            return start, end
    return None


def starts_row(text: str) -> bool:
    """A stamp that cannot be mistaken for a number."""
    return not text.isdigit() and (is_stamp(text) or split_range(text) is not None)
