"""Days as people write them, and whether the day or the month comes first."""

import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from monitor.model.calendar import EARLIEST_YEAR, LATEST_YEAR
from monitor.model.errors import InputError
from monitor.sources.files.words import fold

DateOrder = Literal["dmy", "mdy", "ymd"]

# How each month's name begins, in the languages of words.py.
_MONTHS = tuple(
    re.compile(starts)
    for starts in (
        "jan|ene|gen|sty|tammi|led|jaen",
        "feb|fev|lut|helmi|uno",
        "mar(?!ras)|mrt|mrz|maer|maa|brez",
        "apr|avr|abr|kwi|huhti|dub",
        "may|mai|mei|maj|mag|touko|kvet",
        "jun|juin|giu|cze|kesa|cerven$|cervna",
        "jul|juil|lug|lip|heina|cervenec|cervence",
        "aug|aou|ago|sie|elo|avg|srp",
        "sep|set|wrz|syys|zari",
        "oct|okt|ott|out|paz|loka|rij",
        "nov|lis|marras",
        "dec|dez|dic|des|gru|joulu|pros",
    )
)
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|del|of|r|ngay|thang|nam|kl|um|at|om)\b")
_SHAPE = re.compile(r"[a-z0-9 ,./-]{5,40}")
_WEEKDAY = re.compile(
    r"(?:mon?|tue?s?|wed?|thu?r?s?|fri?|sat?|sun?|di|mi|do|so|ma|wo|vr|za|zo|[a-z]+(?:day|dag|tag|di)"
    r"|mittwoch|dimanche|lun|mar|mer|jeu|ven|sam|dim|mie|jue|vie|sab|dom|gio)\b[., ]+"
)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


class Written(NamedTuple):
    """What a text can mean, by the order in which it is read."""

    readings: dict[DateOrder, date]
    # It names a month and no day; the readings hold the first day.
    whole_month: bool = False


class DayOrderError(InputError):
    """The days can be read in two orders. The caller may add the cure that it offers."""


@lru_cache(maxsize=4096)
def read_day(text: str) -> Written | None:
    folded = fold(text).strip("'=\" ,")
    if not _SHAPE.fullmatch(folded):
        return None
    folded = _FILLER.sub(" ", folded)
    # "mar" is a Tuesday in three languages, and March.
    if (weekday := _WEEKDAY.match(folded)) and (bare := _read(folded[weekday.end() :])):
        return _read(folded) or bare if bare.whole_month else bare
    return _read(folded)


def _read(text: str) -> Written | None:
    parts = re.findall(r"[a-z]+|\d+", text)
    numbers = [part for part in parts if part.isdigit()]
    if len(parts) == len(numbers) == 1 and len(text.strip()) == 8:
        numbers = parts = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(parts) == len(numbers) + 1:
        name = next(part for part in parts if not part.isdigit())
        month = next((str(n) for n, starts in enumerate(_MONTHS, 1) if starts.match(name)), "0")
        if len(numbers) == 1:
            # "Mar-24" could as well be the 24th of March in an unstated year.
            return (
                _written({"ymd": (numbers[0], month, "1")}, True) if len(numbers[0]) == 4 else None
            )
        if len(numbers) == 2:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            return _written({"ymd": (year, month, day)})
    if len(parts) != len(numbers):
        return None
    if len(numbers) == 2 and re.search(r"^\s*\d\d\.\d{4}|[-/]", text):
        month, year = sorted(numbers, key=len)
        return _written({"ymd": (year, month, "1")}, True) if len(year) == 4 else None
    if len(numbers) != 3 or re.search(r"\d,\d", text):
        return None
    first, second, third = numbers
    if len(first) == 4:
        return _written({"ymd": (first, second, third)})
    orders: dict[DateOrder, tuple[str, str, str]] = {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
    }
    if len(third) == 2:
        orders["ymd"] = (first, second, third)
    return _written(orders, certain=False)


def _written(
    orders: dict[DateOrder, tuple[str, str, str]], whole_month: bool = False, certain: bool = True
) -> Written | None:
    readings: dict[DateOrder, date] = {}
    for order, (year, month, day) in orders.items():
        if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
            continue
        century = 0 if len(year) == 4 else 1900 if int(year) >= EARLIEST_YEAR % 100 else 2000
        try:
            found = date(century + int(year), int(month), int(day))
        except ValueError:
            continue
        if EARLIEST_YEAR <= found.year <= LATEST_YEAR:
            readings[order] = found
    if readings and certain:
        readings = dict.fromkeys(("dmy", "mdy", "ymd"), readings["ymd"])
    return Written(readings, whole_month) if readings else None


def spreadsheet_day(serial: int) -> date:
    return _SPREADSHEET_EPOCH + timedelta(days=serial)


def choose_order(
    days: dict[str, Written], place: str, series: Literal["", "days", "times"] = ""
) -> DateOrder:
    """The one order that fits every text.

    In a `series`, days follow one another (or months do, unless there are times of day), and
    that is evidence too.
    """
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
    for text, written in days.items():
        if not (left := [order for order in orders if order in written.readings]):
            raise InputError(
                f"{place}: '{text}' has its day and month in another order than the dates before "
                "it. Write them all like 2026-06-15."
            )
        orders = left
    meanings = {order: [written.readings[order] for written in days.values()] for order in orders}
    if series and (regular := [o for o in orders if _regular(meanings[o], series == "days")]):
        orders = regular
    if len(orders) > 1 and "ymd" in orders:
        orders.remove("ymd")
    first, last = meanings[orders[0]], meanings[orders[-1]]
    doubts = [item for item in zip(days, first, last, strict=True) if item[1] != item[2]]
    # No country writes the month first with dots.
    if all("." in text for text, _, _ in doubts):
        return orders[0]
    text, one, other = doubts[0]
    raise DayOrderError(
        f"{place}: '{text}' could be {one.day} {one:%B %Y} or {other.day} {other:%B %Y}, and no "
        "other date shows whether the day or the month comes first."
    )


def _regular(days: Collection[date], or_monthly: bool) -> bool:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    if not steps:
        return False
    return steps.count(1) >= 0.8 * len(steps) or (or_monthly and 28 <= min(steps) <= 31)


def parse_days(
    cells: Sequence[tuple[int, str]], place: str, order: DateOrder | None = None
) -> list[date | None]:
    """A column given as (line, text), with None for empty cells. A time of midnight may follow.

    Give the cells of several columns together when they share one order.
    """
    days: dict[str, Written] = {}
    for line, text in cells:
        if text and text not in days:
            written = read_day(re.sub(r"[T ]+(0?0:00(:00)?|12:00(:00)? ?[aA][mM])$", "", text))
            if not written or written.whole_month or (order and order not in written.readings):
                raise InputError(
                    f"{place}, line {line}: '{text[:60]}' is not a day. Write it like 2026-06-15."
                )
            days[text] = written
    try:
        order = order or choose_order(days, place)
    except DayOrderError as error:
        raise DayOrderError(f"{error} Write the dates like 2026-06-15.") from None
    return [days[text].readings[order] if text else None for _, text in cells]
