"""The projection that is frozen on day one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np

from monitor.finance.flows import Coupling, Flows
from monitor.finance.load import stated_consumption_milliwh
from monitor.finance.projection import Leg, bill_in_turn, price_scale
from monitor.finance.returns import payback_step
from monitor.finance.running_costs import RunningCosts
from monitor.finance.timeline import Timeline
from monitor.model.assumptions import PriceGrowth
from monitor.model.calendar import (
    DAYS_PER_YEAR,
    SLOTS_PER_DAY,
    Period,
    first_slot_of,
    months_between,
)
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.money import round_money
from monitor.model.site import ExpectedUse
from monitor.model.vectors import Floats
from monitor.model.weather import HOURS_PER_DAY, typical_rows
from monitor.tariffs import Account, Tariff, billing_periods, for_projection
from monitor.tariffs.account import shared_days

_SLOTS_PER_YEAR = DAYS_PER_YEAR * SLOTS_PER_DAY


@dataclass(frozen=True)
class Terms:
    """With the tariff and the year that they name, enough to bill any period as it was promised."""

    life: Period
    account: Account
    tariff_digest: str
    year_digest: str
    kwp: float
    first_year_kwh: float
    # Output as a share of that when new, on each anniversary from commissioning on.
    ageing: tuple[float, ...]
    use: ExpectedUse
    export_limit_kw: float | None
    growth: PriceGrowth
    # What brings the modelled savings to the installer's quote.
    quote_factor: float = 1.0
    # A plan states what each calendar month generates when new, and may simplify use and prices.
    monthly_kwh: tuple[float, ...] | None = None
    smooth_use: bool = False
    monthly_price_steps: bool = False


@dataclass(frozen=True, eq=False)
class Promised:
    """The promise's own energy and prices."""

    terms: Terms
    tariff: Tariff
    # Relative generation in each slot of 365 days of UTC.
    year: Floats

    def leg(self, period: Period, closing: bool = False) -> Leg:
        terms, day_one = self.terms, self.terms.life.start
        scale = price_scale(terms.growth, day_one, period.start, terms.monthly_price_steps)
        return Leg(period, for_projection(self.tariff, day_one), terms.account, scale, closing)

    def remaining_share(self, slot: float) -> float:
        terms = self.terms
        age_years = (slot - first_slot_of(terms.life.start, terms.account.zone)) / _SLOTS_PER_YEAR
        return float(np.interp(age_years, range(len(terms.ageing)), terms.ageing))

    def generation(self, period: Period) -> Floats:
        zone, monthly_kwh = self.terms.account.zone, self.terms.monthly_kwh
        slots = period.slots(zone)
        share = self.remaining_share((slots.start + slots.stop) / 2)
        if monthly_kwh is None:
            return self._new_in(slots) * share
        months, parts = months_between(period.start, period.end), []
        for month in months:
            shape = self._new_in(month.slots(zone))
            milliwh = monthly_kwh[month.start.month - 1] * MILLIWH_PER_KWH
            parts.append(shape * (milliwh * share / max(shape.sum(), 1)))
        return np.concatenate(parts)[slots.start - months[0].slots(zone).start :][: len(slots)]

    def consumption(self, period: Period) -> Floats:
        terms, zone = self.terms, self.terms.account.zone
        milliwh = stated_consumption_milliwh(terms.use, zone, period.slots(zone), terms.smooth_use)
        return milliwh.astype(np.float64)

    def flows(self, period: Period) -> Flows:
        coupling = Coupling(self.terms.export_limit_kw)
        return coupling.flows(self.generation(period), self.consumption(period))

    def legs(self, through: date) -> list[Leg]:
        """From commissioning to the period that holds `through`, or the end of the life."""
        life = self.terms.life
        whole = billing_periods(self.tariff, self.terms.account, life.start, min(through, life.end))
        return [self.leg(Period(each.start, min(each.end, life.end))) for each in whole]

    def savings(self, through: date) -> tuple["PromisedPeriod", ...]:
        legs, factor = self.legs(through), Decimal(self.terms.quote_factor)
        billed = zip(legs, bill_in_turn(legs, self.flows), strict=True)
        exact = ((leg.period, bills.savings * factor) for leg, (bills, _) in billed)
        return rounded_periods(exact, self.tariff.currency)

    def _new_in(self, slots: range) -> Floats:
        first_day, skipped = divmod(slots.start, SLOTS_PER_DAY)
        days = np.arange(first_day, slots.stop // SLOTS_PER_DAY + 1)
        rows = self._when_new[typical_rows(days * HOURS_PER_DAY) // HOURS_PER_DAY]
        return rows.ravel()[skipped : skipped + len(slots)]

    @cached_property
    def _when_new(self) -> Floats:
        terms, days = self.terms, self.year.reshape(-1, SLOTS_PER_DAY)
        ages = (np.arange(len(days)) + 1 - terms.life.start.timetuple().tm_yday) % 365 / 365
        first_year = days.sum(axis=1) @ np.interp(ages, (0, 1), terms.ageing[:2])
        return days * float(terms.first_year_kwh * MILLIWH_PER_KWH / max(first_year, 1))


@dataclass(frozen=True)
class PromisedPeriod:
    period: Period
    savings: Decimal


def rounded_periods(
    savings: Iterable[tuple[Period, Decimal]], currency: str
) -> tuple[PromisedPeriod, ...]:
    """The running sum is what is rounded, so that a quoted total is met exactly."""
    periods, total, shown = [], Decimal(0), Decimal(0)
    for period, amount in savings:
        total += amount
        periods.append(PromisedPeriod(period, round_money(total - shown, currency)))
        shown += periods[-1].savings
    return tuple(periods)


@dataclass(frozen=True)
class Promise:
    currency: str
    investment: Decimal
    # As far as they have been needed. `extended` works out more from the terms.
    periods: tuple[PromisedPeriod, ...]
    assumptions: tuple[str, ...]
    terms: Terms
    # Why it replaces an earlier promise.
    reason: str | None = None
    # Nothing was known of the yield, or of the use, so the promise holds our own guess.
    rough_yield: bool = False
    assumed_use: bool = False
    # Only a plan's promise has them. `periods` holds the savings before they are paid.
    running_costs: RunningCosts | None = None

    def reaches(self, day: date) -> bool:
        return self.periods[-1].period.end >= min(day, self.terms.life.end)

    def extended(self, promised: Promised) -> "Promise":
        """To the end of the life. Amounts that were there stay as they are."""
        later = promised.savings(date.max)[len(self.periods) :]
        return replace(self, periods=self.periods + later)

    def with_running_costs(self, costs: RunningCosts) -> "Promise":
        """As it is, if none of them falls within the life."""
        payments = costs.payments(self.terms.life, self.currency)
        if not payments:
            return self
        note = (
            f"Running costs of {sum(amount for _, amount in payments):,f} {self.currency} over the "
            "life are taken off the savings. The forecast counts those still to come, and a "
            "recurring cost in the ledger replaces the yearly ones."
        )
        return replace(self, running_costs=costs, assumptions=(*self.assumptions, note))

    @cached_property
    def costs(self) -> list[tuple[Period, Decimal]]:
        """Each on its day, and negative as in the ledger."""
        if self.running_costs is None:
            return []
        payments = self.running_costs.payments(self.terms.life, self.currency)
        return [(Period(day, day), -amount) for day, amount in payments]

    def savings_in(self, periods: Sequence[Period]) -> Decimal:
        """Less the running costs, as what is realised is."""
        return self.gross_savings_in(periods) + self.costs_in(periods)

    def costs_in(self, periods: Sequence[Period]) -> Decimal:
        due = (
            amount
            for day, amount in self.costs
            if any(period.start <= day.start <= period.end for period in periods)
        )
        return sum(due, Decimal(0))

    def gross_savings_in(self, periods: Iterable[Period]) -> Decimal:
        """Shared out by days where the site's billing periods are no longer the promised ones."""
        exact = {each.period: each.savings for each in self.periods}
        total = sum(
            (exact[period] if period in exact else self._share(period) for period in periods),
            Decimal(0),
        )
        return round_money(total, self.currency)

    def amounts(self) -> list[tuple[Period, Decimal]]:
        """The savings of each period, and the running costs."""
        return [(each.period, each.savings) for each in self.periods] + self.costs

    def monthly(self) -> tuple[Timeline, Floats]:
        timeline = Timeline.over(self.terms.life.start, self.terms.life.end)
        return timeline, timeline.spread(self.amounts())

    @property
    def payback_month(self) -> str:
        """When savings less costs reach the investment, or "never". It needs the whole life."""
        timeline, savings = self.monthly()
        return timeline.label(payback_step(float(self.investment), savings))

    def _share(self, period: Period) -> Decimal:
        share = Decimal(0)
        for each in self.periods:
            if each.period.start <= period.end and period.start <= each.period.end:
                share += each.savings * shared_days(period, each.period) / each.period.days
        return round_money(share, self.currency)
