"""A candidate's values placed in time, as energy per interval or as a counter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import DAY_MS, HOUR_MS
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKind
from monitor.model.vectors import Floats, Integers
from monitor.sources.files import words
from monitor.sources.files.candidates import Candidate
from monitor.sources.files.contents import MILLI_PER_UNIT, Setting, distinct
from monitor.sources.files.timeline import Placed, Timeline
from monitor.sources.files.wall_clock import midnights, wall_of

COUNTERS = (SeriesKind.LIFETIME, SeriesKind.DAILY)
_BUSY_HOME_KW, _LARGE_SITE_KW = 3, 1_000
_STATED_KINDS = {
    "interval": SeriesKind.ENERGY,
    "counter": SeriesKind.LIFETIME,
    "daily-counter": SeriesKind.DAILY,
}


@dataclass(slots=True, eq=False)
class Flow:
    source: Candidate
    kind: SeriesKind
    # Rows of the table, in order of time.
    rows: Integers
    starts_ms: Integers
    ends_ms: Integers
    # Milliwatt-hours, power having been multiplied out; NaN is blank.
    milli: Floats
    repeats: int = 0

    @property
    def known(self) -> NDArray[np.bool_] | slice:
        """An index of the values that are not blank. A slice, if it can be, saves copies."""
        blank = np.isnan(self.milli)
        return ~blank if blank.any() else slice(None)

    def steps(self) -> tuple[Integers, Integers, Floats]:
        """Energy between times, roughly: a counter's faults are not judged here."""
        known = self.known
        starts, ends, milli = self.starts_ms[known], self.ends_ms[known], self.milli[known]
        if self.kind in COUNTERS:
            return starts[:-1], starts[1:], np.maximum(np.diff(milli), 0)
        return starts, ends, milli


def find_kinds(
    candidates: list[Candidate], timeline: Timeline, setting: Setting
) -> list[SeriesKind]:
    """Energy per interval, average power, or a counter?"""
    stated = _STATED_KINDS.get(timeline.layout.values or "")
    kinds = [
        SeriesKind.POWER if (c.unit or "").endswith("W") else stated or _kind(c, timeline, setting)
        for c in candidates
    ]
    # A column that shows nothing itself, such as an idle register, is like its neighbours.
    shown = {kind for kind in kinds if kind and kind is not SeriesKind.POWER}
    usual = SeriesKind.ENERGY if SeriesKind.ENERGY in shown else min(shown, default=None)
    for candidate, kind in zip(candidates, kinds, strict=True):
        if kind is SeriesKind.POWER and timeline.whole_days and not candidate.stated:
            raise InputError(
                f"{timeline.table.place}: '{candidate.name}' is in {candidate.unit}, but its rows "
                f"are whole days. Add --column '{candidate.name}=CHANNEL:{candidate.unit}h' if it "
                f"is energy, ':{candidate.unit}' if it is the day's average power, or =ignore."
            )
        if kind is None and (np.diff(_in_order(candidate, timeline)[1]) > 0).sum() >= 3:
            named = words.COUNTER.search(words.fold(candidate.full_name))
            if usual is None or (named and usual is SeriesKind.ENERGY):
                raise _keeps_rising(candidate, timeline)
    return [kind or usual or SeriesKind.ENERGY for kind in kinds]


def _keeps_rising(candidate: Candidate, timeline: Timeline) -> InputError:
    return InputError(
        f"{timeline.table.place}: '{candidate.name}' keeps rising, so it could be a running count "
        "or the energy in each interval. Add --values counter, --values daily-counter (from zero "
        "each day) or --values interval."
    )


def _in_order(candidate: Candidate, timeline: Timeline) -> tuple[Integers, Floats]:
    wall_ms = timeline.stamps.wall_ms[candidate.rows]
    order = timeline.oldest_first(candidate.rows)
    order = order[np.argsort(wall_ms[order], kind="stable")]
    order = order[~np.isnan(candidate.values[order])]
    return wall_ms[order], candidate.values[order]


