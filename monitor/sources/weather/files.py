"""A weather file of any kind that we read."""

import json
import re
from collections.abc import Sequence
from datetime import datetime, time, tzinfo

from monitor.model.errors import InputError
from monitor.model.weather import Column
from monitor.sources.files.archives import is_workbook
from monitor.sources.files.clocks import hour_of_day
from monitor.sources.files.days import parse_days
from monitor.sources.files.grid import Row, detect_encoding, find_header, read_grid
from monitor.sources.weather.documents import read_open_meteo, read_pvgis
from monitor.sources.weather.samples import WeatherFile, actual_hours
from monitor.sources.weather.typical_files import numbers_in, read_tmy2, read_typical_table

MAX_WEATHER_BYTES = 30_000_000
_NAMES = {column: column.name.lower() for column in Column}
_STAMP = re.compile(
    r"(?P<day>.{6,30}?)(?:[T ,]+(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::\d\d(?:[.,]\d+)?)?"
    r" ?(?P<half>[AP]M)? ?(?P<offset>Z|UTC|[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


def read_weather(data: bytes, place: str, zone: tzinfo) -> WeatherFile:
    """Times with no offset are read on the clock of `zone`."""
    if not is_workbook(data):
        text = data.decode(detect_encoding(data, place), "replace").lstrip("\ufeff")
        if text.lstrip()[:1] in ("{", "["):
            return _read_json(text, place)
        if found := read_tmy2(text, place):
            return found
    rows = read_grid(data, place)
    return read_typical_table(rows, place) or _read_native(rows, place, zone)


def _read_json(text: str, place: str) -> WeatherFile:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is not valid JSON ({error}). Download it again.") from None
    from_pvgis = isinstance(document, dict) and "outputs" in document
    return read_pvgis(document, place) if from_pvgis else read_open_meteo(document, place)


def _read_native(rows: Sequence[Row], place: str, zone: tzinfo) -> WeatherFile:
    header = find_header(rows, ("start", *_NAMES.values()), place)
    if not {"start", _NAMES[Column.GHI_W_M2]} <= header.columns.keys() or not header.rows:
        raise InputError(
            f"{place} is not weather that can be read. Give an EPW, TMY, NSRDB, PVGIS or "
            "Open-Meteo file, or a CSV with rows under the names start and ghi_w_m2."
        )
    columns = {
        column: numbers_in(header.rows, header.columns[name], place)
        for column, name in _NAMES.items()
        if name in header.columns
    }
    cells = [(row.line, row.cell(header.columns["start"])) for row in header.rows]
    return WeatherFile(
        actual_hours(_instants_s(cells, place, zone), columns, place), False, "a file"
    )


def _instants_s(cells: Sequence[tuple[int, str]], place: str, zone: tzinfo) -> list[int]:
    stamps = []
    for line, text in cells:
        if not (stamp := _STAMP.fullmatch(text)) or int(stamp["hour"] or 0) > 23:
            raise _not_a_time(line, text, place)
        stamps.append(stamp)
    days = parse_days([(line, s["day"]) for (line, _), s in zip(cells, stamps, strict=True)], place)
    instants: list[int] = []
    seen = set()
    for (line, text), stamp, day in zip(cells, stamps, days, strict=True):
        hour = hour_of_day(int(stamp["hour"] or 0), stamp["half"])
        offset = (stamp["offset"] or "").upper()
        try:
            clock = time.fromisoformat(
                f"{hour:02d}:{stamp['minute'] or '00'}{offset.replace('UTC', 'Z')}"
            )
        except ValueError:
            raise _not_a_time(line, text, place) from None
        if day is None:
            raise _not_a_time(line, text, place)
        local = datetime.combine(day, clock, clock.tzinfo or zone)
        # When the clocks go back, an hour comes twice.
        instants.append(int(local.replace(fold=int(local in seen)).timestamp()))
        seen.add(local)
    return instants


def _not_a_time(line: int, text: str, place: str) -> InputError:
    return InputError(
        f"{place}, line {line}: '{text[:60]}' is not a time. Write it like 2026-06-15T10:00Z."
    )
