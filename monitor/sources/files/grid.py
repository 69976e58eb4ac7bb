"""Any CSV or spreadsheet as rows of text cells, however it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from monitor.model.documents import marked_encoding
from monitor.model.errors import InputError
from monitor.sources.files.archives import check_file_size, is_workbook
from monitor.sources.files.words import fold, known_words
from monitor.sources.files.workbooks import read_sheets

MAX_LINES = 5_000_000
MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 100_000
# Titles and account details take a few lines; the header is among these.
HEAD_ROWS = 200
_SEPARATORS = ("\t", ";", ",", "|")
_CODE_PAGES = ("cp1252", "cp1250", "cp1258", "cp1251", "cp1253", "cp1257", "cp850", "mac_roman")
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"

Record = tuple[int, list[str]]


class Row(NamedTuple):
    line: int
    # Trimmed. A row may be shorter than the header: `cell` allows for that.
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Sheet(NamedTuple):
    # Empty for a CSV.
    name: str
    place: str
    # Line numbers and cells, untrimmed.
    records: Iterator[Record]
    # The mark that 1.234 has if no number in the file settles it, where the format tells.
    decimal_mark: str | None = None

    @property
    def rows(self) -> Iterator[Row]:
        """The records not yet read, trimmed and without the empty ones."""
        for line, cells in self.records:
            row = trimmed(line, cells)
            if any(row.cells[MAX_COLUMNS:]):
                raise InputError(
                    f"{self.place}, line {line} is over the limit of {MAX_COLUMNS:,} columns. "
                    "Is it a table?"
                )
            if any(row.cells):
                yield row


class Header(NamedTuple):
    line: int
    # The position of each wanted name that is there.
    columns: dict[str, int]
    cells: list[str]
    # The rows below, without repeats of the header.
    rows: list[Row]


def read_grid(data: bytes, place: str) -> list[Row]:
    """The rows that are not empty, of a CSV or of a workbook's first sheet that has any."""
    for sheet in open_sheets(data, place):
        if rows := list(sheet.rows):
            return rows
    raise InputError(f"{place} is empty. Is it the right file?")


def find_header(rows: Sequence[Row], names: Collection[str], place: str) -> Header:
    """The row that has most of these names. Case, accents, spaces and '_' do not matter."""
    wanted = {header_key(name): name for name in names}

    def matches(row: Row) -> list[str]:
        return [wanted[key] for key in map(header_key, row.cells) if key in wanted]

    header = max(rows[:HEAD_ROWS], key=lambda row: len(set(matches(row))))
    found = Counter(matches(header))
    if not found:
        raise InputError(f"{place} has no header. Add a row of names: {', '.join(names)}.")
    if repeated := [name for name, count in found.items() if count > 1]:
        raise InputError(f"{place}, line {header.line}: two columns are '{repeated[0]}'. Keep one.")
    keys = [header_key(cell) for cell in header.cells]
    columns = {name: keys.index(header_key(name)) for name in found}
    below = [row for row in rows if row.line > header.line and row.cells != header.cells]
    for row in below:
        check_width(row, len(header.cells), place)
    return Header(header.line, columns, header.cells, below)


def header_key(name: str) -> str:
    return re.sub(r"[\W_]+", "", fold(name))


def check_width(row: Row, width: int, place: str) -> None:
    if any(row.cells[width:]):
        raise InputError(
            f"{place}, line {row.line} has more cells than the header has names. If a value holds "
            "the separator, as 1,5 does among commas, put it in quotes."
        )


def open_sheets(data: bytes, place: str) -> Iterator[Sheet]:
    """As `read_grid`, but every sheet, and a row at a time."""
    check_file_size(data, place)
    if is_workbook(data):
        for name, rows in read_sheets(data, place):
            yield Sheet(name, f"{place}, sheet {name}", enumerate(rows, 1))
        return
    encoding = detect_encoding(data, place)
    _check_lines(data, place)
    head = list(islice(_lines(data, encoding), HEAD_ROWS))
    separator = _find_separator([line.strip("\r\n\ufeff") for line in head])
    records = _records(_lines(data, encoding), separator, place)
    yield Sheet("", place, records, "." if separator == "," else None)


def detect_encoding(data: bytes, place: str) -> str:
    """Of the code pages, which cannot be told apart, the one that spells most known words."""
    if encoding := marked_encoding(data):
        return encoding
    if b"\0" in data[:4096] or data.startswith(b"%PDF"):
        raise InputError(
            f"{place} is not a table. Download the data as CSV, xlsx, JSON, NEM12 or Green Button."
        )
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**20):
            decoder.decode(data[start : start + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return max(_CODE_PAGES, key=lambda page: known_words(data[:4096].decode(page, "replace")))
    return "utf-8"


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    return chain([text.readline().lstrip("\ufeff")], text)


def _check_lines(data: bytes, place: str) -> None:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InputError(f"{place} is over the limit of {MAX_LINES:,} lines. Split it.")
    for start in range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES):
        if all(data.find(end, start, start + MAX_LINE_BYTES) < 0 for end in (b"\n", b"\r")):
            raise InputError(
                f"{place} has a line over the limit of {MAX_LINE_BYTES:,} bytes. Is it a table?"
            )


def _find_separator(lines: list[str]) -> str:
    if lines and (declared := _DECLARED_SEPARATOR.fullmatch(lines[0])):
        # A file that is saved again keeps this line, though its separator may change.
        if sum(declared[1] in line for line in lines) > len(lines) / 2:
            return declared[1]
        lines = lines[1:]
    # Some portals put a tab before a long number, to keep it text in a spreadsheet.
    bare = [_QUOTED.sub("", line).lstrip() for line in lines if line.strip()]
    counts = {mark: sum(mark in line for line in bare) for mark in _SEPARATORS}
    # Commas come last among equals, because they may be decimal commas.
    return next(mark for mark in _SEPARATORS if counts[mark] >= 0.7 * max(counts.values()))


def _records(lines: Iterator[str], separator: str, place: str) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in cells):
                raise csv.Error
            if line > 1 or not "".join(cells[:1]).lower().startswith("sep="):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{place}, line {line}: a quote (") opens and does not close. Close or remove it.'
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    later_lines = [line for line in cell.split("\n")[1:] if line]
    return bool(later_lines) and sum(separator in line for line in later_lines) > (
        len(later_lines) / 2
    )


def trimmed(line: int, cells: list[str]) -> Row:
    return Row(line, [cell.strip(PADDING) for cell in cells])
