"""Finding the table in a grid, and holding its columns compactly."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from monitor.model.errors import InputError
from monitor.sources.files import words
from monitor.sources.files.clocks import read_clock, starts_row
from monitor.sources.files.contents import Ints, NoTableError
from monitor.sources.files.days import DateOrder
from monitor.sources.files.grid import HEAD_ROWS, Row, Sheet, check_width
from monitor.sources.files.numbers import is_blank, is_number

MAX_CELLS = 50_000_000
_CHUNK_CELLS = 200_000
_SAMPLE = 60
_LEAST_TIMES = 23
_DATE_PATTERN = re.compile(r"\b(?:dd?|tt|jj|gg|mm?|yyyy|jjjj|aaaa)[./-][a-z]{1,3}[./-][a-z]{2,4}")


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """Each row's cell is `texts[codes[row]]`. Ten years as Python strings would take gigabytes."""

    # The header's cells from the top down.
    labels: tuple[str, ...]
    texts: np.ndarray[tuple[int], StringDType]
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, name: str, texts: Sequence[str], codes: Ints) -> "Column":
        return cls((name,), np.array(texts, StringDType()), codes.astype(np.int32))

    @property
    def name(self) -> str:
        return " ".join(self.labels)

    def text(self, row: int) -> str:
        return str(self.texts[self.codes[row]])

    def each_text(self) -> Iterator[str]:
        for start in range(0, len(self.texts), _CHUNK_CELLS):
            yield from self.texts[start : start + _CHUNK_CELLS].tolist()

    def share(self, test: Callable[[str], object]) -> float:
        """Of a sample of the cells that are not blank, the share that passes."""
        spread = self.texts[:: len(self.texts) // _SAMPLE + 1].tolist()
        texts = [text for text in {*self.texts[:_SAMPLE].tolist(), *spread} if not is_blank(text)]
        return sum(bool(test(text)) for text in texts) / len(texts) if texts else 0.0

    def categories(self, most: int) -> tuple[list[str], Ints] | None:
        """The distinct texts and each row's place among them, unless there are too many."""
        places: dict[str, int] = {}
        for text in self.each_text():
            if places.setdefault(text, len(places)) == most:
                return None
        return list(places), np.array([places[t] for t in self.each_text()], np.int64)[self.codes]

    def take(self, rows: Ints) -> "Column":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.labels, self.texts[used], codes.astype(np.int32))


@dataclass(frozen=True, slots=True, eq=False)
class Table:
    place: str
    # The cells above the header, and the sheet's name.
    titles: list[str]
    columns: list[Column]
    lines: Ints
    decimal_mark: str | None
    # The lines of totals and footnotes that were left out.
    skipped: list[int]

    @property
    def headers(self) -> list[str]:
        return [label for column in self.columns for label in column.labels]

    def at(self, row: int) -> str:
        return f"{self.place}, line {self.lines[row]}"


