"""A regional study: a TOML file that names a table, or the table alone."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.model.array import LEAST_KWH_PER_KWP, MOST_KWH_PER_KWP
from monitor.model.documents import parse_toml, validate
from monitor.model.errors import InputError, suggest
from monitor.model.vectors import Floats
from monitor.planning.regions.study import RegionTable, Study
from monitor.sources.disk import read_bytes, read_text
from monitor.sources.files.grid import (
    Header,
    Row,
    detect_encoding,
    find_header,
    header_key,
    open_sheets,
)
from monitor.sources.files.numbers import decimal_mark, parse_numbers

MAX_TABLE_BYTES = 10_000_000
MAX_REGIONS = 20_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_NAME_COLUMNS = ("region", "province", "municipality", "district", "county", "state", "name")
_TOTAL_ROWS = ("total", "totals", "sum", "grandtotal", "average", "mean")


class _Quantity(NamedTuple):
    least: float
    most: float
    # Other headers for it, each with what turns its unit into ours.
    spellings: tuple[tuple[str, str], ...] = ()


_QUANTITIES = {
    "houses": _Quantity(0, 1e9),
    "house_area_m2": _Quantity(5, 10_000),
    "apartment_blocks": _Quantity(0, 1e8),
    "apartment_area_m2": _Quantity(5, 10_000),
    "apartments_per_floor": _Quantity(1, 1_000),
    "pitched_percent": _Quantity(0, 100),
    "roof_m2": _Quantity(0, 1e12, (("roof_km2", "1e6"),)),
    "latitude": _Quantity(-90, 90),
    "irradiation_kwh_m2": _Quantity(300, 3_500),
    "temperature_c": _Quantity(-30, 45),
    "capacity_kwp": _Quantity(0, 1e12, (("capacity_mwp", "1e3"), ("capacity_gwp", "1e6"))),
    "yield_kwh_per_kwp": _Quantity(LEAST_KWH_PER_KWP, MOST_KWH_PER_KWP),
    "production_kwh": _Quantity(
        0, 1e15, (("production_mwh", "1e3"), ("production_gwh", "1e6"), ("production_twh", "1e9"))
    ),
    "lcoe": _Quantity(1e-6, 1e9, (("lcoe_cents", "0.01"),)),
    "urban_percent": _Quantity(0, 100),
    "income": _Quantity(0, 1e12, (("gdp_per_person", "1"), ("gdp_per_person_eur", "1"))),
}
_SPELLINGS = {
    spelling: (name, Decimal(factor))
    for name, quantity in _QUANTITIES.items()
    for spelling, factor in ((name, "1"), *quantity.spellings)
}
_SPELLING_BY_KEY = {header_key(spelling): spelling for spelling in _SPELLINGS}


def quantity_named(column: str) -> str:
    """Our name for a column, whatever its unit. A column of the user's own keeps its name."""
    spelling = _SPELLING_BY_KEY.get(header_key(column))
    return _SPELLINGS[spelling][0] if spelling else column


def read_study(path: Path, note: Callable[[str], None]) -> tuple[Study, RegionTable]:
    if path.suffix.lower() in _TABLE_SUFFIXES:
        study = Study(table=path.name)
    else:
        study = validate(Study, parse_toml(read_text(path), str(path)), str(path))
        path = path.parent / study.table
    return study, _read_table(path, study, note)


