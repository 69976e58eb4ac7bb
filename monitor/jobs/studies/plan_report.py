"""All that is reported of a plan."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from monitor.finance.flows import CHANNELS
from monitor.finance.measures import Life, Measures
from monitor.finance.projection import describe_growth
from monitor.finance.timeline import NEVER, money
from monitor.jobs.output import plain
from monitor.jobs.studies.plan import Planned
from monitor.model.calendar import ONE_DAY, add_months, slot_start
from monitor.model.energy import MILLIWH_PER_WH
from monitor.planning.appraisal import Appraiser
from monitor.planning.break_even import BreakEven, break_even_of
from monitor.planning.costs import Budget
from monitor.planning.design import Design
from monitor.planning.sweeps import Sweeper, Swept
from monitor.planning.use import appliance_daily_kwh
from monitor.tariffs import Line

_PAYBACKS = ("simple_payback_years", "discounted_payback_years", "deposit_payback_months")


@dataclass(frozen=True)
class LossStep:
    name: str
    factor: float
    # What is left of the system's rated power.
    watts: float


@dataclass(frozen=True)
class PlannedBill:
    period: str
    period_start: date
    period_end: date
    currency: str
    bill_without_solar: Decimal
    bill_with_solar: Decimal
    savings: Decimal
    lines: tuple[Line, ...]
    lines_without_solar: tuple[Line, ...]


@dataclass(frozen=True)
class Year:
    year: int
    generation_kwh: float
    consumption_kwh: float
    import_kwh: float
    export_kwh: float
    currency: str
    savings: Decimal
    running_costs: Decimal
    # All that has come back by the year's end, less the investment.
    balance: Decimal


@dataclass(frozen=True)
class PlanReport:
    name: str
    source: str | None
    tariff: str
    commissioned: date
    design: Design
    budget: Budget
    measures: Measures
    break_even: BreakEven
    # Means of the first year.
    monthly_consumption_kwh: float
    monthly_generation_kwh: float
    monthly_savings: Decimal
    appliance_daily_kwh: float | None
    losses: list[LossStep]
    # Those of the first year.
    bills: list[PlannedBill]
    years: list[Year]
    sweeps: Swept
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]


def report_plan(planned: Planned) -> PlanReport:
    appraiser, budget, notes = planned.appraiser, planned.budget, list(planned.notes)
    plan, life = appraiser.plan, appraiser.life(appraiser.own, budget)
    measures, years = appraiser.measures(life), _years(appraiser, life, budget)
    sweeps = Sweeper(appraiser, planned.design, budget, notes.append).swept()
    notes += filter(None, [measures.irr_note, *appraiser.own.bills[0].notes])
    return PlanReport(
        name=plan.name or planned.path.stem,
        source=plan.source,
        tariff=appraiser.tariff.id,
        commissioned=appraiser.site.commissioned,
        design=planned.design,
        budget=budget,
        measures=measures,
        break_even=break_even_of(appraiser, budget),
        monthly_consumption_kwh=round(years[0].consumption_kwh / 12, 3),
        monthly_generation_kwh=round(years[0].generation_kwh / 12, 3),
        monthly_savings=money(float(years[0].savings) / 12, budget.currency),
        appliance_daily_kwh=round(appliance_daily_kwh(plan.load), 6) or None,
        losses=_losses(appraiser),
        bills=_first_bills(appraiser),
        years=years,
        sweeps=sweeps,
        assumptions=(*promised_assumptions(appraiser), _money_assumptions(appraiser)),
        notes=tuple(dict.fromkeys(notes)),
    )


def plan_document(report: PlanReport) -> dict[str, Any]:
    """For JSON, where the design, the budget and the returns stand at the top."""
    document: dict[str, Any] = {}
    for key, value in plain(report).items():
        document |= value if key in ("design", "budget", "measures", "break_even") else {key: value}
    return document | {key: NEVER for key in _PAYBACKS if document[key] is None}


def assumed_readings(planned: Planned) -> tuple[list[str], list[list[object]]]:
    """The first year's quarter hours, as a native readings file."""
    site, promised = planned.appraiser.site, planned.appraiser.promised()
    rows: list[list[object]] = []
    for leg in promised.legs(add_months(site.commissioned, 12) - ONE_DAY):
        energies_wh = (np.transpose(promised.flows(leg.period)) / MILLIWH_PER_WH).round(2).tolist()
        slots = leg.period.slots(site.zone)
        rows += [[plain(slot_start(s)), *wh] for s, wh in zip(slots, energies_wh, strict=True)]
    return ["start", *(f"{channel}_wh" for channel in CHANNELS)], rows