def read_table(sheet: Sheet, place: str) -> Table:
    head = list(islice(sheet.rows, HEAD_ROWS))
    first, stamp_index = _find_data(head, place)
    top = _header_top(head, first)
    header = [row.cells for row in head[top:first]]
    width = max(map(len, header))
    skipped: list[int] = []
    rows = _data_rows(chain(head[first:], sheet.rows), header, stamp_index, skipped, place)
    texts: list[list[np.ndarray[tuple[int], StringDType]]] = [[] for _ in range(width)]
    codes: list[list[NDArray[np.int32]]] = [[] for _ in range(width)]
    lines, stored = [], [0] * width
    while chunk := list(islice(rows, _CHUNK_CELLS // width)):
        lines.append(np.array([row.line for row in chunk]))
        if len(lines) * _CHUNK_CELLS > MAX_CELLS:
            raise InputError(f"{place} is over the limit of {MAX_CELLS:,} cells. Split it.")
        padded = zip_longest([""] * width, *(row.cells for row in chunk), fillvalue="")
        for index, (_, *cells) in enumerate(islice(padded, width)):
            places = {text: at for at, text in enumerate(dict.fromkeys(cells), stored[index])}
            texts[index].append(np.array(list(places), StringDType()))
            codes[index].append(np.fromiter(map(places.__getitem__, cells), np.int32, len(cells)))
            stored[index] += len(places)
    if not lines:
        raise _no_table(place)
    columns = []
    # A row that repeats a device's name above every column tells none of them apart.
    header = [cells for cells in header if not _is_banner(cells)] or header
    for index, (_, *labels) in enumerate(zip_longest([""] * width, *header, fillvalue="")):
        named = tuple(label[:200] for label in labels if label) or (f"column {index + 1}",)
        columns.append(Column(named, np.concatenate(texts[index]), np.concatenate(codes[index])))
        texts[index].clear()
    titles = [sheet.name, *(cell[:200] for row in head[:top] for cell in row.cells if cell)]
    table = Table(place, titles, columns, np.concatenate(lines), sheet.decimal_mark, skipped)
    return _unfold_days(table)


def _is_banner(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 2 and len(set(filled)) == 1 and not words.unit_in(filled[0])


def _no_table(place: str) -> NoTableError:
    return NoTableError(
        f"{place} has no rows with a date and a number. It needs a header such as "
        "'start,import_wh' above rows such as '2026-06-15T10:00,250'."
    )


def _find_data(head: list[Row], place: str) -> tuple[int, int]:
    """The first row of data, and the position of its stamp."""
    stamped = [[at for at, cell in enumerate(row.cells[:40]) if starts_row(cell)] for row in head]
    counts = Counter(at for positions in stamped for at in positions)
    by_name = _find_by_name(head)
    if counts:
        index = min(counts, key=lambda at: (-counts[at], at))
        rows = [n for n, positions in enumerate(stamped) if index in positions]
        typical = head[rows[len(rows) // 2]]
        # A title may have a date in this column too, but has no header above it.
        for n in (n for n in rows if n - 1 not in rows):
            # A first row with a damaged date is data all the same, and will be reported.
            while n and _has_numbers_like(head[n - 1], typical):
                n -= 1
            if n and _is_header(head[n - 1], typical):
                if by_name and n + len(rows) <= by_name[0]:
                    break
                return n, index
        if not by_name and any(map(is_number, head[rows[0]].cells)):
            raise InputError(
                f"{place}, line {head[rows[0]].line}: the rows have no header. Add a line above "
                "them that names each column, such as 'start,import_kwh,export_kwh', with the "
                "same separator as the rows."
            )
    if by_name:
        return by_name
    raise _no_table(place)


def _has_numbers_like(row: Row, data: Row) -> bool:
    numeric = [at for at, cell in enumerate(data.cells) if is_number(cell)]
    # The header of a row per day may be the numbers of its hours.
    return 0 < len(numeric) < _LEAST_TIMES and all(is_number(row.cell(at)) for at in numeric)


def _is_header(row: Row, data: Row) -> bool:
    filled = [at for at, cell in enumerate(data.cells) if cell]
    return len(row.cells) >= 2 and sum(bool(row.cell(at)) for at in filled) >= max(
        len(filled) / 2, 1 + bool(row.cells[0])
    )


def _find_by_name(head: list[Row]) -> tuple[int, int] | None:
    """For stamps that are bare numbers: seconds since 1970, 20260615, or a year."""
    for n in range(1, len(head)):
        for at, name in enumerate(map(words.fold, head[n - 1].cells[:40])):
            named = words.TIME.search(name) or words.YEAR.fullmatch(name)
            if named and re.fullmatch(r"\d{4,14}([.,]\d+)?", head[n].cell(at)):
                return n, at
    return None


def _header_top(head: list[Row], first: int) -> int:
    """A header may have several rows: units below the names, or devices above them."""
    top = first - 1
    while top > max(0, first - 8):
        above, row = head[top - 1].cells, head[top].cells
        filled = [cell for cell in row if cell]
        units = [c for c in filled if re.fullmatch(r"[\[(].*[\])]|(?i:[kmg]?wh?)", c)]
        only_units = len(units) >= max(1, len(filled) - 1) and not any(
            words.meaning_of(c) for c in filled
        )
        wide_enough = sum(map(bool, above)) >= max(1, len(filled) - 1)
        if not (wide_enough and (not above[0] or (only_units and sum(map(bool, above)) > 1))):
            break
        top -= 1
    return top


def _data_rows(
    rows: Iterable[Row], header: list[list[str]], stamp_index: int, skipped: list[int], place: str
) -> Iterator[Row]:
    """Without totals, footnotes and repeated headers. Doubtful rows stay, and fail when parsed."""
    width = max(map(len, header))
    for row in rows:
        stamp = row.cell(stamp_index)
        if not stamp[:1].isdigit():
            if row.cells in header:
                continue
            label = words.fold(" ".join(row.cells[: stamp_index + 2]))
            if not starts_row(stamp) and (
                words.TOTAL_ROW.search(label) or not any(map(is_number, row.cells))
            ):
                skipped.append(row.line)
                continue
        if len(row.cells) > width:
            check_width(row, width, place)
        yield row


def declared_order(column: Column) -> DateOrder | None:
    """The order that a header such as "Date (DD/MM/YYYY)" states."""
    if found := _DATE_PATTERN.search(words.fold(column.name)):
        first = re.split(r"[./-]", found[0])[0]
        return None if len(first) == 4 else "mdy" if first[0] == "m" else "dmy"
    return None


def _unfold_days(table: Table) -> Table:
    """A row per day with a column per time of day becomes a row per time."""
    times = {column: time for column in table.columns if (time := _time_in_header(column))}
    if len(times) < _LEAST_TIMES:
        return table
    if len(set(times.values())) < len(times) - 4:
        raise InputError(
            f"{table.place} has each time of day in several columns. Keep one set of them, "
            "and import each set from a file of its own."
        )
    count, days = len(times), len(table.lines)
    rows = np.repeat(np.arange(days), count)
    firsts = np.cumsum([0, *(len(column.texts) for column in times)])
    codes = np.stack([c.codes + first for c, first in zip(times, firsts, strict=False)], 1).ravel()
    units = {words.unit_in(column.name) for column in times} - {None}
    name = f"values ({units.pop()})" if len(units) == 1 else "values"
    values = Column((name,), np.concatenate([column.texts for column in times]), codes)
    clock = Column.of("hour", list(times.values()), np.tile(np.arange(count), days))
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
