"""Working out a payback report: promised, realised and forecast, and why they differ."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection

from monitor.finance.gap import Gap, GapDetail
from monitor.finance.headline import gap_note, headline
from monitor.finance.measures import Measures, measures_of
from monitor.finance.projection import describe_growth
from monitor.finance.promise import Promise
from monitor.finance.returns import co2_avoided_tonnes
from monitor.finance.standing import standing_of
from monitor.jobs.billing.spans import billing_spans
from monitor.jobs.returns.forecast import BandPoint, Dated, Forecast, PaybackRange, make_forecast
from monitor.jobs.returns.gap import causes_of_payback, gap_of
from monitor.jobs.returns.history import History, read_history
from monitor.model.calendar import Period, month_label
from monitor.model.errors import InputError
from monitor.model.ledger import CAPITAL_KINDS, opening_balance
from monitor.model.money import round_money
from monitor.store.forecasts import PastForecast, past_forecasts
from monitor.store.promises import promise_versions, whole_promise
from monitor.tariffs.bills import KWH


@dataclass(frozen=True)
class Month:
    """A bill of several months stands under its first. Costs stand under the month of their day."""

    period: str
    promised: Decimal | None
    realised: Decimal | None
    # What is not in the ledger yet.
    forecast: Decimal | None


@dataclass(frozen=True)
class Payback:
    site: str
    name: str | None
    currency: str
    as_of: date
    headline: str
    investment: Decimal
    realised: Decimal
    share_repaid: float | None
    # Credit that is held, and so not yet realised.
    banked_money: Decimal
    banked_kwh: float
    co2_avoided_to_date_tonnes: float
    settled_through: str | None
    unsettled_periods: list[str]
    promised_to_date: Decimal
    promised_month: str
    forecast_month: PaybackRange
    gap: Gap
    gap_detail: GapDetail
    measures: Measures | None
    # Of the promise.
    assumptions: tuple[str, ...]
    forecast_assumptions: tuple[str, ...]
    months: list[Month]
    band: list[BandPoint]
    past_forecasts: list[PastForecast]
    gap_note: str | None = None


def work_out_payback(
    connection: Connection, site_id: str, now: datetime, as_of: date | None = None
) -> tuple[Payback, Promise]:
    """With `as_of`, nothing from that day on counts. The promise comes back whole."""
    history = read_history(connection, site_id, now, as_of)
    site, today, currency = history.site, history.today, history.currency
    promise = whole_promise(connection, _promise_in_force(connection, history))
    settled = [each.period for each in history.statements]
    standing = standing_of(site_id, history.entries, settled, promise)
    gap, detail = gap_of(connection, history, promise, standing)
    try:
        forecast = make_forecast(connection, history)
        causes = causes_of_payback(connection, history, promise, forecast, (gap, detail))
        notes = _forecast_assumptions(history, forecast)
    except InputError as error:
        forecast, causes, notes = None, {}, (f"The future cannot be priced. {error}",)
    months = forecast.payback if forecast else PaybackRange(None, None, None)
    repaid = standing.realised >= standing.investment
    last = history.statements[-1].bills if settled else None
    banks = last.with_solar.banks if last else ()
    through = settled[-1].start if settled else standing.settled_through
    spans = billing_spans(connection, site, opening_balance(history.entries), today)
    generated_kwh = sum(each.energy_kwh["generation"] for each in history.statements)
    report = Payback(
        site=site_id,
        name=site.name,
        currency=currency,
        as_of=today,
        headline=headline(promise.payback_month, months.likely, repaid, causes),
        investment=standing.investment,
        realised=standing.realised,
        share_repaid=standing.share_repaid,
        banked_money=round_money(
            sum((bank.closing for bank in banks if bank.unit != KWH), Decimal(0)), currency
        ),
        banked_kwh=float(sum(bank.closing for bank in banks if bank.unit == KWH)),
        co2_avoided_to_date_tonnes=round(
            co2_avoided_tonnes(generated_kwh, site.assumptions.co2_kg_per_kwh), 3
        ),
        settled_through=month_label(through) if through else None,
        unsettled_periods=[
            s.period.label for s in spans if s.period.end < today and s.period not in settled
        ],
        promised_to_date=standing.promised_to_date,
        promised_month=promise.payback_month,
        forecast_month=months,
        gap=gap,
        gap_detail=detail,
        gap_note=gap_note(promise),
        measures=measures_of(forecast.life, site.assumptions) if forecast else None,
        assumptions=promise.assumptions,
        forecast_assumptions=notes,
        months=_months(history, promise, forecast),
        band=forecast.band if forecast else [],
        past_forecasts=[
            each
            for each in past_forecasts(connection, site_id)
            if each.made_in < month_label(today)
        ],
    )
    return report, promise


def _promise_in_force(connection: Connection, history: History) -> Promise:
    first, *restated = promise_versions(connection, history.site.id)
    if history.looking_back:
        restated = [each for each in restated if history.site.today(each.frozen) < history.today]
    return [first, *restated][-1].promise


def _months(history: History, promise: Promise, forecast: Forecast | None) -> list[Month]:
    promised = _by_label(promise.amounts())
    realised = _by_label(
        (Period.month_of(entry.period_start or entry.day), entry.amount)
        for entry in history.entries
        if entry.kind not in CAPITAL_KINDS
    )
    expected = {}
    if forecast:
        savings = ((each.leg.period, each.bills.savings) for each in forecast.billed)
        expected = _by_label([*savings, *forecast.costs])
    settled = {each.period.label for each in history.statements}
    for label in realised.keys() - settled:
        # A statement that was withdrawn, or a mistake that was reversed, has realised nothing.
        if not realised[label]:
            del realised[label]
    return [
        Month(label, promised.get(label), realised.get(label), expected.get(label))
        for label in sorted({*promised, *realised, *expected})
    ]


def _by_label(amounts: Iterable[Dated]) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for period, amount in amounts:
        totals[period.label] += amount
    return dict(totals)


def _forecast_assumptions(history: History, forecast: Forecast) -> tuple[str, ...]:
    site, year, stated = history.site, history.year, history.site.assumptions
    tariffs = " and then ".join(f"'{each.tariff}'" for each in site.tariff_history)
    inverter = stated.inverter_replacement
    drifting = stated.price_drift_percent or stated.use_drift_percent
    notes = [
        history.condition.baseline.basis,
        f"Output changes by {year.percent_per_year:+.2f}% a year, until {site.life.end}.",
        *history.condition.notes,
        history.use_note,
        *["The battery goes on doing what it has done."] * bool(year.coupling.battery_milliwh),
        f"Prices are those of {tariffs} as known on {history.today}, and the last version runs "
        f"on. {describe_growth(stated.price_growth)}",
        f"A new inverter costs {inverter.cost:,f} after {inverter.after_years} years."
        if inverter
        else "No new inverter is allowed for: state one under [assumptions].",
        *["Nothing is left to forecast: the life is over."] * (not forecast.billed),
        "The range covers weather, ageing, and what is not yet known of yield and use"
        + (", with the stated drift. " if drifting else ", but not new prices or habits. ")
        + "It leaves out future faults. It aims to hold 8 times in 10, and on real records it "
        "has held about 7.",
        f"Money is discounted at {stated.discount_percent:g}% a year, a deposit earns "
        f"{stated.deposit_percent:g}%, and a kWh avoids {stated.co2_kg_per_kwh:g} kg of CO2.",
    ]
    return tuple(notes)
