"""A site's life, month by month."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import isfinite

import numpy as np

from monitor.model.calendar import DAYS_PER_YEAR, Period, add_months, month_label
from monitor.model.money import minor_digits
from monitor.model.vectors import Floats

NEVER = "never"
_DAYS_PER_MONTH = DAYS_PER_YEAR / 12


@dataclass(frozen=True)
class Timeline:
    first_day: date
    months: int

    @classmethod
    def over(cls, first_day: date, last_day: date) -> "Timeline":
        return cls(first_day, months_apart(first_day, last_day) + 1)

    def index(self, day: date) -> int:
        return min(max(months_apart(self.first_day, day), 0), self.months - 1)

    def label(self, step: float | None) -> str:
        """The month of a step, counted from 1."""
        if step is None or not isfinite(step):
            return NEVER
        return month_label(add_months(self.first_day, int(step) - 1, 1))

    def spread(self, amounts: Iterable[tuple[Period, float | Decimal]]) -> Floats:
        """A period counts in the month of its start. A longer bill is shared among its months."""
        monthly = np.zeros(self.months)
        for period, amount in amounts:
            first = self.index(period.start)
            own = monthly[first : first + max(round(period.days / _DAYS_PER_MONTH), 1)]
            own += float(amount) / len(own)
        return monthly


def months_apart(earlier: date, later: date) -> int:
    return (later.year - earlier.year) * 12 + later.month - earlier.month


def money(amount: float, currency: str) -> Decimal:
    # Not quantised directly: an extreme rate can give more digits than Decimal's context holds.
    digits = minor_digits(currency)
    return Decimal(f"{amount:.{digits}f}") or Decimal(0).scaleb(-digits)
