"""A utility's file of export credits, as CSV or a spreadsheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import islice

from monitor.model.calendar import Period
from monitor.model.errors import InputError
from monitor.model.money import LARGEST_AMOUNT
from monitor.reconciliation.figures import FINEST_STEP_KWH, Figures
from monitor.sources.files.days import DateOrder, DayOrderError, parse_days, spreadsheet_day
from monitor.sources.files.grid import HEAD_ROWS, Row, find_header, header_key, open_sheets
from monitor.sources.files.numbers import decimal_mark, is_blank, parse_numbers, unwrap
from monitor.sources.files.words import TOTAL_ROW, fold

MAX_FIGURES_BYTES = 64_000_000
MAX_ROWS = 500_000
MAX_PERIOD_DAYS = 800
MAX_KWH = 10**9
MAX_NAME_LENGTH = 100

# Each column's own name, then what billing systems also call it.
_NAMES = {
    "site": ("site id",),
    "account": ("account number", "account no", "account id", "nmi", "mpan", "ean"),
    "period_start": ("start", "start date", "from", "period from", "from date"),
    "period_end": ("end", "end date", "to", "period to", "to date"),
    "export_kwh": ("exported kwh", "kwh exported", "feed in kwh"),
    "export_credit": ("credit", "feed in credit", "solar credit"),
    "import_kwh": ("imported kwh", "kwh imported"),
    "total": ("bill total", "total amount"),
    "closing_bank_kwh": (),
}
_REQUIRED = ("period_start", "period_end", "export_kwh", "export_credit")
_KWH = ("export_kwh", "import_kwh", "closing_bank_kwh")
_MONEY = ("export_credit", "total")
_CODE = re.compile(r"^[A-Z]{3}\s*(?=[-(\d])|(?<=[\d)])\s*[A-Z]{3}$")
_CODE_IN_NAME = re.compile(r"\s*[(\[]\s*(?:[A-Z]{3}|[$€£¥₫₹])\s*[)\]]$")
_KWH_AFTER = re.compile(r"(?<=\d)\s*kwh$", re.IGNORECASE)
_SUM = re.compile(r"(?:grand |sub)?totals?:?", re.IGNORECASE)
_SERIAL = re.compile(r"[3-8]\d{4}(?:[.,]0*)?")
_MOST_USUAL_DAYS = 35
_NEGATIVES_FOR_A_HABIT = 3

Cells = list[tuple[int, str]]


@dataclass(frozen=True, slots=True)
class StatedRow:
    line: int | None
    # As the file has them. At least one is not empty.
    site: str
    account: str
    figures: Figures


@dataclass(frozen=True)
class StatedFile:
    rows: list[StatedRow]
    warnings: tuple[str, ...] = ()


def read_figures(data: bytes, place: str, order: DateOrder | None = None) -> StatedFile:
    """Every sheet of a workbook that has the columns is read."""
    rows: list[StatedRow] = []
    warnings: list[str] = []
    refusal = InputError(f"{place} is empty. Is it the right file?")
    for sheet in open_sheets(data, place):
        where = f"{place}, sheet '{sheet.name}'" if sheet.name else place
        lines = list(islice(sheet.rows, MAX_ROWS + HEAD_ROWS + 1))
        if len(rows) + len(lines) > MAX_ROWS + HEAD_ROWS:
            raise InputError(f"{place} is over the limit of {MAX_ROWS:,} rows. Split it.")
        if lines and (lack := _lacking(lines := _with_own_names(lines))):
            refusal = InputError(
                f"{where} has no column {lack}. The header needs site (or account), "
                f"{', '.join(_REQUIRED)}."
            )
            warnings.append(f"{where} is left out: it has no column {lack}.")
        elif lines:
            refusal = InputError(f"{where} has no rows below its header. Is it the right file?")
            rows += _read_sheet(lines, where, sheet.decimal_mark, order, warnings)
    if not rows:
        raise refusal
    credits = [row.figures.export_credit for row in rows if row.figures.export_credit]
    if len(credits) >= _NEGATIVES_FOR_A_HABIT and max(credits) < 0:
        warnings.append(f"{place} shows every credit as negative. They are read as positive.")
        rows = [replace(row, figures=_with_positive_credit(row.figures)) for row in rows]
    return StatedFile(rows, tuple(warnings))


def checked_figures(
    period: Period, numbers: dict[str, Decimal | None], step: float, place: str
) -> Figures:
    """`numbers` go by the names of the columns. With no credit, none was given."""
    if not 0 < period.days <= MAX_PERIOD_DAYS:
        raise InputError(
            f"{place}: {period.start} to {period.end} is not a billing period. Its last day is "
            f"included, and it may last from 1 to {MAX_PERIOD_DAYS} days."
        )
    for name, number in numbers.items():
        if number and abs(number) > (MAX_KWH if name in _KWH else LARGEST_AMOUNT):
            raise InputError(
                f"{place}: {name} of {number} is too large to be real. Check its unit."
            )
    export, bought, bank = (None if (n := numbers.get(name)) is None else float(n) for name in _KWH)
    credit = numbers.get("export_credit") or Decimal(0)
    return Figures(period, export, credit, bought, numbers.get("total"), bank, step)


def single_bill(period: Period, numbers: dict[str, Decimal | None]) -> Figures:
    """From figures that somebody has typed."""
    step = kwh_step([[numbers.get(name)] for name in _KWH])
    return checked_figures(period, numbers, step, "The bill")


def kwh_step(columns: Sequence[Sequence[Decimal | None]]) -> float:
    """Spreadsheets drop trailing zeros, so a column is as fine as its finest number."""
    steps = [
        10.0 ** min(0, *(int(number.as_tuple().exponent) for number in stated))
        for column in columns
        if (stated := [number for number in column if number])
    ]
    return max([FINEST_STEP_KWH, *steps])


def _with_positive_credit(figures: Figures) -> Figures:
    export_kwh = figures.export_kwh and abs(figures.export_kwh)
    return replace(figures, export_credit=abs(figures.export_credit), export_kwh=export_kwh)


def _with_own_names(lines: list[Row]) -> list[Row]:
    """The header, and each repeat of it, under the columns' own names."""

    def renamed(row: Row) -> list[str]:
        keys = [header_key(_CODE_IN_NAME.sub("", cell)) for cell in row.cells]
        cells = list(row.cells)
        for name, others in _NAMES.items():
            key = next((key for key in map(header_key, (name, *others)) if key in keys), None)
            cells = [name if own == key else cell for own, cell in zip(keys, cells, strict=True)]
        return cells

    header = max(lines[:HEAD_ROWS], key=lambda row: len(_NAMES.keys() & set(renamed(row))))
    names = renamed(header)
    return [Row(row.line, names) if row.cells == header.cells else row for row in lines]


