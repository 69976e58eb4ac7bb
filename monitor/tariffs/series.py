"""A price series laid out on slots, and its continuation into the future."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import ONE_DAY, SLOTS_PER_DAY, first_slot_of, slot_of
from monitor.model.errors import InputError
from monitor.tariffs.price_file import MOST_DECIMALS, PriceRow, read_prices
from monitor.tariffs.schema import Series

_SLOTS_PER_WEEK = 7 * SLOTS_PER_DAY
_WEEKS_PER_YEAR = 365.2425 / 7
_MOST_DIGITS = 18


@dataclass(frozen=True, slots=True)
class SlotPrices:
    """Whole numbers of 10 ** -decimals, so that sums are exact."""

    units: NDArray[np.int64]
    decimals: int
    known: NDArray[np.bool_]
    # Where the price is the tariff's stand-in and not a loaded one.
    stood_in: NDArray[np.bool_]


class PriceSeries:
    def __init__(self, name: str, rule: Series, texts: Sequence[str], place: str) -> None:
        self.name = name
        self.rule = rule
        self._rows = [row for text in texts for row in checked_prices(rule, text, place)]
        prices = {row.price for row in self._rows}
        prices |= {price for price in (rule.otherwise, rule.projected) if price is not None}
        exponents = [-int(price.normalize().as_tuple().exponent) for price in prices]
        whole_digits = max((price.adjusted() + 1 for price in prices), default=0)
        self._decimals = min(max([0, *exponents]), MOST_DECIMALS, _MOST_DIGITS - whole_digits)
        self._laid_out = lru_cache(maxsize=8)(self._lay_out)

    @property
    def days(self) -> tuple[date | None, date | None]:
        """The first and last day that have a loaded price."""
        if not self._rows:
            return None, None
        last = max(row.end for row in self._rows) - ONE_DAY / SLOTS_PER_DAY
        return min(row.start for row in self._rows).date(), last.date()

    def over(self, slots: range, timezone: str, known_on: date | None) -> SlotPrices:
        """With `known_on`, later prices repeat the last year's, on the same days of the week."""
        first, units, known = self._laid_out(timezone)
        index = np.arange(slots.start - first, slots.stop - first)
        count = len(units) - 1
        stand_in = self._stand_in(projected=known_on is not None)
        if known_on:
            if not self.rule.known_ahead:
                horizon = first_slot_of(known_on + ONE_DAY, ZoneInfo(timezone))
                count = min(count, max(horizon - first, 0))
            index = _years_back(index, count)
        # The last place of the arrays stands for every slot outside them.
        index[(index < 0) | (index >= count)] = -1
        prices, loaded = units[index], known[index]
        if stand_in is not None:
            prices[~loaded] = self._units(stand_in)
        elif known_on and known.any() and not loaded.all():
            usable = known[:count] if known[:count].any() else known
            prices[~loaded] = round(units[: len(usable)][usable].mean())
        else:
            return SlotPrices(prices, self._decimals, loaded, np.zeros_like(loaded))
        return SlotPrices(prices, self._decimals, np.ones_like(loaded), ~loaded)

    def notes(self, projected: bool, stood_in: bool) -> list[str]:
        notes = []
        if projected and self._rows:
            notes.append(f"Later '{self.name}' prices repeat those of the last known year.")
        if stood_in:
            price = self._stand_in(projected)
            stand_in = "the average of the others" if price is None else f"{price:f}"
            notes.append(f"Where no '{self.name}' price is known, {stand_in} is used.")
        return notes

    def _stand_in(self, projected: bool) -> Decimal | None:
        if projected and self.rule.projected is not None:
            return self.rule.projected
        return self.rule.otherwise

    def _units(self, price: Decimal) -> int:
        return round(price.scaleb(self._decimals))

    def _lay_out(self, timezone: str) -> tuple[int, NDArray[np.int64], NDArray[np.bool_]]:
        zone = ZoneInfo(timezone)
        spans = [self._slots(*pair, zone) for pair in pairwise(self._rows[:1] + self._rows)]
        first = min((span.start for span in spans), default=0)
        count = max((span.stop for span in spans), default=0) - first
        units, known = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.bool_)
        for row, span in zip(self._rows, spans, strict=True):
            units[span.start - first : span.stop - first] = self._units(row.price)
            known[span.start - first : span.stop - first] = True
        return first, units, known

    def _slots(self, before: PriceRow, row: PriceRow, zone: ZoneInfo) -> range:
        def slot(time: datetime) -> int:
            return slot_of(time if time.tzinfo else time.replace(tzinfo=zone))

        start, length = slot(row.start), row.end - row.start
        if length >= ONE_DAY / 12:
            return range(start, slot(row.end))
        if (
            row.start.fold
            and row.price != before.price
            and start == slot(row.start.replace(fold=0))
        ):
            raise InputError(
                f"The series '{self.name}' has two prices for {row.start:%Y-%m-%d %H:%M}, and the "
                f"clocks of {zone} did not go back then. Remove one, and load the file again with "
                "--replace."
            )
        return range(start, start + length * SLOTS_PER_DAY // ONE_DAY)


def _years_back(index: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """Move what lies past `count` back by as few years as will do, in whole weeks."""
    weeks_past = np.maximum(index - count, -1) // _SLOTS_PER_WEEK + 1
    years = np.ceil((weeks_past - 0.5) / _WEEKS_PER_YEAR)
    weeks_back: NDArray[np.int64] = np.rint(years * _WEEKS_PER_YEAR).astype(np.int64)
    return index - weeks_back * _SLOTS_PER_WEEK


def checked_prices(rule: Series, text: str, place: str) -> list[PriceRow]:
    rows = read_prices(text, place)
    if rule.between:
        low, high = sorted(rule.between)
        for row in rows:
            if not low <= row.price <= high:
                raise InputError(
                    f"{place}, line {row.line}: {row.price:f} is not between {low} and {high}, as "
                    "the tariff expects. Give prices per kWh in whole currency units, not cents."
                )
    return rows
