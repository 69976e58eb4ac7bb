"""Time-of-use windows: named sets of quarter hours, by season, kind of day and clock time."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.model.calendar import EPOCH, SLOT_S, SLOTS_PER_DAY, Period
from monitor.model.documents import Day, Name, Table, as_list
from monitor.model.errors import InputError, suggest
from monitor.model.site import check_timezone
from monitor.tariffs.lines import ALL_HOURS, Month

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_KINDS_OF_DAY = (*get_args(Weekday), "holidays")
_HOLIDAY = 7
# Seasons are laid out on a leap year, so that 29 February has a place.
_YEAR = [date(2000, 1, 1) + timedelta(days) for days in range(366)]


def _quarters(hours: str) -> list[int]:
    """The quarter hours of "16:00-21:00", which may run across midnight."""
    found = re.fullmatch(r"(\d\d?):(00|15|30|45) *[-–] *(\d\d?):(00|15|30|45)", hours, re.ASCII)
    start, stop = (int(found[i]) * 4 + int(found[i + 1]) // 15 if found else 0 for i in (1, 3))
    if start == stop or start >= SLOTS_PER_DAY or stop > SLOTS_PER_DAY:
        raise ValueError(f"write '{hours}' like \"16:00-21:00\", on quarter hours")
    length = (stop - start) % SLOTS_PER_DAY or SLOTS_PER_DAY
    return [(start + ahead) % SLOTS_PER_DAY for ahead in range(length)]


def _days_of_year(dates: str) -> list[int]:
    """The days of "05-15 to 10-14", which may run across the new year."""
    try:
        first, last = (_YEAR.index(date.fromisoformat(f"2000-{d}")) for d in dates.split(" to "))
    except ValueError:
        raise ValueError(f"write '{dates}' like \"05-15 to 10-14\", month first") from None
    return [(first + ahead) % len(_YEAR) for ahead in range((last - first) % len(_YEAR) + 1)]


@cache
def _public_holidays(region: str, year: int) -> frozenset[date]:
    # Imported here because it takes longer to load than most bills take to work out.
    import holidays

    country, _, subdivision = region.upper().partition("-")
    try:
        return frozenset(holidays.country_holidays(country, subdivision or None, years=year))
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError("use an ISO 3166 code such as NL or US-CA") from None


def _region(region: str) -> str:
    _public_holidays(region, 2000)
    return region


_Listed = BeforeValidator(as_list)
_Some = Field(min_length=1, max_length=100)


class Calendar(Table):
    weekend: tuple[Weekday, ...] = ("sat", "sun")
    holidays: Annotated[str, AfterValidator(_region)] | None = None
    extra_holidays: tuple[Day, ...] = ()
    # For windows that do not follow the site's clock, such as standard time all year.
    timezone: Annotated[str, AfterValidator(check_timezone)] | None = None


class WindowRule(Table):
    """What a rule leaves unsaid is not limited."""

    months: Annotated[tuple[Month, ...], _Some, _Listed] = ()
    dates: Annotated[tuple[str, ...], _Some, _Listed] = ()
    days: Annotated[
        tuple[Literal[Weekday, "weekdays", "weekends", "holidays"], ...], _Some, _Listed
    ] = ()
    hours: Annotated[tuple[str, ...], _Some, _Listed] = ("00:00-24:00",)
    outside: Annotated[tuple[Name, ...], _Listed] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.months and self.dates:
            raise ValueError("give `months` or `dates`, not both")
        self.quarters(), self.days_of_year()
        return self

    def quarters(self) -> list[int]:
        return [quarter for hours in self.hours for quarter in _quarters(hours)]

    def days_of_year(self) -> set[int]:
        if self.dates:
            return {day for dates in self.dates for day in _days_of_year(dates)}
        return {n for n, day in enumerate(_YEAR) if not self.months or day.month in self.months}


WindowRules = Annotated[tuple[WindowRule, ...], _Some, _Listed]


@dataclass(frozen=True, slots=True)
class Runs:
    """A period's slots as runs during which no window opens or closes."""

    starts: NDArray[np.intp]
    # 1 where the run (column) is inside the window (row, in the order of `Clock.names`).
    inside: NDArray[np.int64]


