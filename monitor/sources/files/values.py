"""The numbers in a candidate's cells, and what status columns say of them."""

import re

import numpy as np
from numpy.typing import NDArray

from monitor.metering.quality import worst
from monitor.model.energy import Quality
from monitor.model.errors import InputError
from monitor.model.vectors import Floats
from monitor.sources.files import words
from monitor.sources.files.candidates import MOST_LABELS, Candidate, is_status
from monitor.sources.files.contents import MILLI_PER_UNIT
from monitor.sources.files.layouts import Layout
from monitor.sources.files.numbers import (
    decimal_mark,
    is_blank,
    not_a_number,
    plain_number,
)
from monitor.sources.files.table import Column, Table

_QUALITIES = {quality.name.lower(): quality for quality in Quality if quality}
_PLAIN_LINES = {
    mark: re.compile(rf"(?:(?:-?[0-9]{{1,18}}(?:[{mark}][0-9]+)?)?(?:\n|$))*+") for mark in ".,"
}
_MARKS: dict[str | None, str] = {"point": ".", "comma": ","}
_SCALES = {unit.lower(): scale for unit, scale in MILLI_PER_UNIT.items()}


def parse_values(candidates: list[Candidate], table: Table, layout: Layout) -> None:
    """Fill in each candidate's values."""
    columns = list(dict.fromkeys(candidate.column for candidate in candidates))
    evidence = {column: decimal_mark(column.each_text()) for column in columns}
    shown = {mark for mark, _ in evidence.values() if mark}
    usual = _MARKS.get(layout.decimal) or (shown.pop() if len(shown) == 1 else None)
    for column, (mark, doubtful) in evidence.items():
        if doubtful and not usual and _MARKS.get(layout.thousands, "?") in doubtful:
            mark = "," if layout.thousands == "point" else "."
        elif doubtful and not usual and (table.decimal_mark or "?") not in doubtful:
            row = int((column.texts[column.codes] == doubtful).argmax())
            raise InputError(
                f"{table.at(row)}: in '{doubtful}' the mark could be a decimal mark or separate "
                "thousands, and no other number shows which. Name the file's decimal mark with "
                "--decimal point or --decimal comma."
            )
        mark = mark or usual or table.decimal_mark or "."
        own = [candidate for candidate in candidates if candidate.column is column]
        numbers, scales = _parse_column(column, mark)
        for candidate in own:
            codes = column.codes[candidate.rows]
            if (bad := np.isinf(numbers[codes])).any():
                row = int(candidate.rows[bad.argmax()])
                raise not_a_number(column.text(row), mark, f"{table.at(row)}, '{column.name}'")
            candidate.values = numbers[codes]
            if scales.any() and candidate.unit:
                ratio = scales[codes] / MILLI_PER_UNIT[candidate.unit]
                candidate.values *= np.where(ratio > 0, ratio, 1)


def _parse_column(column: Column, mark: str) -> tuple[Floats, Floats]:
    """For each text its number (infinite if it is none), and the scale of a unit written in it."""
    numbers, scales = np.empty(len(column.texts)), np.zeros(len(column.texts))
    start = 0
    for texts in column.chunks():
        joined = "\n".join(texts)
        if _PLAIN_LINES[mark].fullmatch(joined) and joined.count("\n") < len(texts):
            plain = joined.replace(",", ".").split("\n")
            numbers[start : start + len(texts)] = [float(text or "nan") for text in plain]
        else:
            for at, text in enumerate(texts, start):
                if found := plain_number(text, mark):
                    numbers[at] = float(found[0])
                    scales[at] = _SCALES.get(found[1].lower(), 0)
                else:
                    numbers[at] = np.nan if is_blank(text) else np.inf
        start += len(texts)
    return numbers, scales


def row_qualities(table: Table, values: Column) -> NDArray[np.uint8]:
    """What status columns say of each value. `import_quality` speaks for `import_wh` alone."""
    owners = {words.fold(c.name).removesuffix(" wh") + " quality": c for c in table.columns}
    qualities = [np.full(len(table.lines), Quality.MEASURED, np.uint8)]
    for column in filter(is_status, table.columns):
        owner = owners.get(words.fold(column.name))
        if owner in (None, values) and (found := column.categories(MOST_LABELS)):
            texts, places = found
            known = _QUALITIES if owner else {}
            read = [known.get(text.lower()) or _quality(text) for text in texts]
            qualities.append(np.array(read, np.uint8)[places])
    return worst(qualities)


def _quality(status: str) -> Quality:
    estimated = status in ("E", "e") or words.ESTIMATED.search(words.fold(status))
    return Quality.ESTIMATED if estimated else Quality.MEASURED