def _lacking(lines: list[Row]) -> str | None:
    names = max((_NAMES.keys() & set(row.cells) for row in lines[:HEAD_ROWS]), key=len)
    lacking = [name for name in _REQUIRED if name not in names]
    return ", ".join(lacking if names & {"site", "account"} else ["site", *lacking]) or None


def _read_sheet(
    lines: list[Row], place: str, mark: str | None, order: DateOrder | None, warnings: list[str]
) -> list[StatedRow]:
    header = find_header(lines, _NAMES, place)

    def cell(row: Row, name: str) -> str:
        return row.cell(header.columns[name]) if name in header.columns else ""

    def is_remark(row: Row) -> bool:
        name = cell(row, "site") or cell(row, "account")
        if re.search(r"\d", cell(row, "period_start") + cell(row, "period_end")):
            return _SUM.fullmatch(name) is not None
        words = [text for text in row.cells if text]
        return not name or len(words) == 1 or any(TOTAL_ROW.search(fold(text)) for text in words)

    rows = []
    for row in header.rows:
        if is_remark(row):
            warnings.append(f"{place}, line {row.line} is a total or a remark, and is left out.")
        elif len(row.cells) <= max(header.columns[name] for name in _REQUIRED):
            raise InputError(f"{place}, line {row.line} is cut short. Save the file again.")
        else:
            rows.append(row)
    columns = {name: [(row.line, cell(row, name)) for row in rows] for name in _NAMES}
    periods = _periods(columns["period_start"], columns["period_end"], place, order)
    numbers = _numbers(columns, place, mark)
    step = kwh_step([numbers[name] for name in _KWH])
    if blank := [
        row.line for row, n in zip(rows, numbers["export_credit"], strict=True) if n is None
    ]:
        warnings.append(
            f"{place}: export_credit is empty on {len(blank)} of the rows, first on line "
            f"{blank[0]}. That is read as nothing credited."
        )
    stated = []
    for index, row in enumerate(rows):
        where = f"{place}, line {row.line}"
        site, account = (_name(cell(row, name), where) for name in ("site", "account"))
        if not site and not account:
            raise InputError(f"{where} has no site or account. Give one on every row.")
        own = {name: column[index] for name, column in numbers.items()}
        stated.append(
            StatedRow(row.line, site, account, checked_figures(periods[index], own, step, where))
        )
    return stated


def _name(text: str, place: str) -> str:
    if len(text) > MAX_NAME_LENGTH:
        raise InputError(f"{place}: the site or account is over {MAX_NAME_LENGTH} characters.")
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d\d", text):
        raise InputError(
            f"{place}: a spreadsheet has shortened the account number to {text}. Format the column "
            "as text, and fill it again."
        )
    return unwrap(text)


def _numbers(
    columns: dict[str, Cells], place: str, mark: str | None
) -> dict[str, list[Decimal | None]]:
    """One column's decimal mark settles the others'."""
    bare = {
        name: [
            (line, "" if is_blank(text) else (_KWH_AFTER if name in _KWH else _CODE).sub("", text))
            for line, text in columns[name]
        ]
        for name in (*_KWH, *_MONEY)
    }
    shown = decimal_mark(text for cells in bare.values() for _, text in cells)[0]
    return {
        name: parse_numbers(cells, f"{place}, {name}", shown or mark)
        for name, cells in bare.items()
    }


def _periods(starts: Cells, ends: Cells, place: str, order: DateOrder | None) -> list[Period]:
    cells = [(line, _day_text(text)) for line, text in (*starts, *ends)]
    for line, text in cells:
        if not text:
            raise InputError(f"{place}, line {line}: give both period_start and period_end.")

    def read(order: DateOrder | None) -> list[Period]:
        days = [day or date.min for day in parse_days(cells, place, order)]
        return list(map(Period, days[: len(starts)], days[len(starts) :]))

    try:
        return read(order)
    except DayOrderError as error:
        # Bills last about a month, which they would seldom do with day and month crossed.
        readings = [read("dmy"), read("mdy")]
        monthly = [r for r in readings if all(27 <= p.days <= _MOST_USUAL_DAYS for p in r)]
        if len(monthly) == 1:
            return monthly[0]
        raise InputError(f"{error} Or give --date-order dmy or mdy.") from None


def _day_text(text: str) -> str:
    if _SERIAL.fullmatch(text):
        return str(spreadsheet_day(int(text[:5])))
    return re.sub(r"[T ]+(?:00:00|23:59)(?::\d\d(?:\.\d+)?)?(?:Z| ?[-+]\d\d:?\d\d)?$", "", text)
