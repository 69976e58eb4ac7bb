"""The projection that is frozen on day one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from monitor.model.calendar import Period
from monitor.model.energy import SiteEnergy
from monitor.model.money import round_money
from monitor.tariffs import Account, Carried, Tariff, bill_period, billing_periods


@dataclass(frozen=True)
class PromisedPeriod:
    period: Period
    savings: Decimal


@dataclass(frozen=True)
class Promise:
    currency: str
    investment: Decimal
    periods: tuple[PromisedPeriod, ...]
    assumptions: tuple[str, ...]

    def savings_in(self, periods: Iterable[Period]) -> Decimal:
        """Shared out by days where the site's billing periods are no longer the promised ones."""
        exact = {each.period: each.savings for each in self.periods}
        total = sum(
            (exact[period] if period in exact else self._share(period) for period in periods),
            Decimal(0),
        )
        return round_money(total, self.currency)

    @property
    def payback_month(self) -> str:
        """The period in which the promised savings reach the investment, or "never"."""
        total = Decimal(0)
        for each in self.periods:
            total += each.savings
            if total >= self.investment:
                return each.period.label
        return "never"

    def _share(self, period: Period) -> Decimal:
        share = Decimal(0)
        for each in self.periods:
            days = (min(period.end, each.period.end) - max(period.start, each.period.start)).days
            share += each.savings * max(days + 1, 0) / each.period.days
        return round_money(share, self.currency)


def project_savings(
    tariff: Tariff,
    account: Account,
    first_day: date,
    last_day: date,
    energy_in: Callable[[Period], SiteEnergy],
) -> tuple[PromisedPeriod, ...]:
    """Bill each period in turn, with its banks, as settlement would."""
    carried, projected = Carried(), []
    for period in billing_periods(tariff, account, first_day, last_day):
        bills = bill_period(tariff, account, period, energy_in(period), carried)
        carried = bills.carried
        projected.append(PromisedPeriod(period, bills.savings))
    return tuple(projected)
