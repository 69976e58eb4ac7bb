"""The runs of values that a table holds: a column each, or in a long table a label each."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.model.errors import InputError
from monitor.model.vectors import Floats, Integers
from monitor.sources.files import words
from monitor.sources.files.contents import Setting, choose_meter, distinct
from monitor.sources.files.layouts import Layout
from monitor.sources.files.numbers import (
    is_number,
    plain_number,
)
from monitor.sources.files.table import Column, Table
from monitor.sources.files.words import Meaning

MOST_LABELS = 64


@dataclass(slots=True, eq=False)
class Candidate:
    column: Column
    rows: Integers
    # What sets these rows apart from the column's others.
    tags: tuple[str, ...]
    meaning: Meaning | None = None
    unit: str | None = None
    # The meaning comes from a layout or a flag, so evidence does not overrule it.
    stated: bool = False
    # In the unit, by row; NaN is blank.
    values: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def name(self) -> str:
        return " ".join(self.tags) or self.column.name

    @property
    def labels(self) -> list[str]:
        """What a flag may call it, the most exact first."""
        return [self.full_name, self.name, *self.tags, self.column.name, *self.column.labels]

    @property
    def full_name(self) -> str:
        return " ".join((*self.tags, self.column.name))


def find_candidates(
    table: Table, timing: set[Column], wall_ms: Integers, layout: Layout, setting: Setting
) -> tuple[list[Candidate], list[str]]:
    """With the meaning and unit that names give them, not yet parsed; and all their labels."""
    rest = [column for column in table.columns if column not in timing]
    named = {c for c in rest if layout.names([c.name, *c.labels])}
    numeric = [column for column in rest if _holds_values(column, column in named)]
    describing = [c for c in rest if c not in numeric and not is_status(c)]
    groups, constants = _split_rows(table, describing, numeric, wall_ms, layout, setting)
    candidates = [Candidate(column, rows, tags) for tags, rows in groups for column in numeric]
    title_units = {words.unit_in(t) for t in table.titles if not re.search(r"\d ?[kKM]?W", t)}
    # Where each column of values has a column of units, they are in the same order.
    units = [c for c in describing if words.UNIT_COLUMN.match(words.fold(c.name))]
    paired = dict(zip(numeric, units, strict=True)) if len(units) == len(numeric) > 1 else {}
    for candidate in candidates:
        meaning, unit = layout.stated_for([*candidate.labels, *constants])
        read = _read_meaning(candidate, constants)
        # A flag for a whole label or file does not turn its costs into energy.
        if read is Meaning.IGNORE and not _names_exactly(layout, candidate):
            meaning = None
        candidate.stated = meaning is not None
        candidate.meaning = meaning or read
        if not unit and candidate.column in paired:
            unit = words.unit_in(paired[candidate.column].text(int(candidate.rows[0])))
        candidate.unit = unit or _read_unit(candidate, constants)
    if not any(candidate.unit for candidate in candidates):
        only = title_units - {None}
        for candidate in candidates:
            candidate.unit = next(iter(only)) if len(only) == 1 else None
    labels = [*constants, *(label for c in candidates for label in c.labels)]
    return _with_routes(candidates), labels


def _with_routes(candidates: list[Candidate]) -> list[Candidate]:
    """Each flow such as "PV to home" adds to two channels, unless they have their own columns."""
    routes = {c: ends for c in candidates if not c.stated and (ends := words.route_of(c.full_name))}
    plain = [candidate for candidate in candidates if candidate not in routes]
    unwanted = {candidate.meaning for candidate in plain}
    used_at_home = (Meaning.GENERATION, Meaning.CONSUMPTION) in routes.values()
    sent_out = (Meaning.GENERATION, Meaning.EXPORT) in routes.values()
    bought = (Meaning.IMPORT, Meaning.CONSUMPTION) in routes.values()
    if Meaning.PRODUCED in unwanted or not (used_at_home and sent_out):
        unwanted.add(Meaning.GENERATION)
    if Meaning.USED in unwanted or not (used_at_home and bought):
        unwanted.add(Meaning.CONSUMPTION)
    for candidate, ends in routes.items():
        meanings = [end for end in ends if end not in unwanted] or [Meaning.IGNORE]
        plain += [replace(candidate, meaning=meaning, stated=True) for meaning in meanings]
    return plain


def _names_exactly(layout: Layout, candidate: Candidate) -> bool:
    by_header = words.meaning_of(candidate.column.name) is Meaning.IGNORE
    labels = [candidate.column.name, *candidate.column.labels] if by_header else candidate.tags
    return layout.names([candidate.full_name, *labels])


def is_status(column: Column) -> bool:
    return words.STATUS.search(words.fold(column.name)) is not None


def _holds_values(column: Column, named: bool) -> bool:
    name = words.fold(column.name)
    if named or (words.unit_in(name) and not words.UNIT_COLUMN.match(name)):
        # Even if it is full of rubbish: that must be reported, not passed over.
        return column.share(lambda text: re.search(r"\d", text)) > 0 or not is_status(column)
    if is_status(column) or words.IDENTIFIER.search(name) or words.UTILITY.search(name):
        return False
    if any(part.fullmatch(name) for part in (words.YEAR, words.MONTH, words.DAY, words.MINUTE)):
        return False
    return column.share(is_number) > 0.5 or (
        words.meaning_of(name) is not None and column.share(bool) == 0
    )


def _split_rows(
    table: Table,
    describing: list[Column],
    numeric: list[Column],
    wall_ms: Integers,
    layout: Layout,
    setting: Setting,
) -> tuple[list[tuple[tuple[str, ...], Integers]], list[str]]:
    """The rows by their labels, and the labels that all rows share."""
    rows = np.arange(len(table.lines))
    constants: list[str] = []
    telling: list[tuple[list[str], Integers]] = []
    spare: list[tuple[list[str], Integers]] = []
    meter_found = False
    for column in describing:
        name = words.fold(column.name)
        is_meter = bool(words.UTILITY.search(name))
        if not (found := column.categories(10_000 if is_meter else MOST_LABELS)):
            continue
        texts, places = found
        if (layout.meter in texts) or (is_meter and setting.account in texts):
            meter = choose_meter(texts, layout.meter, setting, table.place)
            rows, meter_found = rows[places[rows] == texts.index(meter)], True
        elif len(texts) == 1:
            constants += [] if words.PROPER_NAME.search(name) else texts
        elif any(words.meaning_of(text) or words.unit_in(text) for text in texts):
            telling.append(found)
        else:
            spare.append(found)
    if layout.meter and not meter_found:
        raise InputError(f"{table.place} has no meter '{layout.meter}'. Check --meter.")

    def keys(by: list[tuple[list[str], Integers]]) -> Integers:
        key = np.zeros(len(rows), np.int64)
        for texts, places in by:
            key = np.unique(key * len(texts) + places[rows], return_inverse=True)[1]
        return key

    def repeats(by: list[tuple[list[str], Integers]]) -> int:
        return len(rows) - len(distinct(wall_ms[rows] // 1000 * 2**20 + keys(by)))

    # Where stamps still repeat, another column tells the rows apart: a meter or a register.
    for found in spare if numeric else ():
        before = repeats(telling)
        if before > len(rows) / 50 and repeats([*telling, found]) <= before * 0.7:
            telling.append(found)
    key = keys(telling)
    if key.max() >= MOST_LABELS:
        raise InputError(f"{table.place} holds many meters. Choose this site's with --meter.")
    groups = [rows[key == number] for number in range(key.max() + 1)]
    return [
        (tuple(texts[places[group[0]]][:200] for texts, places in telling), group)
        for group in groups
    ], constants


def _read_meaning(candidate: Candidate, constants: list[str]) -> Meaning | None:
    header = words.meaning_of(candidate.column.name)
    tagged = [meaning for tag in candidate.tags if (meaning := words.meaning_of(tag))]
    shared = [meaning for text in constants if (meaning := words.meaning_of(text))]
    if Meaning.IGNORE in (header, *tagged) or any(map(words.names_fuel, constants)):
        return Meaning.IGNORE
    shared = [meaning for meaning in shared if meaning is not Meaning.IGNORE]
    # A value column is often called "consumption" whatever its rows hold.
    found = [*tagged, *shared, header] if header is Meaning.USED else [header, *tagged, *shared]
    if header is Meaning.USED and not tagged and Meaning.EXPORT not in shared:
        return header
    return next((meaning for meaning in found if meaning), None)


def _read_unit(candidate: Candidate, constants: list[str]) -> str | None:
    cells = [
        plain_number(text, ".") or plain_number(text, ",")
        for text in candidate.column.texts[:20].tolist()
    ]
    in_cells = [cell[1] for cell in cells if cell and cell[1]]
    header = candidate.column.labels[::-1]
    shared = [text for text in constants if not re.search(r"\d ?[kKM]?W", text)]
    texts = [*in_cells, *header, *candidate.tags, *shared]
    return next((unit for text in texts if (unit := words.unit_in(text))), None)
