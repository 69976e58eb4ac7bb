"""JSON as a table: a row for each innermost record, with the fields of the objects around it."""

import json
from collections.abc import Iterator
from typing import Any

from monitor.model.errors import InputError
from monitor.sources.files.clocks import starts_row
from monitor.sources.files.contents import NoTableError
from monitor.sources.files.grid import MAX_COLUMNS, Row, Sheet

# JSON is parsed whole, which takes about ten times its size.
MAX_JSON_BYTES = 100_000_000
MAX_JSON_DEPTH = 20

Record = dict[str, str]


def json_sheet(data: bytes, encoding: str, place: str) -> Sheet:
    """Line numbers count the records."""
    if len(data) > MAX_JSON_BYTES:
        raise InputError(
            f"{place} is over the limit of {MAX_JSON_BYTES:,} bytes for JSON. Split it."
        )
    try:
        document = json.loads(data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is not valid JSON: {error}. Download it again.") from None
    names: dict[str, None] = {}
    for record in _records(document, {}, 0, place):
        names.update(dict.fromkeys(record))
        if len(names) > MAX_COLUMNS:
            raise InputError(f"{place} has more than the limit of {MAX_COLUMNS:,} field names.")
    if not names:
        raise NoTableError(f"{place} holds no list of times and values. Is it the right file?")

    def rows() -> Iterator[Row]:
        yield Row(0, list(names))
        for number, record in enumerate(_records(document, {}, 0, place), 1):
            yield Row(number, [record.get(name, "") for name in names])

    return Sheet("", place, rows(), ".")


def _records(value: Any, around: Record, depth: int, place: str) -> Iterator[Record]:
    if depth > MAX_JSON_DEPTH:
        raise InputError(f"{place} is nested more than the limit of {MAX_JSON_DEPTH} deep.")
    if isinstance(value, list):
        for item in value:
            if isinstance(item, dict) and not any(map(_holds_list, item.values())):
                yield around | _fields(item, "", depth)
            elif isinstance(item, list) and len(item) == 2 and not any(map(_nested, item)):
                yield around | {"time": _text(item[0]), "value": _text(item[1])}
            else:
                yield from _records(item, around, depth + 1, place)
    elif isinstance(value, dict):
        if value and starts_row(next(iter(value))):
            for time, item in value.items():
                fields = (
                    _fields(item, "", depth) if isinstance(item, dict) else {"value": _text(item)}
                )
                yield around | {"time": time} | fields
            return
        # A range of dates around the records would be taken for their own stamps.
        own = {name: _text(item) for name, item in value.items() if not _nested(item)}
        around = around | {
            n: t
            for n, t in own.items()
            if not starts_row(t) and not isinstance(value[n], int | float)
        }
        lists = {name: item for name, item in value.items() if isinstance(item, list) and item}
        if len(lists) > 1 and not any(_nested(item[0]) for item in lists.values()):
            if len(set(map(len, lists.values()))) > 1:
                raise InputError(f"{place}: the lists {', '.join(lists)} differ in length.")
            for cells in zip(*lists.values(), strict=True):
                yield around | dict(zip(lists, map(_text, cells), strict=True))
            return
        for name, item in value.items():
            yield from _records(item, around | {f"level {depth + 1}": name}, depth + 1, place)


def _nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _holds_list(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and _nested(value[0])


def _fields(record: dict[str, Any], prefix: str, depth: int) -> Record:
    fields: Record = {}
    for name, value in record.items():
        if isinstance(value, dict) and depth < MAX_JSON_DEPTH:
            fields |= _fields(value, f"{prefix}{name} ", depth + 1)
        elif not _nested(value):
            fields[prefix + name] = _text(value)
    return fields


def _text(value: Any) -> str:
    return "" if value is None or _nested(value) else str(value).strip()
