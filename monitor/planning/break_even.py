"""What would bring a plan to its target return. Each answer stands alone."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from monitor.finance import returns
from monitor.finance.flows import Flows
from monitor.finance.timeline import money
from monitor.model.calendar import Period
from monitor.model.vectors import Floats
from monitor.planning.appraisal import Appraiser
from monitor.planning.costs import Budget


@dataclass(frozen=True)
class BreakEven:
    """Zero where none is needed; None where nothing is exported, or no CO2 avoided."""

    target_return: float
    # Level for the whole life, in place of whatever the tariff gives for exports.
    break_even_feed_in_price: Decimal | None
    # In all, with the plan's own.
    break_even_subsidy: Decimal
    # These two come on top of the savings.
    break_even_incentive_per_year: Decimal
    break_even_incentive_per_tonne: Decimal | None


def break_even_of(appraiser: Appraiser, budget: Budget) -> BreakEven:
    """The NPV at the target rate is linear in each of them, so none needs a search."""
    plan, currency = appraiser.plan, budget.currency
    percent = plan.target.return_percent if plan.target else plan.assumptions.discount_percent
    rate = returns.rate_per_step(percent / 100, 12)

    def present(monthly: Floats) -> float:
        return returns.npv(rate, np.append(0, appraiser.as_counted(monthly)))

    life = appraiser.life(appraiser.own, budget)
    shortfall = life.investment - present(life.benefits)
    years = present(np.full(life.timeline.months, plan.lifetime_years / life.timeline.months))
    kg_per_kwh = plan.assumptions.co2_kg_per_kwh
    tonnes = returns.co2_avoided_tonnes(present(life.generation_kwh), kg_per_kwh)
    sells_all = appraiser.tariff.file.metering.sell_all
    sold, feed_in = life.generation_kwh if sells_all else life.export_kwh, None
    if sold.sum() >= plan.lifetime_years:
        promised = appraiser.promised()

        def selling_nothing(period: Period) -> Flows:
            flows = promised.flows(period)
            kept = flows._replace(exported=flows.exported * 0)
            return kept._replace(generation=kept.exported) if sells_all else kept

        unpaid = appraiser.life(appraiser.run(promised, selling_nothing), budget)
        lacking = max(unpaid.investment - present(unpaid.benefits), 0)
        feed_in = Decimal(f"{lacking / present(sold):.5f}")
    return BreakEven(
        percent / 100,
        feed_in,
        money(max(float(budget.subsidy) + shortfall, 0), currency),
        money(max(shortfall, 0) / years, currency),
        money(max(shortfall, 0) / tonnes, currency) if tonnes else None,
    )