def _kind(candidate: Candidate, timeline: Timeline, setting: Setting) -> SeriesKind | None:
    """None if the values do not tell."""
    wall_ms, values = _in_order(candidate, timeline)
    if len(values) < 2:
        return None
    name = words.fold(candidate.full_name)
    named = words.COUNTER.search(name)
    if not timeline.whole_days and _restarts_daily(wall_ms, values):
        if named or words.TODAY.search(name):
            return SeriesKind.DAILY
        raise _keeps_rising(candidate, timeline)
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    span_ms = max(int(wall_ms[-1] - wall_ms[0]), 1)
    if span_ms < DAY_MS and rises >= 3 and not falls and words.TODAY.search(name) and not named:
        return SeriesKind.DAILY
    level = float(np.median(values))
    # Read as energy, a meter's count would be far more than the connection can carry.
    kw = level * MILLI_PER_UNIT[candidate.unit or "Wh"] / 1e6 * len(steps) / (span_ms / HOUR_MS)
    too_large = kw > (setting.connection_kw or _LARGE_SITE_KW)
    creeping = level > 10 * np.median(np.abs(steps))
    if falls > rises / 20:
        # Among few readings, one fault is enough to look like this.
        counts = creeping and rises > 2 * falls and (too_large or named)
        return SeriesKind.LIFETIME if counts else SeriesKind.ENERGY
    if not rises:
        return SeriesKind.LIFETIME if too_large and (named or len(values) > 4) else None
    if (too_large and creeping) or (rises >= 12 and span_ms >= 2 * DAY_MS):
        return SeriesKind.LIFETIME
    if named and (rises >= 3 or creeping):
        return SeriesKind.LIFETIME
    if creeping and kw > _BUSY_HOME_KW and span_ms >= DAY_MS:
        raise _keeps_rising(candidate, timeline)
    return None


def _restarts_daily(wall_ms: Integers, values: Floats) -> bool:
    steps = np.diff(values)
    falls = int((steps < 0).sum())
    restarts = (steps < 0) & (values[1:] <= 0.2 * values[:-1])
    # After a false zero, a lifetime counter comes straight back.
    restarts &= np.append(values[2:] < values[:-2], True)
    days = len(distinct(wall_ms // DAY_MS))
    sawtooth = 0 < 3 * falls <= (steps > 0).sum() and restarts.sum() >= 0.8 * falls
    return bool(sawtooth and days / 2 - 1 <= falls <= days + 1)


def place_flows(
    candidates: list[Candidate], kinds: list[SeriesKind], timeline: Timeline
) -> list[Flow]:
    flows = []
    # The columns of a wide table have the same rows, and share the arrays of their times.
    placed: dict[int, Placed] = {}
    for candidate, kind in zip(candidates, kinds, strict=True):
        rows, milli = candidate.rows, candidate.values
        milli *= MILLI_PER_UNIT[candidate.unit or "kWh"]
        candidate.values = np.zeros(0)
        if kind in COUNTERS:
            rows, milli = rows[~np.isnan(milli)], milli[~np.isnan(milli)]
            order, times, _, _ = timeline.readings(rows)
            flow = Flow(candidate, kind, rows[order], times, times, milli[order])
            flows.append(_from_midnight(flow, timeline) if kind is SeriesKind.DAILY else flow)
            continue
        if id(rows) not in placed:
            placed[id(rows)] = timeline.intervals(rows)
        order, starts, ends, skipped = placed[id(rows)]
        # Some portals list 24 hours on every day, with nothing in the one that did not happen.
        timeline.refuse_skipped(rows[skipped[np.nan_to_num(milli[skipped]) != 0]])
        milli = milli[order]
        if kind is SeriesKind.POWER:
            milli *= (ends - starts) / HOUR_MS
        flow = Flow(candidate, kind, rows[order], starts, ends, milli)
        flows.append(_once(flow, timeline) if (starts[1:] < ends[:-1]).any() else flow)
    return flows


def _from_midnight(flow: Flow, timeline: Timeline) -> Flow:
    """A daily counter's first reading is energy too, unless it is left over from yesterday."""
    midnight_ms = midnights(wall_of(flow.starts_ms[:1], timeline.zone) // DAY_MS, timeline.zone)
    if len(flow.rows) < 2 or not 0 < flow.milli[0] <= flow.milli[1]:
        return flow
    if midnight_ms[0] == flow.starts_ms[0]:
        return flow
    rows, times = np.append(flow.rows[:1], flow.rows), np.append(midnight_ms, flow.starts_ms)
    return Flow(flow.source, flow.kind, rows, times, times, np.append(0, flow.milli))


def _once(flow: Flow, timeline: Timeline) -> Flow:
    """Of rows for one time, blank ones give way, equal ones count once and others are an error."""
    candidate, kind = flow.source, flow.kind
    order = np.lexsort((np.isnan(flow.milli), flow.starts_ms))
    rows, starts, ends = (array[order] for array in (flow.rows, flow.starts_ms, flow.ends_ms))
    milli = flow.milli[order]
    again = np.flatnonzero(starts[1:] < ends[:-1]) + 1
    same = (milli[again] == milli[again - 1]) & (ends[again] == ends[again - 1])
    if len(clashes := again[~same & ~np.isnan(milli[again])]):
        table, at = timeline.table, int(clashes[0])
        raise InputError(
            f"{table.at(int(rows[at]))} covers the same time as line {table.lines[rows[at - 1]]} "
            f"with another value of '{candidate.name}'. Delete the wrong one. If the clocks went "
            f"back then, the file is not in {timeline.zone}: name its zone with --timezone."
        )
    rows, starts, ends = (np.delete(array, again) for array in (rows, starts, ends))
    return Flow(candidate, kind, rows, starts, ends, np.delete(milli, again), len(again))
