"""Their kWh against ours. Where they part, what else their kWh would fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum, auto
from statistics import median

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import ONE_DAY, SLOTS_PER_HOUR, Period, add_months
from monitor.model.energy import MILLIWH_PER_KWH, Channel
from monitor.reconciliation.chance import roundest
from monitor.reconciliation.figures import Figures, kwh_text, span_text
from monitor.reconciliation.meters import Metered, Meters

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
_MOVES = [n for n in range(-MOST_DAYS_MOVED, MOST_DAYS_MOVED + 1) if n]
# Days added to the first and to the last day, from the likeliest kind of slip to the least.
_SLIPS = (
    [(n, n) for n in _MOVES],
    [move for n in _MOVES for move in ((0, n), (n, 0))],
    [(first, last) for first in _MOVES for last in _MOVES if first != last],
)
_FIXED_MOVES = np.array([move for kind in _SLIPS for move in kind])
_FIXED_RANKS = np.repeat([1, 2, 3], [len(kind) for kind in _SLIPS])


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


class EnergyJudge:
    """Judges one account's rows, having learnt from all of them how its two meters compare."""

    def __init__(
        self, meters: Meters, rows: Sequence[tuple[Figures, Metered]], accounts: int
    ) -> None:
        """`accounts` counts those in the file: the more there are, the more luck gives."""
        self._meters = meters
        self._gains: dict[Channel, float] = {}
        apart = sum(not _same(row, metered) for row, metered in rows)
        self.two_meters = len(rows) >= _ROWS_TO_CALIBRATE and apart > len(rows) / 2
        self._limit = _CHANCE_WITH_TWO_METERS if self.two_meters else _CHANCE_IN_TOLERANCE
        if len(rows) < _ROWS_TO_CALIBRATE:
            self._limit /= accounts
        for channel in (Channel.EXPORT, Channel.IMPORT) if self.two_meters else ():
            ratios = [
                row.kwh[channel] / metered.kwh[channel]
                for row, metered in rows
                if channel in row.kwh and metered.kwh.get(channel)
            ]
            self._gains[channel] = median(ratios or [1.0])

    def judge(self, row: Figures, metered: Metered, share: float, slot: Period) -> Reading:
        """`share` is what the meters may differ by; `slot` is the days between the neighbours."""
        ours = metered.kwh
        theirs = {channel: kwh for channel, kwh in row.kwh.items() if channel in ours}
        told = "; ".join(
            f"{channel} {kwh_text(kwh)} against our {kwh_text(ours[channel])}"
            for channel, kwh in theirs.items()
        )
        if _same(row, metered):
            return Reading(Verdict.SAME, f"The kWh are rounded: {told}.")

        def fits(kwh: float, channel: Channel) -> bool:
            doubt = _GAP_DOUBT * metered.estimated_kwh.get(channel, 0.0) + _ends_kwh(
                metered, channel
            )
            allowed = share * max(kwh, ours[channel]) + rounding_kwh(row) + doubt
            return abs(kwh - ours[channel]) <= allowed

        outside = [channel for channel, kwh in theirs.items() if not fits(kwh, channel)]
        opposite = {Channel.EXPORT: Channel.IMPORT, Channel.IMPORT: Channel.EXPORT}
        crossed = metered.import_known and all(fits(k, opposite[c]) for c, k in theirs.items())
        swapped = Reading(Verdict.SWAPPED, f"Import and export are swapped: {told}.")
        if crossed and _same(row, metered.swapped()):
            return swapped
        limit = _CHANCE if outside else self._limit
        if fitted := self._other_dates(row, metered, share, slot, limit):
            return Reading(Verdict.OTHER_DATES, _moved_text(row.period, fitted), fitted)
        if not outside:
            return Reading(Verdict.WITHIN_CLASS, f"The kWh agree within tolerance: {told}.")
        if crossed:
            return swapped
        if outside == [Channel.EXPORT] and _looks_capped(row, ours[Channel.EXPORT]):
            return Reading(Verdict.CAPPED, f"The kWh stop at a round figure: {told}.")
        allowed = f"the {share:.1%} that the meters allow" if share else "its own intervals allow"
        evidence = f"The utility's kWh are further from ours than {allowed}: {told}."
        return Reading(Verdict.MISREAD, evidence + _multiplier_text(theirs, ours, outside[0]))

    def _other_dates(
        self, row: Figures, metered: Metered, share: float, slot: Period, limit: float
    ) -> Period | None:
        """Some dates fit any figure loosely, so a fit counts only if luck would not give it."""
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
        rivals = np.maximum(np.cumsum(np.bincount(ranks[near], minlength=4)), 1)
        # The neighbours' dates point to the slot already, so it need only fit better.
        chance = np.where(ranks == 0, odds * _CHANCE * 2, odds * rivals[ranks] / limit * _CHANCE)
        best = int(np.argmin(np.where(fitting, chance, np.inf)))
        if chance[best] > _CHANCE:
            return None
        first, last = (timedelta(int(days)) for days in moves[best])
        return Period(period.start + first, period.end + last)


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
