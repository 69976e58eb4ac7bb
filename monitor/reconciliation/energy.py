"""Their kWh against ours. Where they part, what else their kWh would fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum, auto
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import ONE_DAY, SLOTS_PER_HOUR, Period, add_months
from monitor.model.energy import MILLIWH_PER_KWH, Channel
from monitor.reconciliation.chance import doubt_text, roundest
from monitor.reconciliation.figures import Figures, kwh_text, span_text
from monitor.reconciliation.meters import OPPOSITE, Metered, Meters

MOST_DAYS_MOVED = 10
# Intervals that were each rounded to a watt-hour can add up to this much more or less.
_ROUNDING_KWH = 0.05
# The true energy in a gap may be well above its estimate.
_GAP_DOUBT = 1.5
_ROWS_TO_CALIBRATE = 3
# How likely a fit of other dates may be by accident. It must be far less likely where the kWh
# are within tolerance anyway, and most of all where two meters are seen to wander.
_CHANCE, _CHANCE_IN_TOLERANCE, _CHANCE_WITH_TWO_METERS = 0.05, 8e-3, 1e-6
_CHANCE_OF_CAP = 2e-3
# On one meter, the likeliest slips count even if luck would fit them this much more often.
_ONE_METER_ODDS = 4
# Other dates must fit this much better than a misread by a round amount or percentage.
_ROUND_MISREAD_ODDS = 3
_FEW_DAYS = 5
_MOVES = [n for n in range(-MOST_DAYS_MOVED, MOST_DAYS_MOVED + 1) if n]
# Days added to the first and to the last day, from the likeliest kind of slip to the least.
_SLIPS = (
    [(n, n) for n in _MOVES if abs(n) <= _FEW_DAYS],
    [move for n in _MOVES for move in ((0, n), (n, 0)) if abs(n) <= _FEW_DAYS],
    [move for n in _MOVES for move in ((n, n), (0, n), (n, 0)) if abs(n) > _FEW_DAYS],
    [(first, last) for first in _MOVES for last in _MOVES if first != last],
)
_FIXED_MOVES = np.array([move for kind in _SLIPS for move in kind])
_FIXED_RANKS = np.repeat([1, 2, 3, 4], [len(kind) for kind in _SLIPS])


class Verdict(Enum):
    SAME = auto()
    WITHIN_CLASS = auto()
    OTHER_DATES = auto()
    SWAPPED = auto()
    CAPPED = auto()
    MISREAD = auto()


@dataclass(frozen=True, slots=True)
class Reading:
    verdict: Verdict
    evidence: str
    fitted: Period | None = None

    @property
    def agrees(self) -> bool:
        return self.verdict in (Verdict.SAME, Verdict.WITHIN_CLASS)


def rounding_kwh(row: Figures) -> float:
    return max(row.step_kwh, _ROUNDING_KWH) + 1e-9


def _same(row: Figures, metered: Metered) -> bool:
    pairs = ((kwh, metered.kwh.get(channel, kwh)) for channel, kwh in row.kwh.items())
    return all(abs(theirs - ours) <= rounding_kwh(row) for theirs, ours in pairs)


class Stated(NamedTuple):
    row: Figures
    metered: Metered
    # What the meters may differ by.
    share: float
    # The days between the neighbouring rows.
    slot: Period


class EnergyJudge:
    """Judges one account's rows, having learnt from all of them how its two meters compare."""

    def __init__(self, meters: Meters, rows: Sequence[Stated], accounts: int) -> None:
        """`accounts` counts those in the file: the more there are, the more luck gives."""
        self._meters = meters
        self._gains: dict[Channel, float] = {}
        self._one_meter = self.two_meters = False
        self._limit = _CHANCE_IN_TOLERANCE
        if len(rows) < _ROWS_TO_CALIBRATE:
            self._limit /= accounts
            return
        # A row that is exact for other dates, or far out, is no sign of a second meter.
        apart = [
            each
            for each in rows
            if not _same(each.row, each.metered) and not self._other_dates(each, 0.0, _CHANCE)
        ]
        near = sum(not _outside(each) for each in apart)
        exact = len(rows) - len(apart)
        self.two_meters, self._one_meter = near > exact, exact > max(2 * near, 1)
        if self._one_meter:
            self._limit = _CHANCE
        elif self.two_meters:
            self._limit = _CHANCE_WITH_TWO_METERS
            for channel in (Channel.EXPORT, Channel.IMPORT):
                ratios = [
                    row.kwh[channel] / metered.kwh[channel]
                    for row, metered, *_ in rows
                    if channel in row.kwh and metered.kwh.get(channel)
                ]
                self._gains[channel] = median(ratios or [1.0])

    def judge(self, stated: Stated) -> Reading:
        row, metered, share, slot = stated
        ours = metered.kwh
        theirs = {channel: kwh for channel, kwh in row.kwh.items() if channel in ours}
        told = "; ".join(
            f"{channel} {kwh_text(kwh)} against our {kwh_text(ours[channel])}"
            for channel, kwh in theirs.items()
        )
        if _same(row, metered):
            # The days that shifted dates gain and lose may hold the same kWh.
            if slot != row.period and slot.days == row.period.days and self._same_over(slot, row):
                return Reading(Verdict.OTHER_DATES, _moved_text(row.period, slot), slot)
            return Reading(Verdict.SAME, f"The kWh are rounded: {told}.")
        outside = _outside(stated)
        crossed = metered.import_known and all(
            _fits(stated, k, OPPOSITE[c]) for c, k in theirs.items()
        )
        swapped = Reading(Verdict.SWAPPED, f"Import and export are swapped: {told}.")
        if crossed and _same(row, metered.swapped()):
            return swapped
        limit = _CHANCE if outside else self._limit
        # Where the other rows agree to rounding, so must the other dates.
        if fitted := self._other_dates(stated, 0.0 if self._one_meter else share, limit):
            return fitted
        if not outside:
            return Reading(Verdict.WITHIN_CLASS, f"The kWh agree within tolerance: {told}.")
        if crossed:
            return swapped
        if outside == [Channel.EXPORT] and _looks_capped(row, ours[Channel.EXPORT]):
            return Reading(Verdict.CAPPED, f"The kWh stop at a round figure: {told}.")
        allowed = f"the {share:.1%} that the meters allow" if share else "its own intervals allow"
        evidence = f"The utility's kWh are further from ours than {allowed}: {told}."
        return Reading(Verdict.MISREAD, evidence + _multiplier_text(theirs, ours, outside[0]))

    def _same_over(self, days: Period, row: Figures) -> bool:
        return bool(row.kwh) and all(
            abs(self._meters.days_of(channel, days).sum() - kwh) <= rounding_kwh(row)
            for channel, kwh in row.kwh.items()
        )

    def _other_dates(self, stated: Stated, share: float, limit: float) -> Reading | None:
        """Some dates fit any figure loosely, so a fit counts only if luck would not give it."""
        row, metered, _, slot = stated
        period = row.period
        named = [slot, _months_on(period, -1), _months_on(period, 1)]
        moves = np.array(
            [[(p.start - period.start).days, (p.end - period.end).days] for p in named]
        )
        moves, ranks = np.vstack([moves, _FIXED_MOVES]), np.append([0, 1, 1], _FIXED_RANKS)
        starts = self._meters.day_number(period.start) + moves[:, 0]
        stops = self._meters.day_number(period.end) + 1 + moves[:, 1]
        usable = (starts >= 0) & (starts < stops) & (stops <= self._meters.days.days)
        usable &= moves.any(axis=1)
        moves, ranks, starts, stops = moves[usable], ranks[usable], starts[usable], stops[usable]
        odds, fitting, misses, spread = np.ones(len(moves)), np.ones(len(moves), np.bool_), [], 0.0
        for channel, kwh in row.kwh.items():
            if channel not in metered.kwh:
                continue
            gain = self._gains.get(channel, 1.0)
            gain = gain if abs(gain - 1) <= share else 1.0
            totals = _totals(self._meters.daily[channel], starts, stops)
            miss = np.maximum(np.abs(totals * gain - kwh), row.step_kwh / 2)
            stated_miss = max(abs(metered.kwh[channel] * gain - kwh), row.step_kwh / 2)
            odds *= miss / stated_miss
            fitting &= np.abs(totals - kwh) <= share * kwh + rounding_kwh(row)
            misses.append(miss / max(kwh, 1))
            spread = max(spread, stated_miss / max(kwh, 1))
        if not fitting.any():
            return None
        near = np.maximum.reduce(misses) <= 2 * spread
        rivals = np.maximum(np.cumsum(np.bincount(ranks[near], minlength=5)), 1)
        # The neighbours' dates point to the slot already, so it need only fit better.
        chance = np.where(ranks == 0, odds * limit * 2, odds * rivals[ranks])
        likely = ((ranks == 1) | (ranks == 2)) & self._one_meter
        limits = np.where(likely, limit * _ONE_METER_ODDS, limit)
        best = int(np.argmin(np.where(fitting, chance / limits, np.inf)))
        if chance[best] > limits[best] or (
            ranks[best] and chance[best] > _ROUND_MISREAD_ODDS * _round_misread_chance(row, metered)
        ):
            return None
        first, last = (timedelta(int(days)) for days in moves[best])
        fitted = Period(period.start + first, period.end + last)
        evidence = _moved_text(period, fitted) + (doubt_text(chance[best]) if ranks[best] else "")
        return Reading(Verdict.OTHER_DATES, evidence, fitted)


