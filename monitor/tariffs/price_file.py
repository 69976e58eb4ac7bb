"""A price series as it is stored: plain CSV with `start`, `price` and perhaps `end`."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from monitor.model.calendar import EARLIEST_YEAR, LATEST_YEAR, ONE_DAY, SLOT_S, add_months
from monitor.model.errors import InputError
from monitor.model.money import parse_decimal

MOST_DECIMALS = 10
_LONGEST_UNSTATED = timedelta(hours=1)
_HOURS_THAT_REPEAT = (23, 0, 1, 2, 3)
_MONTH = re.compile(r"\d{4}-\d\d")


class PriceRow(NamedTuple):
    """Times with no zone are the site's own. `end` is not included."""

    start: datetime
    end: datetime
    price: Decimal
    line: int


def read_prices(text: str, place: str) -> list[PriceRow]:
    """The rows in time order. A row with no end lasts its month, its day or the file's step."""
    lines = [(number, line.split(",")) for number, line in enumerate(text.split("\n"), 1) if line]
    if len(lines) < 2 or not {"start", "price"} <= set(lines[0][1]):
        raise InputError(f"{place} needs the header start,price and at least one price below it.")
    rows = []
    for line, cells in lines[1:]:
        where, row = f"{place}, line {line}", dict(zip(lines[0][1], cells, strict=False))
        start, end = _span(row.get("start", ""), where)
        if row.get("end"):
            end = _span(row["end"], where)[1]
            if bool(start.tzinfo) != bool(end.tzinfo) or end <= start:
                raise InputError(f"{where}: write the end like the start, and later than it.")
        # Spreadsheets write 0.3 as 0.30000000000000004.
        price = round(parse_decimal(row.get("price", ""), where), MOST_DECIMALS).normalize()
        rows.append(PriceRow(start, end, price, line))
    if len({bool(row.start.tzinfo) for row in rows}) > 1:
        raise InputError(f"{place}: only some times have a UTC offset. Give it for all or none.")
    return _with_ends(rows, place)


def _span(text: str, place: str) -> tuple[datetime, datetime]:
    """A month or a day from its start to its end; a time of day twice."""
    is_month = _MONTH.fullmatch(text)
    try:
        start = datetime.fromisoformat(f"{text}-01" if is_month else text)
        if not EARLIEST_YEAR <= start.year <= LATEST_YEAR:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{place}: '{text[:40]}' is not a usable time. Write it like 2026-06, 2026-06-15 or "
            "2026-06-15T16:30+01:00."
        ) from None
    if start.tzinfo:
        start = start.astimezone(UTC)
    if (start.minute * 60 + start.second) % SLOT_S or start.microsecond:
        raise InputError(f"{place}: '{text}' is not on a quarter hour. Average shorter prices.")
    if is_month:
        return start, datetime.combine(add_months(start.date(), 1), start.time())
    return start, start if ":" in text else start + ONE_DAY


def _with_ends(rows: list[PriceRow], place: str) -> list[PriceRow]:
    if rows[0].start > rows[-1].start:
        rows.reverse()
    starts = sorted({row.start for row in rows})
    steps = {}
    for index, start in enumerate(starts):
        # The nearer neighbour, so that a missing row stays a hole.
        near = starts[max(index - 1, 0) : index + 2]
        steps[start] = min((abs(n - start) for n in near if n != start), default=timedelta.max)
    seen: Counter[datetime] = Counter()
    ended = []
    for row in sorted(rows, key=lambda row: row.start):
        if row.end == row.start:
            if steps[row.start] > _LONGEST_UNSTATED:
                raise InputError(
                    f"{place}, line {row.line}: no other row is within an hour, so it is unclear "
                    "how long this price lasts. Add an `end` column, or write days with no time."
                )
            row = row._replace(end=row.start + steps[row.start])
        if seen[row.start] and not row.start.tzinfo:
            # The second time round is the hour that repeats when the clocks go back.
            row = row._replace(start=row.start.replace(fold=1))
        seen[row.start] += 1
        ended.append(row)
    _refuse_overlaps(ended, place)
    return ended


def _refuse_overlaps(rows: list[PriceRow], place: str) -> None:
    latest = rows[0]
    for row in rows[1:]:
        may_be_clock_change = (
            row.start.fold
            and row.start.hour in _HOURS_THAT_REPEAT
            and row.end - row.start <= _LONGEST_UNSTATED
        )
        if row.start < latest.end and row.price != latest.price and not may_be_clock_change:
            raise InputError(
                f"{place}, lines {latest.line} and {row.line} give two prices for "
                f"{row.start:%Y-%m-%d %H:%M}. Keep one. An `end` with no time includes that day."
            )
        if row.end > latest.end:
            latest = row
