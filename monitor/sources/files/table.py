"""Finding the table in a grid, and holding its columns compactly."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, islice, zip_longest
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from monitor.model.errors import InputError
from monitor.model.vectors import Integers
from monitor.sources.files import words
from monitor.sources.files.clocks import read_clock, starts_row
from monitor.sources.files.days import DateOrder
from monitor.sources.files.grid import HEAD_ROWS, PADDING, Record, Row, Sheet, check_width, trimmed
from monitor.sources.files.headers import LEAST_TIMES, find_data, header_top, no_table
from monitor.sources.files.numbers import is_blank, is_number

MAX_CELLS = 50_000_000
_CHUNK_CELLS = 20_000
_SAMPLE = 60
_DATE_PATTERN = re.compile(r"\b(?:dd?|tt|jj|gg|mm?|yyyy|jjjj|aaaa)[./-][a-z]{1,3}[./-][a-z]{2,4}")


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """Each row's cell is `texts[codes[row]]`. Ten years as Python strings would take gigabytes."""

    # The header's cells from the top down.
    labels: tuple[str, ...]
    texts: NDArray[Any]
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, name: str, texts: Sequence[str], codes: Integers) -> "Column":
        return cls((name,), np.array(texts, StringDType()), codes.astype(np.int32))

    @property
    def name(self) -> str:
        return " ".join(self.labels)

    def text(self, row: int) -> str:
        return str(self.texts[self.codes[row]])

    def chunks(self) -> Iterator[list[str]]:
        for start in range(0, len(self.texts), _CHUNK_CELLS):
            yield self.texts[start : start + _CHUNK_CELLS].tolist()

    def each_text(self) -> Iterator[str]:
        return chain.from_iterable(self.chunks())

    def share(self, test: Callable[[str], object]) -> float:
        """Of a sample of the cells that are not blank, the share that passes."""
        spread = self.texts[:: len(self.texts) // _SAMPLE + 1].tolist()
        texts = [text for text in {*self.texts[:_SAMPLE].tolist(), *spread} if not is_blank(text)]
        return sum(bool(test(text)) for text in texts) / len(texts) if texts else 0.0

    def categories(self, most: int) -> tuple[list[str], Integers] | None:
        """The distinct texts and each row's place among them, unless there are too many."""
        places: dict[str, int] = {}
        for text in self.each_text():
            if places.setdefault(text, len(places)) == most:
                return None
        return list(places), np.array([places[t] for t in self.each_text()], np.int64)[self.codes]

    def take(self, rows: Integers) -> "Column":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.labels, self.texts[used], codes.astype(np.int32))


@dataclass(frozen=True, slots=True, eq=False)
class Table:
    place: str
    # The cells above the header, and the sheet's name.
    titles: list[str]
    columns: list[Column]
    lines: NDArray[np.int32]
    decimal_mark: str | None
    # The lines of totals and footnotes that were left out.
    skipped: list[int]

    @property
    def headers(self) -> list[str]:
        return [label for column in self.columns for label in column.labels]

    def at(self, row: int) -> str:
        return f"{self.place}, line {self.lines[row]}"


