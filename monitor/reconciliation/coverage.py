"""Which days an account's rows cover twice, and which not at all."""

from collections.abc import Iterable, Sequence

from monitor.model.calendar import ONE_DAY, Period
from monitor.reconciliation.figures import Figures
from monitor.tariffs.account import shared_days


def hull(periods: Iterable[Period]) -> Period:
    listed = list(periods)
    return Period(min(each.start for each in listed), max(each.end for each in listed))


def uncovered(period: Period, others: Iterable[Period]) -> list[Period]:
    pieces, start = [], period.start
    for other in sorted(others):
        if other.start > period.end:
            break
        if other.start > start:
            pieces.append(Period(start, other.start - ONE_DAY))
        start = max(start, other.end + ONE_DAY)
    return [*pieces, Period(start, period.end)] if start <= period.end else pieces


def same_bill(one: Period, other: Period) -> bool:
    """Whether a later row is about the same bill, even if its dates have been corrected."""
    return 2 * shared_days(one, other) > min(one.days, other.days)


def slot_between(period: Period, periods: Iterable[Period], most_days: int) -> Period:
    """The days that the rows before and after leave for this one."""
    start, end = period.start, period.end
    for other in periods:
        if other.start < period.start and abs((other.end - period.start).days + 1) <= most_days:
            start = other.end + ONE_DAY
        if other.end > period.end and abs((other.start - period.end).days - 1) <= most_days:
            end = other.start - ONE_DAY
    return Period(start, end) if start <= end and same_bill(period, Period(start, end)) else period


def days_off(period: Period, slot: Period) -> int:
    return abs((period.start - slot.start).days) + abs((period.end - slot.end).days)


def cancelled(rows: Sequence[Figures]) -> set[int]:
    """The places of rows that a later row reverses, and of those reversals."""
    found: set[int] = set()
    for place, row in enumerate(rows):
        if row.export_credit < 0 or (row.export_kwh or 0) < 0:
            opposite = (row.period, -row.export_credit, abs(row.export_kwh or 0))
            for earlier, other in enumerate(rows[:place]):
                told = (other.period, other.export_credit, other.export_kwh or 0)
                if told == opposite and earlier not in found:
                    found |= {earlier, place}
                    break
    return found
