"""Running totals of a payback report, as a chart draws them."""

from collections.abc import Iterable
from decimal import Decimal

from monitor.finance.returns import deposit_balances
from monitor.finance.timeline import Timeline, money

# By month.
Curve = dict[str, Decimal]


def running(amounts: Iterable[tuple[str, Decimal | None]]) -> Curve:
    """The sum so far, in each month that has an amount."""
    curve, total = {}, Decimal(0)
    for label, amount in amounts:
        if amount is not None:
            curve[label] = total = total + amount
    return curve


def deposit_curve(investment: Decimal, percent: float, timeline: Timeline, currency: str) -> Curve:
    balances = deposit_balances(float(investment), percent / 100, timeline.months)
    return {timeline.label(n): money(balance, currency) for n, balance in enumerate(balances, 1)}
