"""What each kind of line comes to."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.errors import InputError
from monitor.tariffs.bills import PriceScale, Usage
from monitor.tariffs.entries import ONE, ZERO, Entry
from monitor.tariffs.lines import ENERGY, PEAK_KW
from monitor.tariffs.netting import BEFORE_BANK, Totals
from monitor.tariffs.sheet import Sheet, tidy
from monitor.tariffs.steps import Row, share_above, stepped, stepped_daily, value_of
from monitor.tariffs.tariff import Tariff

_KWH_PER_MILLIWH = ONE / MILLIWH_PER_KWH
_MONTHS_IN = {"day": Decimal(12) / 365, "month": ONE}
_NET, _GROSS = "net_import_kwh", "import_kwh"


@lru_cache(maxsize=1024)
def _keys_for(keys: tuple[str, ...], quantity: str) -> tuple[str, ...]:
    """The same windows of another quantity, in place of net imports."""
    return tuple(key.replace(_NET, quantity).replace(BEFORE_BANK, quantity) for key in keys)


class Charges:
    """Prices the entries of one bill, in order, onto its sheet."""

    def __init__(
        self,
        tariff: Tariff,
        sheet: Sheet,
        usages: Sequence[Usage],
        spans: list[Totals],
        year_to_date: dict[str, tuple[Decimal, Decimal]],
        scale: PriceScale | None,
        leaving: bool,
    ) -> None:
        self._tariff, self._sheet, self._usages, self._spans = tariff, sheet, usages, spans
        self._year_to_date, self._scale, self._leaving = year_to_date, scale, leaving
        self._rows: dict[int, list[Row]] = {}
        self.export_credit = ZERO
        self.notes: list[str] = []

    def within(self, quantity: str, above: Decimal, up_to: Decimal) -> bool:
        return above < self._kwh(quantity, range(len(self._spans))) <= up_to

    def priced(self, entry: Entry) -> Decimal:
        """A charge or a credit on some quantity."""
        sheet, line = self._sheet, entry.line
        if entry.plain:
            rows = stepped(entry, self._amounts(entry.keys, entry.spans))
        else:
            rows = self._price_rows(entry)
        if not rows and entry.quantity != _NET:
            return ZERO
        growth = ONE
        if self._scale:
            growth = self._scale.exports if entry.export_side else self._scale.imports
        if entry.quantity in ENERGY:
            self._rows[len(sheet.amounts)] = rows
        amount = ZERO
        for label, quantity, price, _, _ in rows:
            amount += sheet.add(label, quantity * entry.times, entry.unit, price * growth)
        if entry.series and rows:
            sheet.shorten_last_price()
        if line.at_most:
            allowed = max(sheet.sum_of(entry.named["at_most"]), ZERO)
            amount += sheet.add_sum(f"{entry.label}: over the limit", max(-amount - allowed, ZERO))
        if line.yearly and entry.quantity != "export_kwh":
            # A yearly surplus is a true-up payout: its kWh were credited when they were exported.
            return amount
        if entry.export_side and entry.quantity != "generation_kwh":
            self.export_credit -= amount
        elif entry.quantity == _NET:
            self.export_credit += self._cancelled(entry, rows) * entry.times * growth
        return amount

    def percentage(self, entry: Entry) -> Decimal:
        base = self._sheet.sum_of(entry.named["of"])
        if entry.line.above_kwh is not None:
            for index, share in entry.named["of"]:
                if index in self._rows:
                    above = share_above(self._rows[index], entry.line.above_kwh * entry.months)
                    base -= self._sheet.amounts[index] * share * (1 - above)
        if not tidy(base):
            return ZERO
        if entry.problem:
            raise InputError(entry.problem)
        return self._sheet.add(entry.label, base, self._tariff.currency, entry.figure)

    def limit(self, entry: Entry) -> Decimal:
        """What brings the named lines up to a minimum, or down to a maximum."""
        if entry.problem:
            raise InputError(entry.problem)
        base, limit = self._sheet.sum_of(entry.named["of"]), entry.figure
        if entry.line.per == "year":
            if (year := self._gather(entry, base)) is None:
                return ZERO
            base, limit = year[0], limit * year[1] / 12
        gap = limit * (self._scale.imports if self._scale else ONE) - base
        gap = max(gap, ZERO) if entry.line.maximum is None else min(gap, ZERO)
        return self._sheet.add_sum(entry.label, gap)

    def _kwh(self, key: str, spans: Sequence[int]) -> Decimal:
        return self._amounts((key,), spans)[0]

    def _amounts(self, keys: tuple[str, ...], spans: Sequence[int]) -> list[Decimal]:
        amounts = [ZERO] * len(keys)
        for span in spans:
            totals = self._spans[span]
            # Where nothing is netted, all imports are net imports.
            for index, key in enumerate(keys if _NET in totals else _keys_for(keys, _GROSS)):
                if milliwh := totals.get(key):
                    amounts[index] += milliwh * _KWH_PER_MILLIWH
        return amounts

    def _peak_kw(self, key: str) -> Decimal:
        return max(usage.peak_milliw[key] for usage in self._usages) * _KWH_PER_MILLIWH

    def _price_rows(self, entry: Entry) -> list[Row]:
        line, quantity = entry.line, entry.quantity
        if quantity not in ENERGY:
            return self._stepped(
                entry, [self._peak_kw(entry.keys[0]) if quantity == PEAK_KW else ONE]
            )
        if line.yearly:
            return self._yearly_rows(entry)
        if entry.series or line.unless_negative:
            return self._valued_rows(entry)
        if line.steps_per == "each_day":
            days = [
                d for s in entry.spans for d in self._usages[s].daily_milliwh.get(entry.keys[0], ())
            ]
            return stepped_daily(
                entry, [day * _KWH_PER_MILLIWH for day in days], self._widening(entry)
            )
        return self._stepped(entry, self._amounts(entry.keys, entry.spans))

    def _widening(self, entry: Entry) -> Decimal:
        return self._peak_kw(PEAK_KW) if PEAK_KW in entry.line.steps_times else ONE

    def _stepped(self, entry: Entry, amounts: list[Decimal], net_as: str = _NET) -> list[Row]:
        counted = entry.steps_on
        if isinstance(counted, str):
            spans = range(len(self._spans)) if entry.line.bands else entry.spans
            counted = self._kwh(counted.replace(_NET, net_as), spans)
        return stepped(entry, amounts, counted, self._widening(entry))

    def _cancelled(self, entry: Entry, rows: list[Row]) -> Decimal:
        """The value of the imports that this period's exports cancelled."""
        if _NET not in self._spans[entry.spans[0]]:
            return ZERO

        def value_on(quantity: str) -> Decimal:
            amounts = self._amounts(_keys_for(entry.keys, quantity), entry.spans)
            return value_of(self._stepped(entry, amounts, quantity))

        for span in self._spans:
            if span.get(_NET) != span.get(BEFORE_BANK):
                return value_on(_GROSS) - value_on(BEFORE_BANK)
        return value_on(_GROSS) - value_of(rows)

    def _valued_rows(self, entry: Entry) -> list[Row]:
        name = entry.series or str(entry.line.unless_negative)
        found = (self._usages[span].valued.get(entry.valued_key) for span in entry.spans)
        parts = [part for part in found if part]
        for part in parts:
            if part.unpriced:
                about = self._tariff.series[name].rule.about
                raise InputError(
                    f"Tariff '{self._tariff.id}' has no '{name}' price for {part.unpriced}. "
                    f"{about.rstrip('.') + '. ' if about else ''}Load a CSV of start,price with "
                    f"`sunledger tariff prices {self._tariff.id} {name} FILE`."
                )
        self.notes += self._tariff.series[name].notes(
            projected=bool(self._tariff.known_on and parts),
            stood_in=any(part.stood_in for part in parts),
        )
        kwh = sum(part.milliwh for part in parts) * _KWH_PER_MILLIWH
        rows = self._stepped(entry, [kwh])
        if not entry.series:
            return rows
        amount = sum((part.amount for part in parts), ZERO)
        return [(label, kwh, sign * amount / kwh, low, high) for label, _, sign, low, high in rows]

    def _yearly_rows(self, entry: Entry) -> list[Row]:
        quantity = entry.quantity.removeprefix("net_")
        kwh = self._kwh(quantity, entry.spans)
        if quantity != entry.quantity:
            kwh -= self._kwh("export_kwh" if quantity == _GROSS else _GROSS, entry.spans)
        if (year := self._gather(entry, kwh)) is None:
            return []
        kwh, months = year
        months_in_step = _MONTHS_IN.get(entry.line.steps_per, 12)
        return stepped(entry, [max(kwh, ZERO)], None, months / months_in_step)

    def _gather(self, entry: Entry, amount: Decimal) -> tuple[Decimal, Decimal] | None:
        """Add to the year so far. When the year is over, its total and its length in months."""
        total, months = self._year_to_date.pop(entry.line.name, (ZERO, ZERO))
        year = (tidy(total + amount), tidy(months + entry.months))
        if entry.settles or (self._leaving and entry.spans[-1] == len(self._spans) - 1):
            return year
        self._year_to_date[entry.line.name] = year
        return None
