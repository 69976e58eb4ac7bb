"""The forecast: the ledger to date, then every period that is not settled, to the end of life."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import partial

import numpy as np
from sqlalchemy import Connection

from monitor.finance.measures import Life
from monitor.finance.projection import FlowsIn, Leg, bill_in_turn, held_under, price_scale
from monitor.finance.returns import payback_step, payback_steps
from monitor.finance.running_costs import Payment, new_inverter
from monitor.finance.statement import Statement
from monitor.finance.timeline import Timeline, money, months_apart
from monitor.jobs.billing.spans import billing_spans
from monitor.jobs.returns.history import History
from monitor.model.calendar import ONE_DAY, Period
from monitor.model.ledger import (
    CAPITAL_KINDS,
    RUNNING_COST_KINDS,
    Entry,
    EntryKind,
    in_force,
    opening_balance,
)
from monitor.model.site import Site
from monitor.model.vectors import Floats
from monitor.store.ledger import read_recurring_costs
from monitor.store.promises import load_promise
from monitor.tariffs import Account, BillPair, for_projection, opening_banks

Dated = tuple[Period, Decimal]
_ENERGIES = ("generation", "consumption", "import", "export")
# How far generation and use are lowered, to learn what the tariff makes of a change in each.
_NUDGE = 0.1
_EARLY, _LATE = 0.1, 0.9
_UPKEEP_KINDS = RUNNING_COST_KINDS - {EntryKind.LOAN_INTEREST}


@dataclass(frozen=True)
class Billed:
    leg: Leg
    bills: BillPair
    # Generation, consumption, import and export.
    kwh: Sequence[float]


@dataclass(frozen=True)
class PaybackRange:
    """The 10th, 50th and 90th percentile: a month or "never". None if there is no forecast."""

    early: str | None
    likely: str | None
    late: str | None


@dataclass(frozen=True)
class BandPoint:
    """The 10th and 90th percentile of all that will have been realised by the month's end."""

    period: str
    low: Decimal
    high: Decimal


@dataclass(frozen=True, eq=False)
class Forecast:
    billed: Sequence[Billed]
    # Negative, as in the ledger.
    costs: Sequence[Dated]
    life: Life
    payback: PaybackRange
    band: list[BandPoint]


def make_forecast(connection: Connection, history: History) -> Forecast:
    legs = legs_of(connection, history, history.site, history.statements)
    billed = bill_legs(legs, history.flows)
    costs = costs_to_come(connection, history)
    life = life_of(history, history.entries, history.statements, billed, costs)
    timeline, investment = life.timeline, life.investment
    savings = _monthly_savings(timeline, billed)

    futures = history.uncertainty.futures(
        timeline.first_day.month,
        savings,
        _response(history, timeline, billed, partial(history.flows, generation=1 - _NUDGE)),
        _response(history, timeline, billed, partial(history.flows, use=1 - _NUDGE)),
    )
    futures += life.benefits - savings
    likely = payback_step(investment, life.benefits) or np.inf
    early, late = np.quantile(
        payback_steps(investment, futures), (_EARLY, _LATE), method="inverted_cdf"
    )
    low, high = np.quantile(np.cumsum(futures, axis=1), (_EARLY, _LATE), axis=0)
    first = timeline.index(legs[0].period.start) if legs else timeline.months
    band = [
        BandPoint(timeline.label(i + 1), *(money(edge[i], life.currency) for edge in (low, high)))
        for i in range(first, timeline.months)
    ]
    months = map(timeline.label, (min(early, likely), likely, max(late, likely)))
    return Forecast(billed, costs, life, PaybackRange(*months), band)


def legs_of(
    connection: Connection, history: History, site: Site, settled: Sequence[Statement]
) -> list[Leg]:
    """The days of the life that neither these statements nor an opening balance stand for."""
    opening, account = opening_balance(history.entries), Account.of(site)
    carried_to = {each.period.end + ONE_DAY: each.carried for each in settled}
    last_day, growth, legs = site.life.end, site.assumptions.price_growth, []
    own_tariffs = site.tariff_history == history.site.tariff_history
    for span in billing_spans(connection, site, opening, last_day):
        tariff = for_projection(span.tariff, known_on(history))
        if opening and span.period.start == opening.day + ONE_DAY and own_tariffs:
            carried_to[span.period.start] = opening_banks(tariff, opening.banks or {})
        for period in _without(Period(span.period.start, min(span.period.end, last_day)), settled):
            carried = carried_to.get(period.start)
            scale = price_scale(growth, max(history.today, site.commissioned), period.start)
            closing = span.closing and period.end == span.period.end
            held = carried and held_under(tariff, carried)
            legs.append(Leg(period, tariff, account, scale, closing, held))
    return legs


def known_on(history: History) -> date:
    """The last day whose announcements count."""
    return history.today - ONE_DAY if history.looking_back else history.today


def bill_legs(legs: Sequence[Leg], flows_in: FlowsIn) -> list[Billed]:
    return [
        Billed(leg, bills, flows.kwh())
        for leg, (bills, flows) in zip(legs, bill_in_turn(legs, flows_in), strict=True)
    ]


