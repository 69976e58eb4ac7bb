"""Spreadsheets as rows of text."""

import io
import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from monitor.model.errors import InputError
from monitor.sources.files.archives import is_zip, unpack

MAX_SHEET_CELLS = 20_000_000
_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)(\d+)""")


def read_sheets(data: bytes, place: str) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Each visible sheet's name and rows, from row 1 on."""
    if is_zip(data):
        for name, member in unpack(data, place):
            _check_extent(member, f"{place}, {name}")
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for sheet in workbook.sheets_metadata:
            if sheet.visible == SheetVisibleEnum.Visible:
                yield sheet.name, _rows(workbook.get_sheet_by_name(sheet.name))
    except CalamineError as error:
        raise InputError(
            f"{place} cannot be opened as a spreadsheet ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from None


def _check_extent(xml: bytes, place: str) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all the memory."""
    columns, last_row = set(), 0
    for address in _CELL_ADDRESS.finditer(xml):
        columns.add(address[1])
        last_row = max(last_row, int(address[2][:12]))
    last_column = 0
    for letter in max(columns, key=lambda name: (len(name), name.upper()), default=b"")[:8].upper():
        last_column = last_column * 26 + letter - ord("A") + 1
    if last_row * last_column > MAX_SHEET_CELLS:
        raise InputError(
            f"{place} spans more than the limit of {MAX_SHEET_CELLS:,} cells. Delete the rows and "
            "columns beyond the table, or save it as CSV."
        )


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    if sheet.start is not None:
        for row in sheet.iter_rows():
            yield [_text(cell) for cell in row]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # A number cell is certain, but the text 1.234 would not be.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        # Times are stored as fractions of a day, which can fall just short of the second.
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min  # noqa: DTZ901
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(cell)
