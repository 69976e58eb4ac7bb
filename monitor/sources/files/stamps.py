"""Which columns tell the time, and what they say, still as written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from monitor.model.calendar import DAY_MS, EPOCH, HOUR_MS, MINUTE_MS
from monitor.model.errors import InputError
from monitor.model.vectors import Integers
from monitor.sources.files import words
from monitor.sources.files.clocks import (
    NO_OFFSET,
    Clock,
    is_stamp,
    read_alike,
    read_clock,
    split_range,
    split_stamps,
    starts_row,
)
from monitor.sources.files.contents import distinct
from monitor.sources.files.days import (
    DateOrder,
    DayOrderError,
    Written,
    choose_order,
    read_day,
    spreadsheet_day,
)
from monitor.sources.files.layouts import Layout
from monitor.sources.files.table import Column, Table, declared_order, places_of

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, slots=True, eq=False)
class Stamps:
    name: str
    # Days since 1970. The clock may pass 24 hours.
    day: Integers
    clock_ms: Integers
    offset_ms: Integers
    marks: Literal["start", "end"] | None = None
    # The length, where the text is a range or the number of an hour.
    length_ms: Integers | None = None
    whole_months: bool = False

    @property
    def wall_ms(self) -> Integers:
        return self.day * DAY_MS + self.clock_ms

    @property
    def timed(self) -> bool:
        return bool(self.clock_ms.any())

    @property
    def has_offsets(self) -> bool:
        return bool((self.offset_ms != NO_OFFSET).all())

    def take(self, rows: Integers) -> "Stamps":
        return replace(
            self,
            day=self.day[rows],
            clock_ms=self.clock_ms[rows],
            offset_ms=self.offset_ms[rows],
            length_ms=None if self.length_ms is None else self.length_ms[rows],
        )


def read_stamps(table: Table, layout: Layout, notes: list[str]) -> tuple[list[Stamps], set[Column]]:
    """Every way in which the rows are timed, and the columns that this takes."""
    dated = [column for column in table.columns if column.share(starts_row) > 0.5]
    used = set(dated)
    dated = [c for c in dated if not words.ISSUED.search(words.fold(c.name))] or dated
    dated = [half for column in dated for half in _halves(column)] or _numbered_days(table, used)
    clocks = [c for c in table.columns if c not in used and _is_clock(c)]
    used.update(clocks)
    days = _read_columns(dated, table, layout, notes)
    timed = [stamps for stamps in days if stamps.timed]
    if clocks and (days := [stamps for stamps in days if not stamps.timed]):
        # Either each clock has its own date, or they share the first.
        paired = days if len(days) == len(clocks) else [days[0]] * len(clocks)
        timed += [_with_clock(*pair, table) for pair in zip(paired, clocks, strict=True)]
    if timed:
        return [_with_late_midnights(stamps) for stamps in timed], used
    repeated = len(distinct(days[0].day)) < len(days[0].day)
    for column in table.columns if repeated else ():
        if column not in used and (counted := _with_hour_numbers(days[0], column, table, layout)):
            return [counted], used | {column}
    return days, used


def _with_late_midnights(stamps: Stamps) -> Stamps:
    """Where each day runs 00:15 ... 23:45, 00:00 under one date, that 00:00 is 24:00."""
    one, other = stamps.clock_ms[:-1], stamps.clock_ms[1:]
    beside = (one + other)[(stamps.day[:-1] == stamps.day[1:]) & ((one == 0) != (other == 0))]
    if (beside >= 22 * HOUR_MS).sum() <= (beside < 22 * HOUR_MS).sum():
        return stamps
    return replace(stamps, clock_ms=np.where(stamps.clock_ms, stamps.clock_ms, DAY_MS))


def _marks(name: str) -> Literal["start", "end"] | None:
    folded = words.fold_apart(name)
    start, end = words.START.search(folded), words.END.search(folded)
    return None if bool(start) == bool(end) else "start" if start else "end"


def _halves(column: Column) -> list[Column]:
    if column.share(split_range) <= 0.5:
        return [column]
    ranges = [split_range(text) or (text, text) for text in column.each_text()]
    codes = column.codes.astype(np.int64)
    return [
        Column.of(name, [ends[side] for ends in ranges], codes)
        for side, name in enumerate(("start", "end"))
    ]


def _named(table: Table, pattern: re.Pattern[str]) -> Column | None:
    return next((c for c in table.columns if pattern.fullmatch(words.fold(c.name))), None)


def _numbered_days(table: Table, used: set[Column]) -> list[Column]:
    """Stamps that are bare numbers, written out."""
    found = []
    for column in table.columns:
        if words.TIME.search(words.fold(column.name)) and column.share(_written_out) > 0.5:
            texts = [_written_out(text) or text for text in column.each_text()]
            found.append(Column.of(column.name, texts, column.codes.astype(np.int64)))
            used.add(column)
    parts = [_named(table, pattern) for pattern in (words.YEAR, words.MONTH, words.DAY)]
    if not found and parts[0] and parts[1]:
        named = [part for part in parts if part]
        keys, codes = np.unique(np.stack([c.codes for c in named], 1), axis=0, return_inverse=True)
        texts = ["-".join(str(c.texts[k]) for c, k in zip(named, key, strict=True)) for key in keys]
        found.append(Column.of(", ".join(c.name for c in named), texts, codes.ravel()))
        used.update(named)
    if not found:
        raise InputError(f"{table.at(0)}: no column holds dates. Write them like 2026-06-15 10:00.")
    return found


def _written_out(text: str) -> str | None:
    if re.fullmatch(r"[1-4]\d{9}(\d{3}|\.\d+)?", text):
        ms = int(text) if len(text) == 13 and text.isdigit() else round(float(text) * 1000)
        return f"{np.datetime64(ms, 'ms')}Z"
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        day, second = divmod(round(float(text.replace(",", ".")) * 86_400), 86_400)
        return f"{spreadsheet_day(day)} {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
    if re.fullmatch(r"(19|20)\d{4}", text):
        return f"{text[:4]}-{text[4:]}"
    return text if is_stamp(text) else None


def _is_clock(column: Column) -> bool:
    name = words.fold(column.name)
    # 12.15 is a time only under a name that says so.
    named = (words.HOUR.search(name) or words.TIME.search(name)) and not words.unit_in(name)
    shape = r"\d(:\d|h\d| ?[-–] ?\d| ?[aApP]\.?[mM])" + (r"|\d\.[0-5][05]\b" if named else "")
    is_time = column.share(lambda text: re.search(shape, text) and read_clock(text)) > 0.8
    return is_time and not words.DURATION.search(name)


def _read_columns(
    columns: list[Column], table: Table, layout: Layout, notes: list[str]
) -> list[Stamps]:
    """Together, because a date in one may settle the order of all."""
    parsed = [_parse(column, table) for column in columns]
    written = {text: day for days, _, _ in parsed for text, day in days.items()}
    within_days = len(parsed[0][1]) > 2 or len(table.lines) > 8 * len(written)
    order = _order(written, within_days, columns[0], table, layout)
    if any(len(set(day.readings.values())) > 1 for day in written.values()):
        notes.append(f"Dates have the {_ORDERS[order]}.")
    found = []
    for column, (days, clocks, places) in zip(columns, parsed, strict=True):
        numbers = np.array([(day.readings[order] - EPOCH).days for day in days.values()])
        day, unset = numbers[places[:, 0]], np.zeros(0, np.int64)
        months = all(each.whole_month for each in days.values())
        stamps = Stamps(column.name, day, unset, unset, _marks(column.name), whole_months=months)
        found.append(_set_clocks(stamps, clocks, places[:, 1], column))
    return found


def _parse(column: Column, table: Table) -> tuple[dict[str, Written], list[Clock], Integers]:
    """A million stamps hold a few thousand days and times: those, and each row's place in both."""
    day_places: dict[str, int] = {}
    clock_places: dict[str, int] = {}
    pairs = []
    for texts in column.chunks():
        day_texts, clock_texts = split_stamps(texts)
        pairs.append(
            np.stack([places_of(day_texts, day_places), places_of(clock_texts, clock_places)], 1)
        )
    places = np.concatenate(pairs).astype(np.int64)[column.codes]
    days = [read_day(text) for text in day_places]
    clocks = [read_clock(text) if text else Clock(0) for text in clock_places]
    bad = np.array([not day for day in days])[places[:, 0]]
    _refuse(bad | np.array([not c for c in clocks])[places[:, 1]], column, table, "a date or time")
    written = {text: day for text, day in zip(day_places, days, strict=True) if day}
    return written, [clock for clock in clocks if clock], places