def promised_assumptions(appraiser: Appraiser) -> list[str]:
    plan, site, sunlight = appraiser.plan, appraiser.site, appraiser.sunlight
    generated, used = (appraiser.by_year(kwh)[0] for kwh in appraiser.own.kwh[:2])
    sentences = [
        f"Generation is {generated:,.0f} kWh in the first year. {sunlight.basis} After "
        f"{site.lifetime_years} years, {sunlight.ageing[-1]:.1%} of the output is left.",
        f"Consumption is {used:,.0f} kWh a year.",
        f"Prices are those of the tariff '{site.tariff}' as known on {site.commissioned}. "
        + describe_growth(site.assumptions.price_growth),
    ]
    if plan.savings:
        modelled = money(appraiser.by_year(appraiser.own.savings)[0], appraiser.tariff.currency)
        sentences.append(
            f"Savings are as the plan states: {plan.savings.yearly[0]:,f} in the first year, where "
            f"the tariff gives {modelled:,f}."
        )
    return sentences


def _money_assumptions(appraiser: Appraiser) -> str:
    stated, step = appraiser.plan.assumptions, appraiser.plan.method.cash_flows.removesuffix("ly")
    return (
        f"Money counts at the end of each {step} and is discounted at {stated.discount_percent:g}% "
        f"a year. A deposit earns {stated.deposit_percent:g}%, and a kWh avoids "
        f"{stated.co2_kg_per_kwh:g} kg of CO2."
    )


def _losses(appraiser: Appraiser) -> list[LossStep]:
    steps, before = [], 1.0
    for name, left in appraiser.sunlight.chain:
        watts = 1000 * appraiser.site.kwp * left
        steps.append(LossStep(name, round(left / before, 4), round(watts, 2)))
        before = left
    return steps


def _first_bills(appraiser: Appraiser) -> list[PlannedBill]:
    return [
        PlannedBill(
            period.label,
            period.start,
            period.end,
            appraiser.tariff.currency,
            bills.without_solar.total,
            bills.with_solar.total,
            bills.savings,
            bills.with_solar.lines,
            bills.without_solar.lines,
        )
        for period, bills in zip(appraiser.own.periods, appraiser.own.bills, strict=True)
        if period.start < add_months(appraiser.site.commissioned, 12)
    ]


def _years(appraiser: Appraiser, life: Life, budget: Budget) -> list[Year]:
    made, used, bought, sold = (appraiser.by_year(k).round(3).tolist() for k in appraiser.own.kwh)
    savings = appraiser.by_year(life.income)
    # Not from the months: an anniversary within one would share out that month's costs.
    running = np.full(len(savings), float(budget.yearly_running_cost))
    inverter = appraiser.plan.assumptions.inverter_replacement
    if inverter and inverter.after_years < len(running):
        running[inverter.after_years] += float(inverter.cost)
    balance = (savings - running).cumsum() - life.investment
    return [
        Year(
            i + 1,
            made[i],
            used[i],
            bought[i],
            sold[i],
            life.currency,
            *(money(amounts[i], life.currency) for amounts in (savings, running, balance)),
        )
        for i in range(len(savings))
    ]
