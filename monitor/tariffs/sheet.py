"""A bill while it is being written: its lines so far, and how amounts are rounded."""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Decimal
from functools import lru_cache

from monitor.model.money import minor_unit
from monitor.tariffs.bills import Line
from monitor.tariffs.entries import ZERO, Shares
from monitor.tariffs.tariff import Tariff

Rounder = Callable[[Decimal], Decimal]
_MODES = {
    "half_up": ROUND_HALF_UP,
    "half_even": ROUND_HALF_EVEN,
    "down": ROUND_DOWN,
    "up": ROUND_UP,
}
_FINEST, _MILLIONTH = Decimal("1e-12"), Decimal("1e-6")


def tidy(amount: Decimal) -> Decimal:
    """Cut off the endless digits that a division leaves, and nothing else."""
    return amount.quantize(_FINEST).normalize() + ZERO


@lru_cache(maxsize=256)
def rounders(tariff: Tariff) -> tuple[Rounder, Rounder]:
    """How the tariff rounds a line, and a total."""
    rule, unit = tariff.file.rounding, tariff.file.rounding.unit
    minor, mode = minor_unit(tariff.currency), _MODES[rule.mode]

    def to_unit(amount: Decimal) -> Decimal:
        # A third times three must round as the whole does.
        amount = amount.quantize(_FINEST)
        if unit:
            amount = (amount / unit).to_integral_value(mode) * unit
        return amount.quantize(minor, mode) + ZERO

    return to_unit if rule.at == "line" else tidy, to_unit


class Sheet:
    def __init__(self, tariff: Tariff) -> None:
        self.round_line, self.round_total = rounders(tariff)
        self.lines: list[Line] = []
        self.total = ZERO
        # What each entry of the plan came to.
        self.amounts: list[Decimal] = []

    def add(self, name: str, quantity: Decimal, unit: str, price: Decimal) -> Decimal:
        amount = self.round_line(quantity * price)
        self.lines.append(Line(name, float(quantity.quantize(_MILLIONTH)), unit, price, amount))
        self.total += amount
        return amount

    def add_sum(self, name: str, amount: Decimal) -> Decimal:
        """A line that is just an amount. It is left out if that is nothing."""
        if amount and (amount := self.round_line(amount)):
            self.lines.append(Line(name, 1.0, "bill", amount, amount))
            self.total += amount
        return amount

    def shorten_last_price(self) -> None:
        """An average of many prices is shown to six decimals; its amount stays exact."""
        line = self.lines[-1]
        self.lines[-1] = replace(line, price=tidy(round(line.price, 6)))

    def sum_of(self, shares: Shares) -> Decimal:
        total = ZERO
        for index, share in shares:
            total += self.amounts[index] * share
        return total

    def finish(self) -> Decimal:
        """The total, with a line that makes the others add up to it."""
        total = self.round_total(self.total)
        self.add_sum("Rounding", total - self.total)
        return total