def _order(
    days: dict[str, Written], within_days: bool, column: Column, table: Table, layout: Layout
) -> DateOrder:
    place = f"{table.place}, column '{column.name}'"
    if layout.date_order:
        for text, day in days.items():
            if layout.date_order not in day.readings:
                raise InputError(
                    f"{place}: '{text}' cannot have the {_ORDERS[layout.date_order]}. "
                    "Check --date-order."
                )
        return layout.date_order
    try:
        return choose_order(days, place, "times" if within_days else "days")
    except DayOrderError as error:
        if order := declared_order(column) or layout.usual_date_order:
            return order
        raise InputError(
            f"{error} Add --date-order dmy if the day is first, or --date-order mdy."
        ) from None


def _set_clocks(
    stamps: Stamps, clocks: Sequence[Clock], places: Integers, column: Column
) -> Stamps:
    clocks = read_alike(clocks)
    clock_ms = np.array([clock.ms for clock in clocks])[places]
    offset_ms = np.array([clock.offset_ms for clock in clocks])[places]
    if re.search(r"\b(utc|gmt)\b(?! ?[-+] ?\d)", words.fold(column.name)):
        offset_ms[offset_ms == NO_OFFSET] = 0
    stamps = replace(stamps, clock_ms=clock_ms, offset_ms=offset_ms)
    if all(clock.until_ms for clock in clocks):
        lengths = np.array([(clock.until_ms or 0) - clock.ms for clock in clocks])[places]
        return replace(stamps, marks="start", length_ms=lengths)
    return stamps