def _read_table(path: Path, study: Study, note: Callable[[str], None]) -> RegionTable:
    place = str(path)
    data = read_bytes(path, MAX_TABLE_BYTES)
    sheets = ((s, list(s.rows)) for s in open_sheets(data, place))
    sheet, rows = next(((s, rows) for s, rows in sheets if rows), (None, []))
    if sheet is None or len(rows) > MAX_REGIONS:
        raise InputError(f"{place} needs a header and from 1 to {MAX_REGIONS:,} regions.")
    if not sheet.name and not (encoding := detect_encoding(data, place)).startswith("utf"):
        note(f"The table was read as {encoding}. If names look wrong, save it as UTF-8.")
    own = [*study.price_columns, *(study.groups.by or ())]
    # Of two spellings of one column, find_header keeps the later.
    header = find_header(rows, [*own, *_NAME_COLUMNS, "sites", *_SPELLINGS], place)
    named_by = next((name for name in _NAME_COLUMNS if name in header.columns), None)
    if named_by is None:
        raise InputError(f"{place}, line {header.line}: call the column of names 'region'.")
    named = _region_rows(header, header.columns[named_by], place, note)
    rows = list(named.values())
    numeric = {n: i for n, i in header.columns.items() if n not in (*_NAME_COLUMNS, "sites")}
    mark = decimal_mark(row.cell(i) for row in rows for i in numeric.values())[0]
    columns: dict[str, Floats] = {}
    for spelling, index in numeric.items():
        name = quantity_named(spelling)
        if name in columns:
            raise InputError(f"{place}, line {header.line}: two columns give {name}. Keep one.")
        cells = [(row.line, row.cell(index)) for row in rows]
        columns[name] = _numbers(spelling, cells, place, mark or sheet.decimal_mark)
    for name in own:
        key = header_key(name)
        if same := [quantity_named(each) for each in numeric if header_key(each) == key]:
            columns[name] = columns[same[0]]
        elif name in study.price_columns or key not in _SPELLING_BY_KEY:
            raise InputError(f"{place} has no column '{name}'. {suggest(name, header.cells)}")
    _mention_unused(header, place, note)
    sites_at = header.columns.get("sites", len(header.cells))
    return RegionTable(
        place,
        tuple(named),
        tuple(row.line for row in rows),
        columns,
        tuple((*dict.fromkeys(re.findall(r"[^\s,;]+", row.cell(sites_at))),) for row in rows),
    )


def _region_rows(
    header: Header, at: int, place: str, note: Callable[[str], None]
) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in header.rows:
        name, where = " ".join(row.cell(at).split()), f"{place}, line {row.line}"
        if header_key(name) in _TOTAL_ROWS or not any(row.cells[1:]):
            note(f"Line {row.line} ('{(name or row.cell(0))[:60]}') is not counted as a region.")
        elif not name or len(name) > 200:
            raise InputError(f"{where}: give it a name of up to 200 characters, or remove it.")
        elif rows.setdefault(name, row) is not row:
            raise InputError(f"{where}: '{name}' is on line {rows[name].line} too. Rename one.")
    if not rows:
        raise InputError(f"{place} has a header but no regions. Add a row of figures for each.")
    return rows


def _numbers(
    spelling: str, cells: Sequence[tuple[int, str]], place: str, mark: str | None
) -> Floats:
    in_cents = header_key(spelling).endswith("cents")
    name, factor = _SPELLINGS.get(spelling, (spelling, Decimal("0.01" if in_cents else 1)))
    least, most, _ = _QUANTITIES.get(name, _Quantity(-1e15, 1e15))
    place = f"{place}, column {spelling}"
    if name.endswith("percent"):
        cells = [(line, text.removesuffix("%").strip()) for line, text in cells]
    numbers = parse_numbers(cells, place, mark)
    values = np.array([np.nan if number is None else float(number * factor) for number in numbers])
    for (line, text), value in zip(cells, values, strict=True):
        if value < least or value > most:
            raise InputError(
                f"{place}, line {line}: '{text}' is not between {least / float(factor):,g} and "
                f"{most / float(factor):,g}. Check its unit. Energy is for a whole year."
            )
    return values


def _mention_unused(header: Header, place: str, note: Callable[[str], None]) -> None:
    unused = [c for i, c in enumerate(header.cells) if c and i not in header.columns.values()]
    there = {quantity_named(name) for name in header.columns}
    absent = {
        key: name for key, name in _SPELLING_BY_KEY.items() if _SPELLINGS[name][0] not in there
    }
    for cell in unused:
        if close := get_close_matches(header_key(cell), absent, 1, 0.8):
            raise InputError(
                f"{place}, line {header.line}: is the column '{cell}' meant as "
                f"'{absent[close[0]]}'? Check its unit and rename it, or remove it."
            )
    if unused:
        note(f"These columns are not used: {', '.join(unused)}.")