def read_table(sheet: Sheet) -> Table:
    place, head = sheet.place, list(islice(sheet.rows, HEAD_ROWS))
    if 1 < len(head) < HEAD_ROWS and (turned := _turned(sheet, head)):
        return turned
    first, stamp_index = find_data(head, place)
    top = header_top(head, first, stamp_index)
    header = [row.cells for row in head[top:first]]
    width = max(*map(len, header), stamp_index + 1)
    skipped: list[int] = []
    records = _data(chain(head[first:], sheet.records), header, stamp_index, skipped, place)
    texts: list[list[NDArray[Any]]] = [[] for _ in range(width)]
    codes: list[list[NDArray[np.int32]]] = [[] for _ in range(width)]
    lines, stored = [], [0] * width
    while chunk := list(islice(records, _CHUNK_CELLS // width)):
        numbers, rows = zip(*chunk, strict=True)
        lines.append(np.array(numbers, np.int32))
        if len(lines) * _CHUNK_CELLS > MAX_CELLS:
            raise InputError(f"{place} is over the limit of {MAX_CELLS:,} cells. Split it.")
        for index, cells in enumerate(zip(*rows, strict=True)):
            places: dict[str, int] = {}
            codes[index].append(places_of(cells, places) + stored[index])
            texts[index].append(np.array([text.strip(PADDING) for text in places], StringDType()))
            stored[index] += len(places)
    if not lines:
        raise no_table(place)
    columns = []
    # A row that repeats a device's name above every column tells none of them apart.
    plain = [cells for cells in header if not _is_banner(cells)]
    header = plain if any(words.meaning_of(cell) for cell in chain(*plain)) else header
    for index, (_, *labels) in enumerate(zip_longest([""] * width, *header, fillvalue="")):
        named = tuple(label[:200] for label in labels if not is_blank(label)) or (
            f"column {index + 1}",
        )
        columns.append(Column(named, np.concatenate(texts[index]), np.concatenate(codes[index])))
        texts[index].clear()
    titles = [sheet.name, *(cell[:200] for row in head[:top] for cell in row.cells if cell)]
    declared = re.search(r"decimal ?point (?:(comma)|dot|point)", " ".join(titles), re.IGNORECASE)
    mark = ("," if declared[1] else ".") if declared else sheet.decimal_mark
    table = Table(place, titles, columns, np.concatenate(lines), mark, skipped)
    return _unfold_days(table)


def _turned(sheet: Sheet, rows: list[Row]) -> Table | None:
    """A column per date and a row per channel, whose first cells name it."""
    with_dates = [n for n, row in enumerate(rows) if any(map(starts_row, row.cells[:40]))]
    rows = rows[max(with_dates, default=0) :]
    top = rows[0].cells
    dated = [at for at, cell in enumerate(top) if starts_row(cell)]
    if len(rows) < 2 or len(dated) < 2 or not dated[0] or any(top[dated[0] + len(dated) :]):
        return None
    # The last row of a plain table may end in two dates as well.
    if any(map(is_number, top)) or not any(is_number(rows[1].cell(at)) for at in dated):
        return None
    columns = []
    for row in rows:
        check_width(row, len(top), sheet.place)
        labels = tuple(cell[:200] for cell in row.cells[: dated[0]] if cell)
        column = Column.of(
            f"line {row.line}", [row.cell(at) for at in dated], np.arange(len(dated))
        )
        columns.append(replace(column, labels=labels or column.labels))
    lines = np.full(len(dated), rows[0].line, np.int32)
    return Table(sheet.place, [sheet.name], columns, lines, sheet.decimal_mark, [])


def _is_banner(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 2 and len(set(filled)) == 1 and not words.unit_in(filled[0])


def places_of(texts: Sequence[str], places: dict[str, int]) -> NDArray[np.int32]:
    """Each text's place in `places`, to which new ones are added."""
    fresh = (
        [text for text in dict.fromkeys(texts) if text not in places]
        if places
        else dict.fromkeys(texts)
    )
    places.update(zip(fresh, count(len(places))))
    return np.fromiter(map(places.__getitem__, texts), np.int32, len(texts))


def _data(
    records: Iterable[Record],
    header: list[list[str]],
    stamp_index: int,
    skipped: list[int],
    place: str,
) -> Iterator[Record]:
    """Of equal width, without totals and footnotes. Doubtful rows stay, and fail when parsed."""
    width = max(*map(len, header), stamp_index + 1)
    for record in records:
        cells = record[1]
        if len(cells) == width and cells[stamp_index][:1].isdigit():
            yield record
            continue
        row = trimmed(*record)
        if not any(row.cells) or row.cells in header:
            continue
        stamp = row.cell(stamp_index)
        if (
            not stamp[:1].isdigit()
            and not starts_row(stamp)
            and _is_remark(row, stamp_index, place)
        ):
            skipped.append(row.line)
            continue
        check_width(row, width, place)
        yield row.line, (row.cells + [""] * width)[:width]


def _is_remark(row: Row, stamp_index: int, place: str) -> bool:
    if words.TOTAL_ROW.search(words.fold(" ".join(row.cells[: stamp_index + 2]))):
        return True
    if any(map(is_number, row.cells)):
        return False
    others = [cell for at, cell in enumerate(row.cells) if at != stamp_index]
    if words.TIME.search(words.fold(row.cell(stamp_index))) and any(
        words.meaning_of(cell) or words.unit_in(cell) for cell in others
    ):
        raise InputError(
            f"{place}, line {row.line} begins another table, with other columns. Save each table "
            "as a file of its own."
        )
    return True


def declared_order(column: Column) -> DateOrder | None:
    """The order that a header such as "Date (DD/MM/YYYY)" states."""
    if found := _DATE_PATTERN.search(words.fold(column.name)):
        first = re.split(r"[./-]", found[0])[0]
        return None if len(first) == 4 else "mdy" if first[0] == "m" else "dmy"
    return None


def _unfold_days(table: Table) -> Table:
    """A row per day with a column per time of day becomes a row per time."""
    times = {column: time for column in table.columns if (time := _time_in_header(column))}
    if len(times) < LEAST_TIMES:
        return table
    if len(set(times.values())) < len(times) - 4:
        raise InputError(
            f"{table.place} has each time of day in several columns. Keep one set of them, "
            "and import each set from a file of its own."
        )
    days = len(table.lines)
    rows = np.repeat(np.arange(days), len(times))
    firsts = np.cumsum([0, *(len(column.texts) for column in times)])
    codes = np.stack([c.codes + first for c, first in zip(times, firsts, strict=False)], 1).ravel()
    units = {words.unit_in(column.name) for column in times} - {None}
    name = f"values ({units.pop()})" if len(units) == 1 else "values"
    values = Column((name,), np.concatenate([column.texts for column in times]), codes)
    clock = Column.of("hour", list(times.values()), np.tile(np.arange(len(times)), days))
    # The spare columns for a long day are empty on all the others.
    kept = np.flatnonzero((values.texts != "")[codes])
    others = [
        replace(column, codes=column.codes[rows[kept]])
        for column in table.columns
        if column not in times and not words.TOTAL_ROW.search(words.fold(column.name))
    ]
    columns = [*others, clock.take(kept), values.take(kept)]
    return replace(table, columns=columns, lines=table.lines[rows[kept]])


def _time_in_header(column: Column) -> str | None:
    text = re.sub(r"[\[(]?\b[km]?wh?\b[\])]?", "", words.fold(column.name)).strip()
    if found := re.fullmatch(r"(?:(?!column)[a-z]{1,9}\.? ?)?(\d{1,3})h?", text):
        return found[1]
    return text if read_clock(text) else None
