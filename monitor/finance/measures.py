"""What an investment in a system comes to, over its whole life."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from monitor.finance import returns
from monitor.finance.timeline import Timeline, money
from monitor.model.assumptions import Assumptions
from monitor.model.vectors import Floats


@dataclass(frozen=True, eq=False)
class Life:
    """Each array holds a value for each month of the timeline."""

    timeline: Timeline
    currency: str
    # What was invested on day one, and later. Subsidies are negative.
    first_investment: float
    later_investment: Floats
    # Savings and other income.
    income: Floats
    running_costs: Floats
    generation_kwh: Floats
    consumption_kwh: Floats
    import_kwh: Floats
    export_kwh: Floats

    @property
    def investment(self) -> float:
        return self.first_investment + float(self.later_investment.sum())

    @property
    def benefits(self) -> Floats:
        return self.income - self.running_costs


@dataclass(frozen=True)
class Measures:
    currency: str
    simple_payback_month: str
    # These three are None if it never comes.
    simple_payback_years: float | None
    discounted_payback_years: float | None
    deposit_payback_months: int | None
    discounted_payback_month: str
    deposit_payback_month: str
    # Savings less running costs and the investment, not discounted.
    lifetime_gain: Decimal
    npv: Decimal
    future_worth: Decimal
    irr: float | None
    irr_note: str | None
    profitability_index: float | None
    # For each kWh.
    lcoe: Decimal | None
    self_consumption: float | None
    self_sufficiency: float | None
    co2_avoided_tonnes: float


def measures_of(life: Life, assumptions: Assumptions) -> Measures:
    """Each month's money counts at the month's end."""
    rate = returns.rate_per_step(assumptions.discount_percent / 100, 12)
    benefits, label = life.benefits, life.timeline.label
    capital = np.append(life.first_investment, life.later_investment)
    flow = np.append(0, benefits) - capital
    present_capital, npv = returns.npv(rate, capital), returns.npv(rate, flow)
    simple = returns.payback_step(life.investment, benefits)
    discounted = returns.payback_step(present_capital, benefits, rate)
    deposit = returns.deposit_payback_months(
        life.investment, benefits, assumptions.deposit_percent / 100
    )
    internal = returns.irr(flow, 12)
    lcoe = returns.lcoe(
        rate, capital + np.append(0, life.running_costs), np.append(0, life.generation_kwh)
    )
    generated_kwh = float(life.generation_kwh.sum())
    return Measures(
        currency=life.currency,
        simple_payback_month=label(simple),
        simple_payback_years=simple and round(simple / 12, 2),
        discounted_payback_years=discounted and round(discounted / 12, 2),
        deposit_payback_months=deposit,
        discounted_payback_month=label(discounted),
        deposit_payback_month=label(deposit),
        lifetime_gain=money(flow.sum(), life.currency),
        npv=money(npv, life.currency),
        future_worth=money(returns.future_worth(rate, flow), life.currency),
        irr=_rounded(internal.rate, 6),
        irr_note=internal.why_not,
        profitability_index=_rounded(returns.profitability_index(npv, present_capital), 4),
        lcoe=None if lcoe is None else Decimal(f"{lcoe:.4f}"),
        self_consumption=_share_kept(life.export_kwh, life.generation_kwh),
        self_sufficiency=_share_kept(life.import_kwh, life.consumption_kwh),
        co2_avoided_tonnes=round(
            returns.co2_avoided_tonnes(generated_kwh, assumptions.co2_kg_per_kwh), 3
        ),
    )


def _share_kept(through_grid: Floats, whole: Floats) -> float | None:
    return round(max(1 - float(through_grid.sum() / whole.sum()), 0.0), 4) if whole.any() else None


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
