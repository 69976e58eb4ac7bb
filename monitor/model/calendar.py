"""Days, billing periods and slots. A slot is 15 minutes of UTC, counted from 1970."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from monitor.model.errors import InputError

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
SLOT_S = 900
SLOT_MS = SLOT_S * 1000
SLOTS_PER_HOUR = 4
SLOTS_PER_DAY = 96
ALL_SLOTS = range(2**31)
ONE_DAY = timedelta(days=1)
DAYS_PER_YEAR = 365.25
# Days are numbered from this one.
EPOCH = date(1970, 1, 1)
EARLIEST_YEAR = 1990
LATEST_YEAR = 2150


def slot_of(instant: datetime) -> int:
    """The slot that holds an aware instant."""
    return int(instant.timestamp() // SLOT_S)


def slot_start(slot: int) -> datetime:
    return datetime.fromtimestamp(slot * SLOT_S, UTC)


def first_slot_of(day: date, zone: tzinfo) -> int:
    """The slot in which a local day begins, also where a clock change skips midnight."""
    return slot_of(datetime.combine(day, time(), zone))


def day_of(slot: int, zone: tzinfo) -> date:
    return datetime.fromtimestamp(slot * SLOT_S, zone).date()


def epoch_ms(instant: datetime) -> int:
    return round(instant.timestamp() * 1000)


def instant_of(time_ms: int) -> datetime:
    return datetime.fromtimestamp(time_ms / 1000, UTC)


def add_months(day: date, months: int, day_of_month: int | None = None) -> date:
    """The same (or the given) day of a later month; its last day if the month is too short."""
    year, month_from_0 = divmod(day.year * 12 + day.month - 1 + months, 12)
    last_day = monthrange(year, month_from_0 + 1)[1]
    return date(year, month_from_0 + 1, min(day_of_month or day.day, last_day))


def month_label(day: date) -> str:
    return f"{day.year:04d}-{day.month:02d}"


def parse_month(text: str, place: str) -> date:
    """The first day of a month typed as YYYY-MM."""
    found = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", text.strip(), re.ASCII)
    if not found or not EARLIEST_YEAR <= int(found[1]) <= LATEST_YEAR:
        raise InputError(f"{place}: '{text}' is not a month. Write it like 2026-06.")
    return date(int(found[1]), int(found[2]), 1)


def parse_day(text: str, place: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = date.min
    if not EARLIEST_YEAR <= day.year <= LATEST_YEAR:
        raise InputError(f"{place}: '{text}' is not a day. Write it like 2026-06-15.")
    return day


@dataclass(frozen=True, slots=True, order=True)
class Period:
    """Whole local days, the last one included."""

    start: date
    end: date

    @classmethod
    def month_of(cls, day: date) -> "Period":
        return cls(day.replace(day=1), add_months(day, 0, 31))

    @property
    def label(self) -> str:
        return month_label(self.start)

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    def slots(self, zone: tzinfo) -> range:
        return range(first_slot_of(self.start, zone), first_slot_of(self.end + ONE_DAY, zone))


def months_between(first: date, last: date) -> list[Period]:
    """The whole calendar months that hold the days from `first` to `last`."""
    count = (last.year - first.year) * 12 + last.month - first.month + 1
    return [Period.month_of(add_months(first, ahead, 1)) for ahead in range(count)]
