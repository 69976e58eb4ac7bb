"""The reader for any table of times and values. It asks rather than guesses."""

import re

import numpy as np

from monitor.model.errors import InputError
from monitor.sources.files import words
from monitor.sources.files.candidates import Candidate, find_candidates
from monitor.sources.files.contents import Contents, NoTableError, Setting
from monitor.sources.files.daylight import Daylight
from monitor.sources.files.directions import Directions
from monitor.sources.files.flows import COUNTERS, Flow, find_kinds, place_flows
from monitor.sources.files.layouts import Layout, known_layout
from monitor.sources.files.stamps import read_stamps
from monitor.sources.files.streams import check_size, one_measure, to_streams, without_idle
from monitor.sources.files.table import Table
from monitor.sources.files.timeline import Timeline
from monitor.sources.files.units import settle_unit
from monitor.sources.files.values import parse_values
from monitor.sources.files.words import Meaning

_MOST_NAMES_SHOWN = 8


def interpret(table: Table, given: Layout, setting: Setting) -> Contents:
    layout = given.over(known_layout(table.headers))
    contents = Contents(layout.name or "table", utility=_from_utility(table, layout))
    found, timing = read_stamps(table, layout, contents.notes)
    timeline = Timeline.of(found, table, layout, setting.zone)
    del found
    candidates, labels = find_candidates(table, timing, timeline.stamps.wall_ms, layout, setting)
    given.check_columns([*labels, *table.headers], table.place)
    flows = _place(_worth_reading(candidates, table, layout), timeline, setting, contents)
    flows = without_idle(flows, contents)
    daylight = Daylight(flows, setting.zone)
    flows = _without_extras(flows, contents)
    unit_question = settle_unit(flows, table, setting, contents)
    directions = Directions(flows, daylight, contents.utility)
    if questions := [*directions.questions[:_MOST_NAMES_SHOWN], *unit_question]:
        raise InputError("\n".join(f"{table.place}: {question}" for question in questions))
    contents.warnings += directions.warnings
    meanings = dict.fromkeys(flow.source.meaning for flow in flows)
    if Meaning.IMPORT in meanings and Meaning.EXPORT in meanings:
        meanings.pop(Meaning.NET, None)
    elif Meaning.NET in meanings:
        meanings = {m: None for m in meanings if m not in (Meaning.IMPORT, Meaning.EXPORT)}
    groups = [[flow for flow in flows if flow.source.meaning is meaning] for meaning in meanings]
    flows = [flow for group in groups for flow in one_measure(group, table.place)]
    for flow in flows:
        contents.streams += to_streams(flow, table, daylight, contents)
    for stream in contents.streams:
        check_size(stream, setting, table.place, contents)
    _note_what_was_left(candidates, flows, table, contents)
    return contents


def _from_utility(table: Table, layout: Layout) -> bool:
    if layout.utility is not None:
        return layout.utility
    return any(words.UTILITY.search(words.fold(text)) for text in (*table.titles, *table.headers))


def _worth_reading(candidates: list[Candidate], table: Table, layout: Layout) -> list[Candidate]:
    """Those that may be energy, leaving out row numbers, tariff codes and the like."""
    kept = [c for c in candidates if c.meaning is not Meaning.IGNORE and c.column.share(bool)]
    has_export = any(candidate.meaning is Meaning.EXPORT for candidate in kept)
    for candidate in kept:
        name = words.fold_apart(candidate.full_name)
        plain = words.names_electricity(name) or (has_export and words.READING.search(name))
        if plain and not candidate.meaning:
            candidate.meaning = Meaning.USED
    own_unit = [c for c in kept if words.unit_in(c.column.name)]
    if own_unit:
        covered = {c.meaning for c in own_unit}
        by_name = [c for c in kept if words.meaning_of(c.column.name) and c.meaning not in covered]
        named = [c for c in kept if c.stated and not layout.channel and not c.tags]
        kept = [c for c in kept if c in own_unit or c in by_name or c in named]
    elif len({c.column for c in kept}) > 1:
        varied = [c for c in kept if words.meaning_of(c.column.name) or not c.column.categories(1)]
        kept = varied or kept
    if any(c.meaning and words.ENERGY.search(words.fold(c.full_name)) for c in kept):
        kept = [c for c in kept if c.unit or not words.POWER.search(words.fold(c.full_name))]
    if any((c.unit or "").endswith("h") and c.meaning for c in kept):
        kept = [c for c in kept if c.meaning or not (c.unit or "").endswith("W")]
    if layout.channel and len(kept) > 1:
        raise InputError(
            f"{table.place} has several kinds of value, so --channel does not say enough. "
            f"Name each, such as --column '{kept[0].name}={layout.channel}'."
        )
    if len(kept) == 1 and not kept[0].meaning:
        kept[0].meaning = _meaning_in_titles(table)
    for candidate in kept:
        candidate.unit = candidate.unit or layout.unit
    return kept


