"""A planned system's life, billed as a site's promise is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from monitor.finance.measures import Life, Measures, measures_of
from monitor.finance.projection import FlowsIn, bill_in_turn
from monitor.finance.promise import Promised, Terms
from monitor.finance.timeline import Timeline
from monitor.model.calendar import Period, add_months
from monitor.model.errors import InputError
from monitor.model.site import ExpectedUse, Site
from monitor.model.vectors import Floats
from monitor.planning.costs import Budget
from monitor.planning.plan_file import Plan
from monitor.planning.sunlight import Sunlight
from monitor.tariffs import Account, BillPair, Tariff


@dataclass(frozen=True, eq=False)
class Run:
    """Every bill of the life, for one size and one load."""

    kwp: float
    periods: Sequence[Period]
    bills: Sequence[BillPair]
    # By month: savings as the tariff gives them; and generation, use, import and export.
    savings: Floats
    kwh: Floats


@dataclass(frozen=True, eq=False)
class Appraiser:
    plan: Plan
    # With the plan's size and load.
    site: Site
    tariff: Tariff
    sunlight: Sunlight

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.over(self.site.life.start, self.site.life.end)

    @cached_property
    def own(self) -> Run:
        return self.run(self.promised())

    def promised(self, kwp: float | None = None, use: ExpectedUse | None = None) -> Promised:
        """The digests are left empty: only a promise that is stored needs them."""
        kwp, sunlight, method = kwp or self.site.kwp, self.sunlight, self.plan.method
        array = self.site.arrays[0].model_copy(update={"kwp": kwp})
        terms = Terms(
            life=self.site.life,
            account=Account.of(self.site.model_copy(update={"arrays": (array,)})),
            tariff_digest="",
            year_digest="",
            kwp=kwp,
            first_year_kwh=round(kwp * sunlight.yearly_kwh_per_kwp * sunlight.ageing[:2].mean(), 1),
            ageing=tuple(sunlight.ageing.tolist()),
            use=use or self.site.consumption,
            export_limit_kw=self.site.export_limit_kw,
            growth=self.site.assumptions.price_growth,
            monthly_kwh=tuple((kwp * sunlight.monthly_kwh_per_kwp).tolist()),
            smooth_use=self.plan.smooth_load,
            monthly_price_steps=method.price_steps == "monthly",
        )
        return Promised(terms, self.tariff, sunlight.year)

    def run(self, promised: Promised, flows_in: FlowsIn | None = None) -> Run:
        legs = promised.legs(date.max)
        billed = [(b, flows.kwh()) for b, flows in bill_in_turn(legs, flows_in or promised.flows)]
        periods = [leg.period for leg in legs]
        columns = np.transpose([[float(bills.savings), *kwh] for bills, kwh in billed])
        monthly = [self.timeline.spread(zip(periods, each, strict=True)) for each in columns]
        bills = [each for each, _ in billed]
        return Run(promised.terms.kwp, periods, bills, monthly[0], np.array(monthly[1:]))

    @cached_property
    def to_stated(self) -> Floats:
        """For each month, what brings the tariff's savings to those that the plan states."""
        if self.plan.savings is None:
            return np.ones(self.timeline.months)
        modelled = self.by_year(self.own.savings)
        if modelled.min() <= 0:
            raise InputError(
                "savings: the system saves nothing on this tariff, so the stated savings cannot "
                "be spread over its months. Check the tariff and the load."
            )
        factors = np.array(self.plan.savings.yearly, np.float64) / modelled
        return factors.take(np.arange(self.timeline.months) // 12, mode="clip")

    def life(self, run: Run, budget: Budget) -> Life:
        months, size = self.timeline.months, run.kwp / self.site.kwp
        running = np.full(months, float(budget.yearly_running_cost) * self.plan.lifetime_years)
        running /= months
        inverter = self.plan.assumptions.inverter_replacement
        if inverter and inverter.after_years < self.plan.lifetime_years:
            running[12 * inverter.after_years] += float(inverter.cost) * size
        income, investment = run.savings * self.to_stated, float(budget.investment)
        return Life(
            self.timeline, budget.currency, investment, np.zeros(months), income, running, *run.kwh
        )

    def measures(self, life: Life) -> Measures:
        as_earned = measures_of(life, self.plan.assumptions)
        if self.plan.method.cash_flows == "monthly":
            return as_earned
        lumped = replace(
            life,
            income=self.as_counted(life.income),
            running_costs=self.as_counted(life.running_costs),
            generation_kwh=self.as_counted(life.generation_kwh),
        )
        # When money counts matters only where it is discounted.
        return replace(
            measures_of(lumped, self.plan.assumptions),
            simple_payback_month=as_earned.simple_payback_month,
            simple_payback_years=as_earned.simple_payback_years,
            deposit_payback_month=as_earned.deposit_payback_month,
            deposit_payback_months=as_earned.deposit_payback_months,
        )

    def as_counted(self, monthly: Floats) -> Floats:
        """With yearly cash flows, each year's amount falls on its last month."""
        if self.plan.method.cash_flows == "monthly":
            return monthly
        lumps = np.zeros(len(monthly))
        lumps[11::12] = self.by_year(monthly)
        return lumps

    def by_year(self, monthly: Floats) -> Floats:
        """From anniversary to anniversary, which may fall within a bill."""
        ends, billed = self._days_to_anniversaries_and_months
        so_far = np.interp(ends, billed, monthly.cumsum())
        so_far[-1] = monthly.sum()
        return np.asarray(np.diff(so_far, prepend=0))

    @cached_property
    def _days_to_anniversaries_and_months(self) -> tuple[list[int], Floats]:
        day_one, years = self.site.commissioned, range(1, self.plan.lifetime_years + 1)
        billed = self.timeline.spread((period, period.days) for period in self.own.periods)
        return [(add_months(day_one, 12 * year) - day_one).days for year in years], billed.cumsum()
