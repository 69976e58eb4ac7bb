"""When a reading was taken, given what the message says and when it arrived."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

from monitor.model.calendar import HOUR_MS, MINUTE_MS, epoch_ms
from monitor.model.readings import ReadingFlag
from monitor.sources.devices.outcomes import FUTURE, INVALID, Rejected

# Clocks that have not been set start in 1970 or 2000.
CLOCK_SET_FROM_MS = 978_307_200_000
# Drift and delay up to this are taken as they come.
ON_TIME_MS = 5 * MINUTE_MS
# No mistake about the time zone is larger.
LARGEST_ZONE_ERROR_MS = 15 * HOUR_MS
_ZONE_STEP_MS = 30 * MINUTE_MS
_SAME_DELAY_MS = 2 * MINUTE_MS
# A queue drains, so a delay that holds for this long is the clock's.
_STEADY_FOR_MS = 15 * MINUTE_MS
_UNIX_TIME = re.compile(r"[0-9]{1,14}(\.[0-9]{1,9})?")
_DSMR_TIME = re.compile(r"([0-9]{12})([SW])")
_UNREADABLE = "The time cannot be read. Write it like 2026-06-15T10:00:00Z."
CLOCK_WRONG = int(ReadingFlag.CLOCK_WRONG)


class Stamp(NamedTuple):
    """A device's latest stated time, and what we made of it."""

    time_ms: int
    stated_ms: int
    arrival_ms: int
    # Messages have been late by about this much since this arrival.
    steady_delay_ms: int
    steady_since_ms: int
    # The skew has lasted, so it is more than one message that happened to be late.
    skew_proven: bool

    @property
    def skew_ms(self) -> int:
        return self.time_ms - self.stated_ms

    @property
    def steady_times_ms(self) -> range:
        """The times that were given to the messages with this delay."""
        return range(self.steady_since_ms - _SAME_DELAY_MS, self.time_ms + 1)


def parse_time(value: Any, zone: tzinfo, time_format: str | None = None) -> tuple[int, ...]:
    """The instants that a value can mean: two in the hour that autumn repeats, none if unknown."""
    if type(value) is str:
        try:
            if ":" in value or not _UNIX_TIME.fullmatch(value):
                return _parse_text(value.strip(), zone, time_format)
        except (ValueError, OverflowError, re.error):
            raise Rejected(INVALID, _UNREADABLE) from None
        value = float(value)
    if value is None:
        return ()
    if type(value) in (int, float) and 0 <= value < 1e14:
        # Seconds stay below 1e11 until the year 5138, and milliseconds passed it in 1973.
        return (round(value if value >= 1e11 else value * 1000),) if value else ()
    raise Rejected(INVALID, _UNREADABLE)