def _meaning_in_titles(table: Table) -> Meaning | None:
    # In a title, "export" is more often the download than the energy.
    titles = [title for title in table.titles if not re.search("(?i)e(x|ks)port|import", title)]
    meanings = {words.meaning_of(title) for title in titles} - {None, Meaning.IGNORE}
    if table.titles[0] and not meanings:
        return words.meaning_of(table.titles[0])
    return meanings.pop() if len(meanings) == 1 and not any(map(words.names_fuel, titles)) else None


def _place(
    candidates: list[Candidate], timeline: Timeline, setting: Setting, contents: Contents
) -> list[Flow]:
    table = timeline.table
    parse_values(candidates, table, timeline.layout)
    candidates = [c for c in candidates if not np.isnan(c.values).all()]
    if not candidates:
        raise NoTableError(
            f"{table.place} has no values of electric energy or power under "
            f"{', '.join(map(repr, table.headers[:_MOST_NAMES_SHOWN]))}. If a column holds them, "
            "name it with --column 'NAME=import' (or another channel)."
        )
    kinds = find_kinds(candidates, timeline, setting)
    if any(kind not in COUNTERS for kind in kinds):
        timeline = timeline.with_usual_length(contents).with_marks(contents)
    else:
        contents.notes.append(f"'{timeline.stamps.name}' is the time of each counter reading.")
    if not timeline.stamps.has_offsets:
        contents.notes.append(f"Times are by the clock of {timeline.zone}.")
    contents.warnings += timeline.clock_warnings()
    flows = place_flows(candidates, kinds, timeline)
    if not (flows := [flow for flow in flows if len(flow.rows)]):
        raise NoTableError(f"{table.place} has no values at times that exist. Check --timezone.")
    return flows


def _without_extras(flows: list[Flow], contents: Contents) -> list[Flow]:
    """An unknown column may be the export that we lack. Once nothing lacks, it is an extra."""
    meanings = {flow.source.meaning for flow in flows}
    whole = {Meaning.IMPORT, Meaning.EXPORT} <= meanings
    if not (whole and meanings & {Meaning.GENERATION, Meaning.PRODUCED}):
        return flows
    for flow in flows:
        if flow.source.meaning is None:
            contents.warnings.append(
                f"'{flow.source.name}' was not understood and was left out. --column can name it."
            )
    return [flow for flow in flows if flow.source.meaning]


def _note_what_was_left(
    candidates: list[Candidate], flows: list[Flow], table: Table, contents: Contents
) -> None:
    used = {flow.source.name for flow in flows}
    if left := list(dict.fromkeys(c.name for c in candidates if c.name not in used)):
        more = ", ..." if len(left) > _MOST_NAMES_SHOWN else "."
        contents.notes.append(f"Not used: {', '.join(map(repr, left[:_MOST_NAMES_SHOWN]))}{more}")
    if table.skipped:
        lines = ", ".join(map(str, table.skipped[:_MOST_NAMES_SHOWN]))
        more = ", ..." if len(table.skipped) > _MOST_NAMES_SHOWN else "."
        contents.notes.append(f"Left out as totals or remarks: line {lines}{more}")
    if repeats := max(flow.repeats for flow in flows):
        contents.notes.append(f"Rows that repeat another count once: {repeats:,}.")
