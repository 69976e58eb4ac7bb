"""AEMO's NEM12: a record per channel and day, in market time, with quality flags and revisions."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple

import numpy as np

from monitor.model.calendar import DAY_MS, EARLIEST_YEAR, epoch_ms
from monitor.model.energy import Channel, Quality
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKind
from monitor.model.vectors import Floats
from monitor.sources.files.contents import (
    MILLI_PER_UNIT,
    Contents,
    Setting,
    Stream,
    choose_meter,
    whole_milli,
)
from monitor.sources.files.grid import Row
from monitor.sources.files.layouts import Layout
from monitor.sources.files.numbers import is_blank, not_a_number, plain_number
from monitor.sources.files.words import Meaning, unit_in

MARKET_TIME = timezone(timedelta(hours=10))
_CHANNELS = {"E": Meaning.IMPORT, "B": Meaning.EXPORT}
# A final substitute is what the bill will rest on. V says that 400 records follow.
_QUALITIES = {
    "A": Quality.MEASURED,
    "V": Quality.MEASURED,
    "F": Quality.CORRECTED,
    "E": Quality.ESTIMATED,
    "S": Quality.ESTIMATED,
    "N": Quality.MISSING,
}


class _Day(NamedTuple):
    issued_ms: int
    unit: str
    milliwh: Floats
    quality: np.ndarray


def is_nem(head: list[Row]) -> bool:
    kinds = [row.cells[0] for row in head]
    named = any(row.cells[0] == "100" and row.cell(1).upper().startswith("NEM1") for row in head)
    return named or ("200" in kinds and "300" in kinds[kinds.index("200") :][:3])


def read_nem12(rows: Iterable[Row], layout: Layout, setting: Setting, place: str) -> Contents:
    meters = _read_days(rows, place)
    if not meters:
        raise InputError(f"{place} has no days of energy (300 records). Download it again.")
    nmi = choose_meter(meters, layout.meter, setting, place)
    layout.check_columns(meters[nmi], place)
    contents = Contents("NEM12", utility=layout.utility is not False)
    contents.notes.append(f"NMI {nmi}, in market time (UTC+10 all year).")
    for suffix, days in meters[nmi].items():
        meaning = layout.stated_for([suffix])[0] or _CHANNELS.get(suffix[:1])
        if meaning is None or meaning is Meaning.NET:
            raise InputError(
                f"{place}: suffix {suffix} is neither import (E) nor export (B). Add --column "
                f"'{suffix}=ignore', or name its channel in the same way."
            )
        if meaning is not Meaning.IGNORE:
            contents.streams.append(_stream(suffix, Channel(meaning), days, place))
    imports = [s for s in contents.streams if s.channel is Channel.IMPORT]
    if len(imports) > 1:
        suffix = imports[-1].name
        contents.notes.append(
            f"The E suffixes add up. If {suffix} has its own price, add "
            f"--column {suffix}=controlled_load."
        )
    if any(0 in stream.issued_ms.values() for stream in contents.streams):
        contents.notes.append("Days with no update time count as issued now.")
    return contents


def _read_days(rows: Iterable[Row], place: str) -> dict[str, dict[str, dict[int, _Day]]]:
    # Record by record: nemreader's whole-file reader drops update times and skips short days.
    from nemreader.nem_reader import parse_200_row, parse_400_row

    meters: dict[str, dict[str, dict[int, _Day]]] = defaultdict(lambda: defaultdict(dict))
    details: Any = None
    day = None
    for row in rows:
        kind, at = row.cells[0], f"{place}, line {row.line}"
        cells = row.cells + [""] * 8
        try:
            if kind == "100" and cells[1].upper() != "NEM12":
                raise InputError(f"{at}: this is {cells[1]}. Ask for interval data, as NEM12.")
            if kind == "200":
                details, day = parse_200_row(cells), None
                if not 0 < details.interval_length <= 1440 or 1440 % details.interval_length:
                    raise ValueError("its interval length does not divide a day")
            elif kind == "300":
                if details is None:
                    raise ValueError("no 200 record comes before it")
                # Reactive energy has units of its own.
                if unit := unit_in(details.uom):
                    start_ms, day = _read_day(cells, details.interval_length, unit, at)
                    days = meters[details.nmi.upper()][details.nmi_suffix.upper()]
                    if start_ms not in days or days[start_ms].issued_ms <= day.issued_ms:
                        days[start_ms] = day
                elif details.nmi_suffix[:1].upper() in _CHANNELS:
                    raise ValueError(f"its unit '{details.uom}' is not one of energy")
            elif kind == "400" and day:
                event: Any = parse_400_row(cells, details.interval_length)
                day.quality[event.start_interval - 1 : event.end_interval] = _quality(
                    event.quality_method
                )
            elif (
                kind not in ("100", "400", "500", "900")
                and len(row.cells) > 24
                and row.cell(1).isdigit()
            ):
                raise ValueError("its type is unknown")
        except ValueError as error:
            raise InputError(
                f"{at} is not a valid {kind[:20]} record: {str(error).rstrip('.')}. Download the "
                "file again, and do not save it from a spreadsheet."
            ) from None
    return meters


def _read_day(cells: list[str], minutes: int, unit: str, at: str) -> tuple[int, _Day]:
    from nemreader.nem_reader import parse_300_row

    count = 1440 // minutes
    if len(cells) <= count + 2 or not cells[count + 2][:1].isalpha():
        raise ValueError(f"it should have {count} values and then a quality flag")
    texts = [text.replace(",", ".") for text in cells[2 : count + 2]]
    if len(cells[1]) != 8 or not cells[1].isdigit() or cells[1] < str(EARLIEST_YEAR):
        raise ValueError(f"'{cells[1][:20]}' is not a day like 20260615")
    datetime.strptime(cells[1], "%Y%m%d")  # noqa: DTZ007
    # The values go round it: an object for each would take longer than all the rest.
    record: Any = parse_300_row([*cells[:2], "", *cells[count + 2 :]], 1440, unit, "")
    try:
        values = np.array(texts, np.float64)
    except ValueError:
        values = np.array([_value(text, at) for text in texts])
    if (values < 0).any():
        raise ValueError("it has a negative value")
    issued = record.update_datetime
    day = _Day(
        epoch_ms(issued.replace(tzinfo=MARKET_TIME)) if issued else 0,
        unit,
        values * MILLI_PER_UNIT[unit] * (minutes / 60 if unit.endswith("W") else 1),
        np.full(count, _quality(record.quality_method), np.uint8),
    )
    return epoch_ms(record.interval_date.replace(tzinfo=MARKET_TIME)), day


def _value(text: str, at: str) -> float:
    if number := plain_number(text, "."):
        return float(number[0])
    if is_blank(text):
        return np.nan
    raise not_a_number(text, ".", at)


def _quality(flag: str) -> Quality:
    if flag[:1].upper() not in _QUALITIES:
        raise ValueError(f"'{flag[:20]}' is not a quality flag")
    return _QUALITIES[flag[:1].upper()]


def _stream(name: str, channel: Channel, days: dict[int, _Day], place: str) -> Stream:
    ordered = sorted(days.items())
    edges = [np.linspace(start, start + DAY_MS, len(day.quality) + 1) for start, day in ordered]
    milliwh = np.concatenate([day.milliwh for _, day in ordered])
    quality = np.concatenate([day.quality for _, day in ordered])
    known = ~np.isnan(milliwh) & (quality != Quality.MISSING)
    return Stream(
        name,
        channel,
        SeriesKind.ENERGY,
        Counter(day.unit for day in days.values()).most_common(1)[0][0],
        np.rint(np.concatenate([edge[:-1] for edge in edges])[known]).astype(np.int64),
        np.rint(np.concatenate([edge[1:] for edge in edges])[known]).astype(np.int64),
        whole_milli(milliwh[known], place),
        quality[known],
        {start: day.issued_ms for start, day in ordered},
    )