class Clock:
    """A tariff's windows as tables of season, kind of day and quarter hour."""

    def __init__(self, windows: Mapping[str, WindowRules], calendar: Calendar, place: str) -> None:
        self.names = (ALL_HOURS, *windows)
        self._calendar = calendar
        self._has_holidays = bool(calendar.holidays or calendar.extra_holidays)
        seasons = [rule.days_of_year() for rules in windows.values() for rule in rules]
        marks = [(day.month, *(n in days for days in seasons)) for n, day in enumerate(_YEAR)]
        self._season_starts = [n for n in range(len(_YEAR)) if marks[n] != marks[n - 1]]
        self._season_of = {
            (day.month, day.day): int(np.searchsorted(self._season_starts, n, "right")) - 1
            for n, day in enumerate(_YEAR)
        }
        shape = (len(self._season_starts), _HOLIDAY + self._has_holidays, SLOTS_PER_DAY)
        self._tables = {ALL_HOURS: np.ones(shape, np.bool_)}
        for name, rules in windows.items():
            tables = [self._table(rule, f"{place}, windows.{name}") for rule in rules]
            self._tables[name] = np.logical_or.reduce(tables)
        self._stacked = np.stack([table.ravel() for table in self._tables.values()])
        self.runs = lru_cache(maxsize=2048)(self._runs)
        self.heir = lru_cache(maxsize=2048)(self._heir)

    def _table(self, rule: WindowRule, place: str) -> NDArray[np.bool_]:
        weekend = self._calendar.weekend
        groups = {"weekends": weekend, "weekdays": set(get_args(Weekday)) - set(weekend)}
        named = {day for group in rule.days for day in groups.get(group, [group])}
        if "holidays" in named and not self._has_holidays:
            raise InputError(f'{place}: say which holidays, like holidays = "NL" under [calendar].')
        table = np.zeros_like(self._tables[ALL_HOURS])
        days_of_year = rule.days_of_year()
        seasons = [n for n, day in enumerate(self._season_starts) if day in days_of_year]
        kinds = [n for n in range(table.shape[1]) if not named or _KINDS_OF_DAY[n] in named]
        table[np.ix_(seasons, kinds, rule.quarters())] = True
        for other in rule.outside:
            if other not in self._tables:
                hint = suggest(other, set(self._tables) - {ALL_HOURS})
                raise InputError(f"{place}: no window '{other}' stands above this one. {hint}")
            table &= ~self._tables[other]
        return table

    def _seasons_in(self, months: Collection[int]) -> list[int]:
        return [n for n, day in enumerate(self._season_starts) if _YEAR[day].month in months]

    def check_cover(self, windows: Sequence[str], months: Collection[int], place: str) -> None:
        """Each quarter hour of these months must be in exactly one of the windows."""
        seasons = self._seasons_in(months)
        counts = np.sum([self._tables[window][seasons] for window in windows], axis=0)
        for index, kind, quarter in np.argwhere(counts != 1)[:1]:
            season = seasons[index]
            moment = (
                f"{quarter // 4:02}:{quarter % 4 * 15:02} on {_KINDS_OF_DAY[kind]}, from "
                f"{_YEAR[self._season_starts[season]]:%d %B}"
            )
            if both := [w for w in windows if self._tables[w][season, kind, quarter]]:
                raise InputError(
                    f"{place}: the windows {' and '.join(both)} overlap at {moment}. Shorten one."
                )
            raise InputError(
                f"{place}: no window gives a price for {moment}. Widen one, or add one that is "
                "`outside` the others."
            )

    def _heir(self, window: str, choices: tuple[str, ...], month: int) -> str:
        """The choice that, in this month, covers most of the hours that `window` used to."""
        seasons = self._seasons_in([month])
        hours = self._tables.get(window, self._tables[ALL_HOURS]).any(axis=0)
        if window in choices and self._tables[window][seasons].any():
            return window
        return max(choices, key=lambda choice: int((self._tables[choice][seasons] & hours).sum()))

    def _runs(self, timezone: str, period: Period) -> Runs:
        slots = period.slots(ZoneInfo(timezone))
        local = local_slots(slots, ZoneInfo(self._calendar.timezone or timezone))
        day_numbers, quarters = np.divmod(local, SLOTS_PER_DAY)
        first = int(day_numbers.min())
        days = [EPOCH + timedelta(n) for n in range(first, int(day_numbers.max()) + 1)]
        kinds = _HOLIDAY + self._has_holidays
        rows = np.array([self._season_of[d.month, d.day] * kinds + self._kind(d) for d in days])
        inside = self._stacked[:, rows[day_numbers - first] * SLOTS_PER_DAY + quarters]
        starts = np.flatnonzero(np.r_[True, (inside[:, 1:] != inside[:, :-1]).any(axis=0)])
        return Runs(starts, inside[:, starts].astype(np.int64))

    def _kind(self, day: date) -> int:
        region = self._calendar.holidays
        if day in self._calendar.extra_holidays or (
            region and day in _public_holidays(region, day.year)
        ):
            return _HOLIDAY
        return day.weekday()


def local_slots(slots: range, zone: ZoneInfo) -> NDArray[np.int64]:
    """What the wall clock shows in each slot, as quarter hours since 1970."""

    def offset(slot: int) -> int:
        return (
            datetime.fromtimestamp(slot * SLOT_S, zone).utcoffset() or timedelta()
        ) // timedelta(seconds=SLOT_S)

    local = np.arange(slots.start, slots.stop, dtype=np.int64)
    after = offset(slots.start)
    for start in range(0, len(slots), SLOTS_PER_DAY):
        day = slots[start : start + SLOTS_PER_DAY]
        before, after = after, offset(day.stop)
        local[start : start + len(day)] += before if before == after else [offset(s) for s in day]
    return local
