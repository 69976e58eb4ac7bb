"""Gathering what the gap between realised and promised is explained from."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from decimal import Decimal

import numpy as np
from sqlalchemy import Connection

from monitor.finance.gap import Actual, Gap, GapDetail, causes_to_come, explain_gap
from monitor.finance.own_year import output_share
from monitor.finance.projection import Leg
from monitor.finance.promise import Promise
from monitor.finance.standing import Standing, covered_by_opening
from monitor.finance.timeline import NEVER
from monitor.jobs.returns.forecast import Forecast, known_on
from monitor.jobs.returns.history import History
from monitor.model.calendar import EPOCH, ONE_DAY, Period
from monitor.model.energy import Channel
from monitor.model.ledger import RUNNING_COST_KINDS, EntryKind, Origin, total
from monitor.model.money import round_money
from monitor.model.site import Site
from monitor.model.vectors import Floats
from monitor.store.promises import load_promised
from monitor.store.tariffs import load_snapshot
from monitor.tariffs import for_projection

_COST_KINDS = RUNNING_COST_KINDS | {EntryKind.OTHER_INCOME}


def gap_of(
    connection: Connection, history: History, promise: Promise, standing: Standing
) -> tuple[Gap, GapDetail]:
    site, entries, rate = history.site, history.entries, history.year.percent_per_year
    legs = _settled_legs(connection, history)
    at_first = site.known_before(site.commissioned + ONE_DAY)

    def ratios(shares: Callable[[Period], tuple[float, float]]) -> dict[Period, float]:
        found = {leg.period: shares(leg.period) for leg in legs}
        return {period: a / b for period, (a, b) in found.items() if b and abs(a / b - 1) > 1e-4}

    aged = {}
    if history.condition.measured_rate:
        aged = ratios(lambda p: (_output(at_first, p, rate), _output(at_first, p, None)))
    enlarged = {}
    if len(site.arrays) > len(at_first.arrays):
        enlarged = ratios(lambda p: (_output(site, p, rate), _output(at_first, p, rate)))
    flows = {leg.period: history.flows(leg.period) for leg in legs}
    accepted = total(entry for entry in entries if entry.origin is Origin.CASE)
    # A statement whose generation was modelled never showed the loss.
    measured = (s.period for s in history.statements if Channel.GENERATION not in s.modelled)
    lost = _lost(history, measured)
    actual = Actual(legs, flows, history.year.coupling, lost, aged, enlarged, accepted)

    before_records, covered = Decimal(0), [leg.period for leg in legs]
    if opened := covered_by_opening(entries, promise):
        realised = total(entry for entry in entries if entry.kind is EntryKind.OPENING_BALANCE)
        before_records = realised - promise.gross_savings_in([opened])
        covered.append(opened)
    costs = total(e for e in entries if e.kind in _COST_KINDS) - promise.costs_in(covered)
    return explain_gap(
        load_promised(connection, promise),
        actual,
        standing.realised - standing.promised_to_date,
        round_money(costs, promise.currency),
        round_money(before_records, promise.currency),
    )


def causes_of_payback(
    connection: Connection,
    history: History,
    promise: Promise,
    forecast: Forecast,
    so_far: tuple[Gap, GapDetail],
) -> dict[str, float]:
    """What each cause will have gained or lost when payback comes, or should have come.

    The gap so far may not tell: the end of netting can outweigh years of weather.
    """
    gap, detail = so_far
    until = min(promise.payback_month, forecast.payback.likely or NEVER)
    if promise.payback_month == forecast.payback.likely:
        return {}
    billed = [each for each in forecast.billed if each.leg.period.label <= until]
    legs = [each.leg for each in billed]
    flows = {leg.period: history.flows(leg.period) for leg in legs}
    # Past periods that are not settled may hold faults too.
    lost = _lost(history, flows) if history.record.generation_measured.any() else {}
    to_come = causes_to_come(
        load_promised(connection, promise),
        Actual(legs, flows, history.year.coupling, lost),
        float(sum(each.bills.savings for each in billed)),
        float(sum(each.bills.with_solar.export_credit for each in billed)),
    )
    if history.condition.never_worked:
        to_come["outages"] += to_come.pop("weather")
    elif to_come["weather"] > 0 and history.site.kwp > history.site.kwp_on(
        history.site.commissioned
    ):
        to_come["added_arrays"] = to_come.pop("weather")
    elif abs(detail.degradation) > abs(detail.weather):
        to_come["degradation"] = to_come.pop("weather")
    to_come["costs"] = float(sum(cost for days, cost in forecast.costs if days.label <= until))
    to_come["costs"] -= float(promise.costs_in([leg.period for leg in legs]))
    past = asdict(detail) | {"consumption": gap.consumption, "costs": gap.costs}
    causes = {name: float(amount) + to_come.get(name, 0) for name, amount in past.items()}
    saved = [s.posted_savings for s in history.statements] + [b.bills.savings for b in billed]
    causes["quote"] = (1 - promise.terms.quote_factor) * float(sum(saved))
    causes["import_prices"] -= causes["quote"]
    if promise.rough_yield:
        causes["rough_yield"] = causes.pop("weather")
    if promise.assumed_use:
        causes["assumed_use"] = causes.pop("consumption")
    return causes | {"investment": round(float(promise.investment) - forecast.life.investment, 3)}


def _settled_legs(connection: Connection, history: History) -> list[Leg]:
    legs: list[Leg] = []
    tariffs = {}
    for statement in history.statements:
        inputs, period = statement.inputs, statement.period
        assert inputs is not None
        if inputs.tariff_digest not in tariffs:
            # As a projection, because swapped energy may fall in hours that never had a price.
            tariff = load_snapshot(connection, inputs.tariff_digest)
            tariffs[inputs.tariff_digest] = for_projection(tariff, known_on(history))
        tariff = tariffs[inputs.tariff_digest]
        follows = legs and legs[-1].period.end + ONE_DAY == period.start
        opening = None if follows else inputs.opening
        legs.append(Leg(period, tariff, inputs.account, None, inputs.closing, opening))
    return legs


def _lost(history: History, periods: Iterable[Period]) -> dict[Period, Floats]:
    lost = history.condition.lost
    if lost is None:
        return {}
    parts = {period: lost.over(period.slots(history.site.zone)).milliwh for period in periods}
    return {period: part.astype(np.float64) for period, part in parts.items() if part.any()}


def _output(site: Site, period: Period, percent_per_year: float | None) -> float:
    days = (period.start - EPOCH).days + np.arange(period.days)
    return float(output_share(site, days, percent_per_year).mean()) * site.kwp