def _fits(stated: Stated, kwh: float, channel: Channel) -> bool:
    row, metered, share, _ = stated
    doubt = _GAP_DOUBT * metered.estimated_kwh.get(channel, 0.0) + _ends_kwh(metered, channel)
    ours = metered.kwh[channel]
    return abs(kwh - ours) <= share * max(kwh, ours) + rounding_kwh(row) + doubt


def _outside(stated: Stated) -> list[Channel]:
    """The channels that are further from ours than the meters allow."""
    known = stated.metered.kwh
    return [c for c, kwh in stated.row.kwh.items() if c in known and not _fits(stated, kwh, c)]


def _round_misread_chance(row: Figures, metered: Metered) -> float:
    """Small where their export is ours plus a round amount or percentage."""
    ours, doubt = metered.kwh[Channel.EXPORT], row.step_kwh / 2
    if row.export_kwh is None or not ours:
        return 1.0
    added, ratio = row.export_kwh - ours, row.export_kwh / ours
    return min(roundest(added, doubt).chance, roundest(ratio, doubt / ours).chance)


def _ends_kwh(metered: Metered, channel: Channel) -> float:
    """A utility that keeps to standard time draws its midnights an hour from ours."""
    milliwh = metered.energy.channels[channel].milliwh
    return int(milliwh[:SLOTS_PER_HOUR].sum() + milliwh[-SLOTS_PER_HOUR:].sum()) / MILLIWH_PER_KWH


