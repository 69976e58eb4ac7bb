"""What a plan expects a system to cost once it runs."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise

from monitor.model.assumptions import InverterReplacement
from monitor.model.calendar import Period, add_months, months_between
from monitor.model.money import round_money

Payment = tuple[date, Decimal]


@dataclass(frozen=True)
class RunningCosts:
    yearly: Decimal
    inverter: InverterReplacement | None = None

    def upkeep(self, life: Period, currency: str) -> list[Payment]:
        """The yearly cost, shared evenly among the months and due at the end of each."""
        months = months_between(life.start, life.end) if self.yearly else []
        whole = self.yearly * (len(months) // 12)
        so_far = [round_money(whole * n / len(months), currency) for n in range(1, len(months) + 1)]
        return [
            (min(month.end, life.end), after - before)
            for month, (before, after) in zip(months, pairwise([Decimal(0), *so_far]), strict=True)
        ]

    def payments(self, life: Period, currency: str) -> list[Payment]:
        return self.upkeep(life, currency) + new_inverter(self.inverter, life, currency)


def new_inverter(
    inverter: InverterReplacement | None, life: Period, currency: str
) -> list[Payment]:
    """One payment, or none if the life is over first."""
    if inverter is None or (day := add_months(life.start, 12 * inverter.after_years)) > life.end:
        return []
    return [(day, round_money(inverter.cost, currency))]
