"""A tariff applied to one period: which lines hold on which days, at which prices.

Nothing here depends on the energy, so sites that share a tariff and a period share the work.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Context, localcontext
from itertools import groupby, pairwise

from monitor.model.calendar import ONE_DAY, Period, add_months, months_between
from monitor.model.errors import InputError
from monitor.tariffs.account import Account, billing_day, ends_year, months_billed, true_up_month
from monitor.tariffs.entries import Entry, Setting, make_entry
from monitor.tariffs.figures import Figures, change_days
from monitor.tariffs.lines import ALL_HOURS, KWP, NETTED, LineRule
from monitor.tariffs.needs import Needs
from monitor.tariffs.schema import Version
from monitor.tariffs.tariff import Tariff

# Holds any amount that the ledger accepts, with every decimal of a price times a kWh figure.
EXACT = Context(prec=38, rounding=ROUND_HALF_UP)
_MOST_PLANS = 4096
_CONFIDENCE_NOTES = {
    "unconfirmed": "Some of this tariff's figures are unconfirmed: compare them with a bill.",
    "example": "This tariff is a template with example prices: replace them with your own.",
}


@dataclass(frozen=True, slots=True)
class Pool:
    """Consecutive spans whose imports and exports cancel each other, window by window."""

    spans: tuple[int, ...]
    windows: tuple[str, ...]
    month: int


@dataclass(frozen=True, slots=True)
class Plan:
    period: Period
    # The period, cut wherever any line starts, ends or changes its price.
    spans: tuple[Period, ...]
    entries: tuple[Entry, ...]
    pools: tuple[Pool, ...]
    needs: Needs
    true_up: bool
    versions: tuple[str, ...]
    notes: tuple[str, ...]


def plan_for(tariff: Tariff, account: Account, period: Period) -> Plan:
    day, year_end = billing_day(tariff, account), true_up_month(tariff, account)
    facts = tariff.reads_site and (account.commissioned, account.kwp, *account.parameters.items())
    key = (period.start, period.end, day, year_end, facts)
    plan: Plan | None = tariff.plans.get(key)
    if plan is None:
        if len(tariff.plans) >= _MOST_PLANS:
            tariff.plans.clear()
        with localcontext(EXACT):
            plan = tariff.plans[key] = _make_plan(tariff, account, period, day, year_end)
    return plan


def _make_plan(tariff: Tariff, account: Account, period: Period, day: int, year_end: int) -> Plan:
    versions = _versions(tariff, period)
    scopes = [(version.lines, days) for version, days in versions] + [(tariff.file.lines, period)]
    placed = [
        (line, stretch)
        for lines, days in scopes
        for line in lines
        for stretch in _stretches(tariff, account, line, days)
    ]
    netting_ends = _term_end(account, tariff.file.metering.netting_years, False) or date.max
    edges = [edge for _, days in placed for edge in (days.start, days.end + ONE_DAY)]
    spans = _cut(period, [*edges, netting_ends])
    setting = Setting(tariff, period, spans, months_billed(tariff, period, day))
    entries: list[Entry] = []
    for line, days in placed:
        settles = line.settles_yearly and ends_year(days, day, line.year_ends or year_end)
        figures = Figures(tariff, account, days.start)
        entries.append(make_entry(setting, line, days, figures, entries, settles))
    return Plan(
        period,
        spans,
        tuple(entries),
        _pools(entries, spans, netting_ends),
        Needs.of(tariff, entries),
        ends_year(period, day, year_end),
        tuple(version.label for version, _ in versions),
        _notes(tariff, period, [version for version, _ in versions], netting_ends),
    )


def _cut(period: Period, days: Iterable[date]) -> tuple[Period, ...]:
    inside = {day for day in days if period.start < day <= period.end}
    edges = [period.start, *sorted(inside), period.end + ONE_DAY]
    return tuple(Period(start, after - ONE_DAY) for start, after in pairwise(edges))


def _versions(tariff: Tariff, period: Period) -> list[tuple[Version, Period]]:
    versions = tariff.file.versions
    found: list[tuple[Version, Period]] = []
    for days in _cut(period, change_days(versions)):
        version = tariff.in_force(versions, days.start)
        if version is None:
            raise InputError(
                f"Tariff '{tariff.id}' has no version for {days.start}. Save the text of "
                f"`sunledger tariff show {tariff.id}`, give it a version for that day, and load "
                "it with `sunledger tariff add`."
            )
        if found and found[-1][0] is version:
            days = Period(found.pop()[1].start, days.end)
        found.append((version, days))
    return found


def _term_end(account: Account, years: int | None, to_year_end: bool) -> date | None:
    """The first day after a term."""
    if years is None:
        return None
    if to_year_end:
        return date(account.commissioned.year + years + 1, 1, 1)
    return add_months(account.commissioned, 12 * years)


def _stretches(tariff: Tariff, account: Account, line: LineRule, days: Period) -> list[Period]:
    """The days on which a line holds, cut where one of its figures changes."""
    first = _term_end(account, line.after_years, line.to_year_end) or date.min
    after = _term_end(account, line.for_years, line.to_year_end) or date.max
    months = line.months or range(1, 13)
    cuts = [first, after]
    if line.months:
        cuts += [
            later.start
            for earlier, later in pairwise(months_between(days.start, days.end))
            if (earlier.start.month in months) != (later.start.month in months)
        ]
    for name in set(line.names_used()) - account.parameters.keys():
        rate = tariff.file.rates.get(name)
        if rate and not rate.fixed_at_commissioning:
            cuts += change_days(rate.values)
        elif name == KWP:
            cuts += [day for day, _ in account.kwp[1:]]
    return [s for s in _cut(days, cuts) if first <= s.start < after and s.start.month in months]


def _pools(entries: list[Entry], spans: tuple[Period, ...], ends: date) -> tuple[Pool, ...]:
    def windows_of(span: int) -> tuple[str, ...]:
        held = (entry for entry in entries if span in entry.spans and entry.applies)
        lines = [entry.line for entry in held if not entry.line.yearly]
        sets = {tuple(sorted(line.windows)) for line in lines if line.quantity in NETTED}
        if any(name in NETTED for line in lines for name in line.names_used()):
            sets.add((ALL_HOURS,))
        if len(sets - {(ALL_HOURS,)}) > 1:
            raise InputError(
                f"On {spans[span].start} the tariff nets kWh in two different sets of windows. "
                "Price every netted line by the same windows."
            )
        return max(sets) if sets and spans[span].start < ends else ()

    groups = [(windows, tuple(run)) for windows, run in groupby(range(len(spans)), windows_of)]
    return tuple(Pool(run, windows, spans[run[-1]].end.month) for windows, run in groups if windows)


def _notes(
    tariff: Tariff, period: Period, versions: list[Version], netting_ends: date
) -> tuple[str, ...]:
    file = tariff.file
    notes = [_CONFIDENCE_NOTES.get(file.confidence or ""), *file.notes]
    notes += [version.note for version in versions]
    if netting_ends <= period.end:
        notes.append(f"From {netting_ends} the term is over, and exports cancel no imports.")
    if tariff.known_on:
        notes.append(
            f"Projected from the tariff as known on {tariff.known_on}: versions and rates are "
            "extended over the days that they do not cover."
        )
    elif file.checked and period.start > file.checked:
        notes.append(f"The prices were last checked on {file.checked} and may have changed since.")
    return tuple(dict.fromkeys(note for note in notes if note))
