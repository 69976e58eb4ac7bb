"""The simulated utility's three tariffs: as tariff files, and as its own arithmetic."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import numpy as np

from simulators.clock import DAY_S, HOUR_S, wall_clock_s
from simulators.home import Truth

# Peak, then off-peak.
Pair = tuple[Decimal, Decimal]

_PEAK_HOURS = (15, 21)
_DAILY_CHARGE, _TRUE_UP_PRICE = Decimal("0.40"), Decimal("0.05")
_LAST_YEAR = Decimal("1.15")
_PRICE_CHANGE = "2024-01-01"


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


@dataclass(frozen=True, slots=True)
class Scheme:
    id: str
    buy: Pair
    # None under net metering, where the surplus is banked and paid out after December.
    sell: Pair | None

    @property
    def nets(self) -> bool:
        return self.sell is None

    @property
    def by_time(self) -> bool:
        return self.buy[0] != self.buy[1]

    @property
    def last_year(self) -> "Scheme":
        return self.at(_LAST_YEAR)

    def at(self, factor: Decimal) -> "Scheme":
        """With exports worth this much more."""
        if self.sell is None:
            return replace(self, buy=(self.buy[0] * factor, self.buy[1] * factor))
        return replace(self, sell=(self.sell[0] * factor, self.sell[1] * factor))

    @property
    def toml(self) -> str:
        head = f'id = "{self.id}"\ncurrency = "EUR"\n'
        if self.by_time:
            head += 'windows.peak = {{ hours = "{}:00-{}:00" }}\n'.format(*_PEAK_HOURS)
            head += 'windows.off_peak = { outside = "peak" }\n'
        if self.nets:
            head += (
                f'banks.kwh = {{ unit = "kWh", at_true_up = "pay", price = {_TRUE_UP_PRICE} }}\n'
            )
        head += f'lines = [{{ name = "Supply", charge_per = "day", price = {_DAILY_CHARGE} }}]\n'
        return (
            f"{head}\n[[versions]]\n{self.last_year._lines()}"
            f"\n[[versions]]\nstart = {_PRICE_CHANGE}\n{self._lines()}"
        )

    def _lines(self) -> str:
        def line(name: str, kind: str, prices: Pair) -> str:
            price = (
                f"{{ peak = {prices[0]}, off_peak = {prices[1]} }}" if self.by_time else prices[0]
            )
            return f'  {{ name = "{name}", {kind}, price = {price} }},\n'

        if self.sell is None:
            lines = line("Energy", 'charge_per = "net_import_kwh"', self.buy)
        else:
            lines = line("Import", 'charge_per = "import_kwh"', self.buy)
            lines += line("Export", 'credit_per = "export_kwh"', self.sell)
        return f"lines = [\n{lines}]\n"


def _pair(peak: str, off_peak: str | None = None) -> Pair:
    return Decimal(peak), Decimal(off_peak or peak)


SCHEMES = (
    Scheme("sim-feed-in", _pair("0.29"), _pair("0.082")),
    Scheme("sim-time-of-use", _pair("0.41", "0.22"), _pair("0.15", "0.06")),
    Scheme("sim-net-metering", _pair("0.27"), None),
)


@dataclass(frozen=True, slots=True)
class Use:
    """In kWh."""

    imported: Pair
    exported: Pair

    @property
    def import_kwh(self) -> Decimal:
        return self.imported[0] + self.imported[1]

    @property
    def export_kwh(self) -> Decimal:
        return self.exported[0] + self.exported[1]

    def times(self, imports: float, exports: float) -> "Use":
        def scaled(pair: Pair, factor: float) -> Pair:
            return round(pair[0] * Decimal(factor), 3), round(pair[1] * Decimal(factor), 3)

        return Use(scaled(self.imported, imports), scaled(self.exported, exports))


class DailyUse:
    def __init__(self, energy: Truth, timezone: str) -> None:
        day, second = np.divmod(wall_clock_s(energy.starts_s, timezone), DAY_S)
        peak = (second >= _PEAK_HOURS[0] * HOUR_S) & (second < _PEAK_HOURS[1] * HOUR_S)
        self._first = date(1970, 1, 1).toordinal() + int(day[0])
        self._wh = np.array(
            [
                np.bincount(day - day[0], flow * window)
                for flow in (energy.import_wh, energy.export_wh)
                for window in (peak, ~peak)
            ]
        )

    def between(self, first: date, last: date) -> Use:
        days = slice(first.toordinal() - self._first, last.toordinal() - self._first + 1)
        kwh = [Decimal(int(wh)).scaleb(-3) for wh in self._wh[:, days].sum(axis=1)]
        return Use((kwh[0], kwh[1]), (kwh[2], kwh[3]))


@dataclass(frozen=True, slots=True)
class Bill:
    use: Use
    opening_kwh: Decimal
    credit: Decimal
    total: Decimal
    bank_kwh: Decimal


def bill(scheme: Scheme, use: Use, opening_kwh: Decimal, last_day: date) -> Bill:
    """For the calendar month that ends on `last_day`."""

    def value(kwh: Pair, prices: Pair) -> Decimal:
        if scheme.by_time:
            return cents(kwh[0] * prices[0]) + cents(kwh[1] * prices[1])
        return cents((kwh[0] + kwh[1]) * prices[0])

    supply = _DAILY_CHARGE * last_day.day
    if scheme.sell is not None:
        credit = value(use.exported, scheme.sell)
        total = supply + value(use.imported, scheme.buy) - credit
        return Bill(use, opening_kwh, credit, total, Decimal(0))
    left_kwh = opening_kwh + use.export_kwh - use.import_kwh
    total = supply + cents(max(-left_kwh, Decimal(0)) * scheme.buy[0])
    bank_kwh = max(left_kwh, Decimal("0.000"))
    if last_day.month == 12:
        total, bank_kwh = total - cents(bank_kwh * _TRUE_UP_PRICE), Decimal("0.000")
    credit = cents(min(use.import_kwh, use.export_kwh) * scheme.buy[0])
    return Bill(use, opening_kwh, credit, total, bank_kwh)