def _totals(
    daily: NDArray[np.float64], starts: NDArray[np.int64], stops: NDArray[np.int64]
) -> NDArray[np.float64]:
    """NaN where a day is."""
    unknown = np.isnan(daily)
    running = np.append(0.0, np.cumsum(np.where(unknown, 0.0, daily)))
    gaps = np.append(0, np.cumsum(unknown))
    return np.where(gaps[stops] == gaps[starts], running[stops] - running[starts], np.nan)


def _months_on(period: Period, months: int) -> Period:
    after = add_months(period.end + ONE_DAY, months)
    return Period(add_months(period.start, months), after - ONE_DAY)


def _moved_text(stated: Period, fitted: Period) -> str:
    def days(count: int) -> str:
        return f"{abs(count)} day{'s' * (abs(count) != 1)} {'later' if count > 0 else 'earlier'}"

    first, last = (fitted.start - stated.start).days, (fitted.end - stated.end).days
    ends = [f"{verb} {days(n)}" for verb, n in (("start", first), ("end", last)) if n]
    how = f"are moved {days(first)}" if first == last else " and ".join(ends)
    return f"The kWh fit if these dates {how}, to {span_text(fitted)}."


def _looks_capped(row: Figures, our_kwh: float) -> bool:
    """A round figure proves nothing where the true one is round too."""
    kwh, doubt = row.export_kwh or 0.0, row.step_kwh / 2
    if not 0 < kwh < our_kwh or roundest(our_kwh, doubt).chance < 10 * _CHANCE_OF_CAP:
        return False
    whole = kwh % 10 == 0 or kwh % row.period.days == 0
    return whole and row.step_kwh / 10 <= _CHANCE_OF_CAP


def _multiplier_text(
    theirs: Mapping[Channel, float], ours: Mapping[Channel, float], channel: Channel
) -> str:
    for factor in (0.001, 0.01, 0.1, 0.5, 2, 10, 100, 1000):
        if ours[channel] and abs(theirs[channel] / ours[channel] / factor - 1) < 0.005:
            return f" That is {factor:g} times ours, as with a wrong multiplier or unit."
    return ""