def costs_to_come(connection: Connection, history: History) -> list[Dated]:
    site, today, costs = history.site, history.today, []
    recurring = [
        cost
        for cost in read_recurring_costs(connection, site.id)
        if not (history.looking_back and cost.first_day >= today)
    ]
    for cost in recurring:
        days = replace(cost, posted_count=0).unposted_days(site.life.end)
        posted = set(days[: cost.posted_count]).intersection(e.day for e in history.entries)
        costs += [(Period(day, day), cost.amount) for day in days if day not in posted]
    inverter = new_inverter(site.assumptions.inverter_replacement, site.life, history.currency)
    # Once its day has passed, the ledger says what it cost, if anything.
    expected = [(day, amount) for day, amount in inverter if today <= day]
    if not any(cost.kind in _UPKEEP_KINDS for cost in recurring):
        expected += _planned_upkeep(connection, history)
    return costs + [(Period(day, day), -amount) for day, amount in expected]


def _planned_upkeep(connection: Connection, history: History) -> list[Payment]:
    """A plan's yearly cost, from where the statements and the ledger leave off."""
    planned = load_promise(connection, history.site.id, date.min).running_costs
    if planned is None:
        return []
    known = [each.period.end for each in history.statements]
    kinds = _UPKEEP_KINDS | {EntryKind.OPENING_BALANCE}
    known += [entry.day for entry in in_force(history.entries) if entry.kind in kinds]
    last_day = max(known, default=date.min)
    payments = planned.upkeep(history.site.life, history.currency)
    return [(day, amount) for day, amount in payments if day > last_day]


def life_of(
    history: History,
    entries: Sequence[Entry],
    settled: Sequence[Statement],
    billed: Sequence[Billed],
    costs: Sequence[Dated],
) -> Life:
    day_one = history.site.commissioned
    timeline = Timeline.over(day_one, max([history.site.life.end, *(e.day for e in entries)]))
    periods = {each.period.start: each.period for each in history.statements}
    energy = [(each.leg.period, each.kwh) for each in billed]
    energy += [(s.period, [s.energy_kwh[name] for name in _ENERGIES]) for s in settled]
    if (opening := opening_balance(entries)) and opening.day >= day_one:
        before = Period(day_one, opening.day)
        energy.append((before, history.flows(before).kwh()))

    def days_of(entry: Entry) -> Period:
        if entry.kind is EntryKind.OPENING_BALANCE:
            return Period(min(day_one, entry.day), entry.day)
        day = entry.period_start or entry.day
        return (entry.period_start and periods.get(day)) or Period(day, day)

    def monthly(chosen: Iterator[Entry]) -> Floats:
        return timeline.spread((days_of(entry), entry.amount) for entry in chosen)

    capital = [entry for entry in entries if entry.kind in CAPITAL_KINDS]
    income = monthly(e for e in entries if e.kind not in CAPITAL_KINDS | RUNNING_COST_KINDS)
    return Life(
        timeline,
        history.currency,
        -float(sum(entry.amount for entry in capital if entry.day <= day_one)),
        -monthly(entry for entry in capital if entry.day > day_one),
        income + _monthly_savings(timeline, billed),
        -monthly(e for e in entries if e.kind in RUNNING_COST_KINDS) - timeline.spread(costs),
        *(timeline.spread((period, kwh[i]) for period, kwh in energy) for i in range(4)),
    )


def _response(
    history: History, timeline: Timeline, billed: Sequence[Billed], lowered: FlowsIn
) -> Floats:
    """Each month's change in savings, per unit of what was lowered.

    Only the range rests on it, so two years in five are billed and the second is repeated.
    """
    sampled: list[Billed] = []
    legs, skipped = [], []
    # A site that is not built yet is counted from its first day.
    origin = max(history.today, timeline.first_day)
    for index, each in enumerate(billed):
        year = months_apart(origin, each.leg.period.start) // 12
        if year > 0 and year % 5 > 1:
            skipped.append((each.leg.period, 1.0))
            continue
        resumes = sampled and sampled[-1] is not billed[index - 1]
        opening = each.leg.opening or (billed[index - 1].bills.carried if resumes else None)
        legs.append(replace(each.leg, opening=opening))
        sampled.append(each)
    change = _monthly_savings(timeline, sampled)
    change -= _monthly_savings(timeline, bill_legs(legs, lowered))
    for month in np.flatnonzero(timeline.spread(skipped)[12:]):
        change[month + 12] = change[month]
    return change / _NUDGE


def _monthly_savings(timeline: Timeline, billed: Sequence[Billed]) -> Floats:
    return timeline.spread((each.leg.period, each.bills.savings) for each in billed)


def _without(period: Period, settled: Sequence[Statement]) -> Iterator[Period]:
    """Statements may follow other billing dates than the site has now."""
    start = period.start
    for each in settled:
        if each.period.start <= period.end and each.period.end >= start:
            if each.period.start > start:
                yield Period(start, each.period.start - ONE_DAY)
            start = each.period.end + ONE_DAY
    if start <= period.end:
        yield Period(start, period.end)
