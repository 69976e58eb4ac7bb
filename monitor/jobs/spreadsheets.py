"""A table as the bytes of a CSV or xlsx file, in which text stays text."""

import io
from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from monitor.jobs.output import write_csv

Format = Literal["csv", "xlsx"]
Rows = Sequence[Sequence[object]]
_WIDEST_COLUMN = 60


def table_bytes(header: Sequence[str], rows: Rows, form: Format, title: str) -> bytes:
    if form == "csv":
        text = io.StringIO()
        write_csv(text, header, rows)
        return text.getvalue().encode()
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet(title)
    sheet.freeze_panes = "A2"
    for index, name in enumerate(header):
        longest = max([len(name), *(len(str(row[index] or "")) for row in rows)])
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(
            longest + 2, _WIDEST_COLUMN
        )
    names = [_filled(WriteOnlyCell(sheet), name) for name in header]
    for cell in names:
        cell.font = Font(bold=True)
    sheet.append(names)
    for row in rows:
        sheet.append(
            [None if value is None else _filled(WriteOnlyCell(sheet), value) for value in row]
        )
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def _filled(cell: Cell, value: object) -> Cell:
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("?", str(value))
        # openpyxl takes text that starts with "=" for a formula, and "#N/A" for an error.
        cell.data_type = "s"
        # It must also stay text when somebody edits the cell.
        cell.number_format = "@"
        return cell
    cell.value = value  # type: ignore[assignment]
    if isinstance(value, Decimal) and (decimals := -int(value.as_tuple().exponent)) > 0:
        cell.number_format = f"0.{'0' * decimals}"
    return cell
