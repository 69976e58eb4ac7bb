"""Reading a CSV of prices, as suppliers publish them and spreadsheets save them."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from monitor.model.calendar import EARLIEST_YEAR, LATEST_YEAR, ONE_DAY, SLOT_S, add_months
from monitor.model.errors import InputError
from monitor.tariffs.lines import LARGEST_FIGURE

MAX_PRICE_FILE_BYTES = 30_000_000
MOST_DECIMALS = 10
_LONGEST_UNSTATED = timedelta(hours=1)
_HEADER_WITHIN_LINES = 20
_STARTS = ("start", "month", "day", "date", "time", "timestamp", "from", "valid_from")
_ENDS = ("end", "to", "valid_to")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d\d?)?", re.ASCII)
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_TIME = re.compile(r"(\d{4})[-/](\d\d?)(?:[-/](\d\d?)(?:[T ]+(\d\d?)(:.*))?)?", re.ASCII)


class PriceRow(NamedTuple):
    """Times with no zone are the site's own. `end` is not included."""

    start: datetime
    end: datetime
    price: Decimal
    line: int


@dataclass(frozen=True, slots=True)
class _Layout:
    delimiter: str
    lines_above: int
    header: list[str]
    start: int
    end: int | None
    price: int


def read_prices(text: str, place: str) -> list[PriceRow]:
    """The rows in time order. A row with no end lasts its month, its day or the file's step."""
    lines = text.split("\n")
    layout = _find_layout(lines, place)
    records = _records("\n".join(lines[layout.lines_above :]), layout, place)
    prices = [cells[layout.price] for _, cells in records]
    marks_decimals = any("," in p and not _LIKE_THOUSANDS.fullmatch(p) for p in prices)
    rows = []
    for line, cells in records:
        where = f"{place}, line {line}"
        start, end = _span(cells[layout.start], layout.header[layout.start] == "month", where)
        if layout.end is not None and cells[layout.end]:
            end = _span(cells[layout.end], False, where)[1]
            if bool(start.tzinfo) != bool(end.tzinfo) or end <= start:
                raise InputError(f"{where}: write the end like the start, and later than it.")
        rows.append(PriceRow(start, end, _price(cells[layout.price], marks_decimals, where), line))
    if not rows:
        raise InputError(f"{place} has a header but no prices.")
    if len({bool(row.start.tzinfo) for row in rows}) > 1:
        raise InputError(f"{place}: only some times have a UTC offset. Give it for all or none.")
    return _with_ends(rows, place)


def _find_layout(lines: list[str], place: str) -> _Layout:
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            header = [re.sub(r"[ -]", "_", cell.strip().lower()) for cell in cells]
            starts = [header.index(name) for name in _STARTS if name in header]
            others = [n for n, name in enumerate(header) if name and name not in _STARTS + _ENDS]
            prices = [n for n in others if header[n] == "price"] or others
            if not starts or not prices:
                continue
            if len(prices) > 1 or len(starts) > 1:
                raise InputError(
                    f"{place}, line {number}: more than one column could be the start or the "
                    "price. Keep one named `start` and one named `price`."
                )
            end = next((header.index(name) for name in _ENDS if name in header), None)
            return _Layout(delimiter, number, header, starts[0], end, prices[0])
    raise InputError(f"{place} needs a header with the columns `start` (or `month`) and `price`.")


def _records(body: str, layout: _Layout, place: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(body), delimiter=layout.delimiter, skipinitialspace=True)
    records = []
    width = len(layout.header)
    try:
        for row in reader:
            line, cells = reader.line_num + layout.lines_above, [cell.strip() for cell in row]
            cells += [""] * (width - len(cells))
            if any(
                cell for name, cell in zip(layout.header, cells, strict=False) if not name
            ) or any(cells[width:]):
                raise InputError(
                    f"{place}, line {line} has more cells than the header. With decimal commas, "
                    "separate the columns with semicolons."
                )
            if any(cells):
                records.append((line, cells))
    except csv.Error as error:
        raise InputError(f"{place} is not readable as CSV: {error}.") from None
    return records


def _span(text: str, monthly: bool, place: str) -> tuple[datetime, datetime]:
    """A month or a day from its start to its end; a time of day twice."""
    found = _TIME.fullmatch(text)
    try:
        if not found or not EARLIEST_YEAR <= int(found[1]) <= LATEST_YEAR:
            raise ValueError
        year, month, day, hour, rest = found.groups()
        clock = f"T{hour:0>2}{rest.replace(' UTC', 'Z')}" if hour else ""
        start = datetime.fromisoformat(f"{year}-{month:0>2}-{day or 1:0>2}{clock}")
    except ValueError:
        raise InputError(
            f"{place}: '{text[:40]}' is not a usable time. Write the year first: 2026-06, "
            "2026-06-15 or 2026-06-15T16:30+01:00."
        ) from None
    if start.tzinfo:
        start = start.astimezone(UTC)
    if (start.minute * 60 + start.second) % SLOT_S or start.microsecond:
        raise InputError(f"{place}: '{text}' is not on a quarter hour. Average shorter prices.")
    if not day or (monthly and start.day == 1):
        return start, datetime.combine(add_months(start.date(), 1), start.timetz())
    return start, start if hour else start + ONE_DAY


def _price(text: str, comma_marks_decimals: bool, place: str) -> Decimal:
    text = text.replace("−", "-")
    if _LIKE_THOUSANDS.fullmatch(text) and not comma_marks_decimals:
        raise InputError(
            f"{place}: the comma in '{text}' may mark decimals or thousands. Write "
            f"{text.replace(',', '.')} or {text.replace(',', '')}."
        )
    if (
        not _NUMBER.fullmatch(text)
        or abs(price := Decimal(text.replace(",", "."))) > LARGEST_FIGURE
    ):
        raise InputError(
            f"{place}: '{text[:40]}' is not a price. Write it like 0.2534, with no unit or "
            "thousands separator, or delete the row if the price is unknown."
        )
    # Spreadsheets write 0.3 as 0.30000000000000004.
    return round(price, MOST_DECIMALS).normalize()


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
        may_be_clock_change = row.start.fold and row.end - row.start <= _LONGEST_UNSTATED
        if row.start < latest.end and row.price != latest.price and not may_be_clock_change:
            raise InputError(
                f"{place}, lines {latest.line} and {row.line} give two prices for "
                f"{row.start:%Y-%m-%d %H:%M}. Keep one. An `end` with no time includes that day."
            )
        if row.end > latest.end:
            latest = row
