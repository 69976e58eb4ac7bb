"""A file of prices, however it was saved, as the plain CSV that the tariff engine keeps."""

import re
from pathlib import Path

from monitor.model.calendar import month_label
from monitor.model.errors import InputError
from monitor.sources.disk import read_bytes
from monitor.sources.files.clocks import hour_of_day
from monitor.sources.files.days import DayOrderError, choose_order, read_day
from monitor.sources.files.grid import Header, find_header, open_sheets
from monitor.sources.files.numbers import parse_numbers

MAX_PRICE_FILE_BYTES = 30_000_000
_STARTS = ("start", "valid_from", "from", "timestamp", "month", "day", "date", "time")
_ENDS = ("end", "valid_to", "to")
_CLOCK = re.compile(
    r"(?P<day>.*?)[T ,]+(?P<hour>\d\d?):(?P<rest>\d\d(?::\d\d(?:\.\d+)?)?)\s*(?P<half>[AP]M)?\s*"
    r"(?P<offset>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


def read_price_file(path: Path) -> str:
    return price_csv(read_bytes(path, MAX_PRICE_FILE_BYTES), str(path))


def price_csv(data: bytes, place: str) -> str:
    """Each row stays on its own line, so that later errors point to the right one."""
    if len(data) > MAX_PRICE_FILE_BYTES:
        raise InputError(f"{place} is over {MAX_PRICE_FILE_BYTES // 10**6} MB. Send it in parts.")
    sheet = next(open_sheets(data, place), None)
    if not sheet or not (rows := list(sheet.rows)):
        raise InputError(f"{place} is empty. Is it the right file?")
    header = find_header(rows, [*_STARTS, *_ENDS, "price"], place)
    start, end, price = _columns(header, place)
    cells = [(row.line, row.cell(price)) for row in header.rows]
    prices = parse_numbers(cells, place, sheet.decimal_mark)
    # A row with no price is a hole, which billing reports if it matters.
    priced = [(row, p) for row, p in zip(header.rows, prices, strict=True) if p is not None]
    times = [(row.line, row.cell(start)) for row, _ in priced]
    times += [(row.line, row.cell(end)) for row, _ in priced if end is not None and row.cell(end)]
    written = _iso_times(times, header.columns.get("month") == start, place)
    lines = {header.line: "start,end,price"}
    for row, number in priced:
        until = "" if end is None else written.get(row.cell(end), "")
        lines[row.line] = f"{written[row.cell(start)]},{until},{number:f}"
    return "".join(f"{lines.get(number, '')}\n" for number in range(1, max(lines) + 1))


def _columns(header: Header, place: str) -> tuple[int, int | None, int]:
    columns = header.columns
    starts = [columns[name] for name in _STARTS if name in columns]
    others = [n for n, name in enumerate(header.cells) if name and n not in columns.values()]
    prices = [columns["price"]] if "price" in columns else others
    if len(starts) != 1 or len(prices) != 1:
        raise InputError(
            f"{place}, line {header.line}: there must be one column for the time and one for the "
            "price. Name them `start` (or `month`) and `price`."
        )
    return starts[0], next((columns[name] for name in _ENDS if name in columns), None), prices[0]


def _iso_times(cells: list[tuple[int, str]], monthly: bool, place: str) -> dict[str, str]:
    parts, days = {}, {}
    for line, text in cells:
        found = _CLOCK.fullmatch(text)
        day = found["day"] if found else text
        if day not in days:
            if (written := read_day(day)) is None:
                raise InputError(
                    f"{place}, line {line}: '{text[:60]}' is not a time. Write it like 2026-06, "
                    "2026-06-15 or 2026-06-15T16:30+01:00."
                )
            days[day] = written
        parts[text] = (day, _iso_clock(found) if found else "")
    timed = any(clock[1:6] not in ("", "00:00") for _, clock in parts.values())
    try:
        order = choose_order(days, place, "times" if timed else "days")
    except DayOrderError as error:
        raise InputError(f"{error} Write the dates like 2026-06-15.") from None
    times = {}
    for text, (day, clock) in parts.items():
        date = days[day].readings[order]
        # A spreadsheet turns 2026-06 into its first day, and drops the time from midnight.
        if days[day].whole_month or (monthly and date.day == 1):
            times[text] = month_label(date)
        else:
            times[text] = f"{date}{clock or ('T00:00' if timed else '')}"
    return times


def _iso_clock(found: re.Match[str]) -> str:
    hour = hour_of_day(int(found["hour"]), found["half"])
    offset = found["offset"] or ""
    return f"T{hour:02}:{found['rest']}{'+00:00' if offset.isalpha() else offset}"