def _parse_text(text: str, zone: tzinfo, time_format: str | None) -> tuple[int, ...]:
    if not text:
        return ()
    if text[-1] in "SW" and (found := _DSMR_TIME.fullmatch(text)):
        local = datetime.strptime(found[1], "%y%m%d%H%M%S").replace(tzinfo=zone)
        # The last letter says whether summer time applies, which settles the repeated hour.
        winter = (local.utcoffset() or timedelta()) - (local.dst() or timedelta())
        offset = winter + timedelta(hours=found[2] == "S")
        return (epoch_ms(local.replace(tzinfo=timezone(offset))),)
    try:
        if len(text) <= len("2026-06-15"):
            raise ValueError("a day is not a time")
        stated = datetime.fromisoformat(text.upper())
    except ValueError:
        if time_format is None:
            raise
        stated = datetime.strptime(text, time_format)  # noqa: DTZ007
    if stated.tzinfo is not None:
        return (epoch_ms(stated),)
    first, second = (epoch_ms(stated.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    return (first, second) if first < second else (first,)


def choose_instant(instants: tuple[int, ...], arrival_ms: int, last: Stamp | None) -> int:
    """Which pass through the repeated hour is meant: the live one, or else the next in order."""
    first, second = instants
    if second > arrival_ms + ON_TIME_MS:
        return first
    if second >= arrival_ms - ON_TIME_MS:
        return second
    went_back = last is not None and first < last.stated_ms - _SAME_DELAY_MS < second + HOUR_MS
    return second if went_back else first


def zone_error_ms(difference_ms: int) -> int:
    """The whole half hours by which two clocks differ, or 0 if they differ in another way."""
    whole_ms = round(difference_ms / _ZONE_STEP_MS) * _ZONE_STEP_MS
    near = abs(difference_ms - whole_ms) <= _SAME_DELAY_MS
    return whole_ms if near and abs(whole_ms) <= LARGEST_ZONE_ERROR_MS else 0


def check_not_far_ahead(stated_ms: int, arrival_ms: int) -> None:
    if stated_ms > arrival_ms + LARGEST_ZONE_ERROR_MS:
        raise Rejected(
            FUTURE,
            f"The time is over {LARGEST_ZONE_ERROR_MS // HOUR_MS} hours ahead. "
            "Set the clock of the device, or of this computer.",
        )


def follow_clock(stated_ms: int, arrival_ms: int, last: Stamp | None) -> Stamp:
    """Date a live message from a device that never buffers.

    Such a message can still be late, because the broker queues while the service is down. So
    lateness alone proves nothing: the clock is wrong only when a queue cannot explain it.
    """
    delay_ms = arrival_ms - stated_ms
    if last is None:
        skew_ms = zone_error_ms(delay_ms) or (delay_ms if delay_ms < -ON_TIME_MS else 0)
        return Stamp(stated_ms + skew_ms, stated_ms, arrival_ms, delay_ms, arrival_ms, False)
    steady = (delay_ms, arrival_ms)
    if abs(delay_ms - last.steady_delay_ms) <= _SAME_DELAY_MS:
        steady = (last.steady_delay_ms, last.steady_since_ms)
    is_steady = arrival_ms - steady[1] >= _STEADY_FOR_MS
    skew_ms = _skew_ms(stated_ms, delay_ms, last, is_steady)
    proven = is_steady or (last.skew_proven and skew_ms == last.skew_ms)
    return Stamp(stated_ms + skew_ms, stated_ms, arrival_ms, *steady, proven)


def was_only_late(last: Stamp, stamp: Stamp) -> bool:
    """Whether a skew that was guessed turns out to have been the start of a replay."""
    guessed = last.skew_ms > 0 and not last.skew_proven and stamp.skew_ms == 0
    return guessed and last.stated_ms < stamp.stated_ms and stamp.time_ms <= last.time_ms


def _skew_ms(stated_ms: int, delay_ms: int, last: Stamp, is_steady: bool) -> int:
    was_live = last.arrival_ms - last.time_ms <= ON_TIME_MS
    if last.skew_ms:
        if abs(delay_ms - last.skew_ms) <= _SAME_DELAY_MS:
            return last.skew_ms
        # A wrong clock's messages stay wrong in a queue, where they follow on in order.
        step_ms = stated_ms - last.stated_ms
        in_order = 0 < step_ms <= HOUR_MS + _SAME_DELAY_MS or (step_ms == 0 and not was_live)
        # A message that ends a silence can look steady by chance; a run of them cannot.
        settled = is_steady and not was_live
        if last.skew_proven and in_order and delay_ms > last.skew_ms and not settled:
            return last.skew_ms
    if abs(delay_ms) <= ON_TIME_MS:
        return 0
    if delay_ms < 0 or is_steady:
        return zone_error_ms(delay_ms) or delay_ms
    went_back = was_live and stated_ms <= min(last.time_ms, last.stated_ms)
    return zone_error_ms(delay_ms) if went_back else 0


def resumed(time_ms: int, stated_ms: int | None, arrival_ms: int) -> Stamp:
    """A stamp from a stored reading, so that a restart forgets no skew."""
    stated_ms = time_ms if stated_ms is None or stated_ms < CLOCK_SET_FROM_MS else stated_ms
    return Stamp(time_ms, stated_ms, arrival_ms, arrival_ms - stated_ms, arrival_ms, True)
