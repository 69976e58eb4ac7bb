"""Sites as people describe them: a TOML file each, or a table of many."""

from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from monitor.model.documents import decode_text, parse_toml, validate
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.sources.disk import read_bytes
from monitor.sources.files.days import parse_days
from monitor.sources.files.grid import Header, find_header, header_key, read_grid
from monitor.sources.files.numbers import parse_numbers

MAX_TABLE_BYTES = 50_000_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_TEXT_COLUMNS = ("id", "name", "account", "timezone", "tariff")
# Each numeric column, and the table of the site file that it belongs in.
_NUMBER_COLUMNS = {
    **dict.fromkeys(("latitude", "longitude", "billing_day", "true_up_month"), ""),
    **dict.fromkeys(("connection_kw", "export_limit_kw", "lifetime_years"), ""),
    **dict.fromkeys(("kwp", "tilt", "azimuth", "inverter_kw"), "arrays"),
    **dict.fromkeys(("cost", "subsidy"), "investment"),
    "yearly_kwh": "consumption",
    "yearly_kwh_per_kwp": "weather",
    **dict.fromkeys(("quote_yearly_kwh", "quote_yearly_savings", "quote_payback_years"), "quote"),
}
COLUMNS = (*_TEXT_COLUMNS, "commissioned", *_NUMBER_COLUMNS)
_REQUIRED = ("id", "timezone", "latitude", "longitude", "commissioned", "tariff", "kwp", "cost")


class Described(NamedTuple):
    site: Site
    place: str


def site_from_toml(text: str, place: str) -> Described:
    return Described(validate(Site, parse_toml(text, place), place), place)


def site_to_toml(site: Site) -> str:
    return tomli_w.dumps(_stated(site))


def read_sites(
    path: Path, stored: Callable[[str], Site | None], warn: Callable[[str], None]
) -> list[Described]:
    """A table's row changes only the columns it has, so a stored site keeps its devices."""
    data, place = read_bytes(path, MAX_TABLE_BYTES), str(path)
    if path.suffix.lower() not in _TABLE_SUFFIXES:
        return [site_from_toml(decode_text(data, place), place)]
    header = find_header(read_grid(data, place), COLUMNS, place)
    _check_columns(header, place, warn)
    found = []
    for line, values in _rows(header, place):
        where = f"{place}, line {line}"
        document = _merged(values, stored(values.get("id", "")), where)
        found.append(Described(validate(Site, document, where), where))
    if not found:
        raise InputError(f"{place} has a header but no sites. Add a row for each.")
    return found


def _stated(site: Site) -> dict[str, Any]:
    return site.model_dump(exclude_unset=True, exclude_none=True, by_alias=True)


def _check_columns(header: Header, place: str, warn: Callable[[str], None]) -> None:
    absent = {header_key(name): name for name in COLUMNS if name not in header.columns}
    others = [c for i, c in enumerate(header.cells) if c and i not in header.columns.values()]
    for cell in others:
        if close := get_close_matches(header_key(cell), absent, 1, 0.75):
            raise InputError(
                f"{place}, line {header.line}: is the column '{cell}' meant as "
                f"'{absent[close[0]]}'? Rename it, or remove it."
            )
    if lacking := [name for name in _REQUIRED if name not in header.columns]:
        raise InputError(f"{place}, line {header.line}: add the columns {', '.join(lacking)}.")
    if others:
        warn(f"{place}: these columns were not used: {', '.join(others)}.")


def _rows(header: Header, place: str) -> Iterator[tuple[int, dict[str, Any]]]:
    columns: dict[str, list[Any]] = {}
    for name, index in header.columns.items():
        cells = [(row.line, row.cell(index)) for row in header.rows]
        where = f"{place}, column {name}"
        if name in _TEXT_COLUMNS:
            columns[name] = [text or None for _, text in cells]
        elif name == "commissioned":
            columns[name] = parse_days(cells, where)
        elif name in ("latitude", "longitude"):
            # No coordinate runs into the thousands, so 52.123 is not in doubt.
            columns[name] = parse_numbers([(n, t.replace(",", ".")) for n, t in cells], where, ".")
        else:
            columns[name] = parse_numbers(cells, where)
    for position, row in enumerate(header.rows):
        values = {name: column[position] for name, column in columns.items()}
        yield row.line, {name: value for name, value in values.items() if value is not None}


def _merged(values: dict[str, Any], stored: Site | None, place: str) -> dict[str, Any]:
    document = _stated(stored) if stored else {}
    if stored and len(stored.arrays) > 1:
        raise InputError(
            f"{place}: the site '{stored.id}' has several arrays, and a row holds one. Remove the "
            f"row, and edit what `sunledger site show {stored.id}` prints."
        )
    document["arrays"] = document.get("arrays", [{}])[0]
    for name, value in values.items():
        table = _NUMBER_COLUMNS.get(name)
        (document.setdefault(table, {}) if table else document)[name.removeprefix("quote_")] = value
    return document | {"arrays": [document["arrays"]]}
