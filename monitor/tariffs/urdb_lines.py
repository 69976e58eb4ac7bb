"""A URDB record's periods and tiers as windows and lines."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any

from monitor.model.errors import InputError
from monitor.tariffs.urdb_record import Record, Tier, cannot_express

Document = dict[str, Any]
_YEAR = list(range(1, 13))
_STEPS_BY_UNIT: dict[str, Document] = {
    "kwh": {},
    "kwh daily": {"steps_per": "day"},
    "kwh/kw": {"steps_times": "peak_kw"},
    "kwh/kw daily": {"steps_per": "day", "steps_times": "peak_kw"},
}


class Schedules:
    """The weekday and weekend tables of `kind`, which is "energy" or "demand"."""

    def __init__(self, record: Record, kind: str, place: str) -> None:
        self.kind = kind
        self.place = f"{place}, {kind}ratestructure"
        self.structure: list[list[Tier]] = getattr(record, f"{kind}ratestructure")
        self._tables: dict[str, list[list[int]]] = {}
        for day in ("weekday", "weekend"):
            key = f"{kind}{day}schedule"
            self._tables[f"{day}s"] = table = getattr(record, key)
            check_periods([period for row in table for period in row], self.structure, place, key)

    def periods_in(self, month: int) -> tuple[int, ...]:
        return tuple(sorted({p for table in self._tables.values() for p in table[month - 1]}))

    def window_name(self, period: int) -> str:
        return f"{'demand_' if self.kind == 'demand' else ''}period_{period + 1}"

    def window(self, period: int) -> list[Document]:
        months_by_rule: dict[tuple[str, tuple[str, ...]], list[int]] = {}
        for month in _YEAR:
            hours = {days: _hours(table[month - 1], period) for days, table in self._tables.items()}
            if hours["weekdays"] == hours["weekends"]:
                hours = {"": hours["weekdays"]}
            for days, ranges in hours.items():
                if ranges:
                    months_by_rule.setdefault((days, ranges), []).append(month)
        return [
            _only_in(months) | ({"days": days} if days else {}) | {"hours": list(ranges)}
            for (days, ranges), months in months_by_rule.items()
        ]


def check_periods(used: list[int], structure: list[list[Tier]], place: str, key: str) -> None:
    if not used:
        raise InputError(f"{place}, {key}: the record has prices but not this schedule. Add it.")
    for period in used:
        if period >= len(structure) or not structure[period]:
            raise InputError(
                f"{place}, {key}: it names period {period} (counting from 0), which has no "
                "prices. Add that period's prices, or correct the schedule."
            )


def _hours(row: list[int], period: int) -> tuple[str, ...]:
    runs = [list(run) for used, run in groupby(range(24), lambda h: row[h] == period) if used]
    return tuple(f"{run[0]:02}:00-{run[-1] + 1:02}:00" for run in runs)


def _only_in(months: list[int]) -> Document:
    return {} if months == _YEAR else {"months": months}


def _by_season(monthly: Iterable[Document]) -> list[Document]:
    """One line for all the months whose lines are alike."""
    lines = list(monthly)
    firsts = [line for n, line in enumerate(lines) if line and line not in lines[:n]]
    seasons = [[month for month in _YEAR if lines[month - 1] == line] for line in firsts]
    return [
        {"name": line["name"]} | _only_in(months) | line
        for line, months in zip(firsts, seasons, strict=True)
    ]


def _bounds(tiers: list[Tier], place: str) -> list[Decimal | None]:
    bounds = [tier.max for tier in tiers]
    stated = [Decimal(0), *(bound for bound in bounds if bound is not None)]
    if None in bounds[:-1] or stated != sorted(set(stated)):
        raise InputError(f"{place}: every tier but the last needs a `max` above the one before.")
    return bounds


def _buy_price(tier: Tier, place: str) -> Decimal:
    if tier.rate is None:
        raise InputError(f"{place}: the tier has no `rate`. Add one, even if it is 0.")
    return tier.rate + (tier.adj or 0)


def _priced(bounds: Sequence[Decimal | None], prices: Sequence[object]) -> Document:
    if bounds[-1] is None and all(price == prices[0] for price in prices):
        return {"price": prices[0]}
    pairs = zip(bounds, prices, strict=True)
    return {"blocks": [({"up_to": top} if top else {}) | {"price": p} for top, p in pairs]}


def energy_lines(
    record: Record, energy: Schedules, head: Document, sell_rate: Decimal | None = None
) -> list[Document]:
    """Lines that start like `head`: at the buying prices, or the selling ones for a credit."""

    def price(month: int, period: int, number: int) -> Decimal:
        tier, place = (
            energy.structure[period][number],
            f"{energy.place}[{period + 1}][{number + 1}]",
        )
        if "charge_per" in head:
            return _buy_price(tier, place) + record.fueladjustmentsmonthly[month - 1]
        if (sell := sell_rate if tier.sell is None else tier.sell) is None:
            raise InputError(
                f"{place}: the tier has no `sell` price, and this metering pays for exports. "
                "Give --sell-rate with your utility's export price, or 0 if exports earn nothing."
            )
        return sell

    def line(month: int) -> Document:
        periods = energy.periods_in(month)
        shapes = [_shape(energy.structure[p], f"{energy.place}[{p + 1}]") for p in periods]
        if any(shape != shapes[0] for shape in shapes):
            raise cannot_express(
                energy.place, f"tiers that differ between the time-of-use periods of month {month}"
            )
        bounds, steps = shapes[0]
        prices: list[object] = [
            {energy.window_name(period): price(month, period, number) for period in periods}
            if len(periods) > 1
            else price(month, periods[0], number)
            for number in range(len(bounds))
        ]
        priced = _priced(bounds, prices)
        return head | (steps if "blocks" in priced else {}) | priced

    return _by_season(map(line, _YEAR))


def _shape(tiers: list[Tier], place: str) -> tuple[list[Decimal | None], Document]:
    units = {tier.unit.lower(): tier.unit for tier in tiers if tier.max is not None and tier.unit}
    unit = min(units, default="kwh")
    if len(units) > 1 or unit not in _STEPS_BY_UNIT:
        raise cannot_express(place, f"tiers in {' and '.join(units.values())[:80]}")
    return _bounds(tiers, place), _STEPS_BY_UNIT[unit]


def _demand_line(name: str, tiers: list[Tier], place: str) -> Document:
    prices = [_buy_price(tier, f"{place}[{number}]") for number, tier in enumerate(tiers, 1)]
    if not any(prices):
        return {}
    return {"name": name, "charge_per": "peak_kw"} | _priced(_bounds(tiers, place), prices)


def demand_lines(record: Record, place: str) -> tuple[list[Document], Document]:
    """The flat and time-of-use demand charges, and the windows of the latter."""
    lines, windows = [], {}
    if flat := record.flatdemandstructure:
        check_periods(record.flatdemandmonths, flat, place, "flatdemandmonths")
        lines = _by_season(
            _demand_line("Demand", flat[period], f"{place}, flatdemandstructure[{period + 1}]")
            for period in record.flatdemandmonths
        )
    if record.demandratestructure:
        demand = Schedules(record, "demand", place)
        for period, tiers in enumerate(demand.structure):
            months = [month for month in _YEAR if period in demand.periods_in(month)]
            name, where = f"Demand, period {period + 1}", f"{demand.place}[{period + 1}]"
            if months and (line := _demand_line(name, tiers, where)):
                windows[demand.window_name(period)] = demand.window(period)
                lines.append(line | _only_in(months) | {"window": demand.window_name(period)})
    for key in ("demandunits", "demandrateunit", "flatdemandunit"):
        if lines and (unit := getattr(record, key)).lower() != "kw":
            raise cannot_express(f"{place}, {key}", f"demand in {unit[:40]}")
    return lines, windows