def _with_clock(days: Stamps, column: Column, table: Table) -> Stamps:
    clocks = [read_clock(text) for text in column.each_text()]
    _refuse(np.array([not clock for clock in clocks])[column.codes], column, table, "a time")
    marks = _marks(column.name) or days.marks
    named = replace(days, name=f"{days.name}' and '{column.name}", marks=marks)
    return _set_clocks(named, [c for c in clocks if c], column.codes.astype(np.int64), column)


def _with_hour_numbers(days: Stamps, column: Column, table: Table, layout: Layout) -> Stamps | None:
    """Hours counted 1 to 24 or 0 to 23, half hours to 48 and quarters to 96."""
    name = words.fold(column.name)
    named = words.HOUR.search(name) or words.TIME.search(name)
    # 2A and 2B are the hour that happens twice.
    found = [re.fullmatch(r"[hHqQ]?(\d{1,3})[aAbB*]?", text) for text in column.each_text()]
    if not named or words.unit_in(name) or sum(map(bool, found)) <= max(1, len(found) / 2):
        return None
    _refuse(np.array([not f for f in found])[column.codes], column, table, "the number of an hour")
    number = np.array([int(f[1]) for f in found if f])[column.codes]
    days = replace(days, name=f"{days.name}' and '{column.name}")
    if minute := _named(table, words.MINUTE):
        minutes = np.array([int(t) if t.isdecimal() else -1 for t in minute.each_text()])
        _refuse(minutes[minute.codes] < 0, minute, table, "a minute")
        return replace(days, clock_ms=(number * 60 + minutes[minute.codes]) * MINUTE_MS)
    first, last = int(number.min()), int(number.max())
    fitting = [m for m in (60, 30, 15, 10, 5) if 23 * 60 <= (last - first + 1) * m <= 25 * 60]
    length = layout.interval_minutes or (fitting[0] if fitting and first <= 1 else None)
    if not length:
        raise InputError(
            f"{table.place}: '{column.name}' runs from {first} to {last}, which is no whole day. "
            "Give each one's length, such as --interval-minutes 60."
        )
    marks = layout.stamps or ("end" if first else "start")
    lengths = np.full(len(number), length * MINUTE_MS)
    return replace(days, clock_ms=number * lengths, marks=marks, length_ms=lengths)


def _refuse(bad: np.ndarray, column: Column, table: Table, wanted: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.at(row)}: '{column.text(row)[:60]}' under '{column.name}' is not {wanted}. "
            "Write it like 2026-06-15 10:00 or like the other rows, or delete the row."
        )
