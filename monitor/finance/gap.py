"""Why realised savings differ from promised ones, by billing again with the inputs swapped.

Each cause gets its Shapley value: what swapping it changes, averaged over every order in which
generation, consumption and prices could be swapped.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from itertools import product

import numpy as np

from monitor.finance.flows import Coupling, Flows
from monitor.finance.projection import Leg, bill_in_turn, held_under
from monitor.finance.promise import Promised
from monitor.finance.returns import Floats
from monitor.finance.timeline import money
from monitor.model.calendar import Period

Generation = Callable[[Period], Floats]
# Of the six orders, the share in which so many of the other two inputs were swapped first.
_WEIGHTS = (1 / 3, 1 / 6, 1 / 3)
_PAIRS = tuple(product((False, True), repeat=2))


@dataclass(frozen=True)
class Gap:
    """Realised minus promised. The four add up to it exactly."""

    generation: Decimal
    consumption: Decimal
    prices: Decimal
    costs: Decimal


@dataclass(frozen=True)
class GapDetail:
    """The first five add up to the gap's generation, and the other two to its prices."""

    outages: Decimal
    degradation: Decimal
    added_arrays: Decimal
    # The days of an opening balance, of which nothing more is known.
    before_records: Decimal
    # What is left: the weather, and whatever else the promise got wrong about the yield.
    weather: Decimal
    export_prices: Decimal
    # With fixed charges, corrections, and what a quote promised beyond the tariff.
    import_prices: Decimal


@dataclass(frozen=True, eq=False)
class Actual:
    """The settled periods as they were."""

    legs: Sequence[Leg]
    flows: Mapping[Period, Flows]
    coupling: Coupling
    # What faults took from generation, in the periods that had any.
    lost: Mapping[Period, Floats]
    # Factors on the promised generation, in the periods in which they are not 1.
    aged: Mapping[Period, float]
    enlarged: Mapping[Period, float]


def explain_gap(
    promised: Promised, actual: Actual, total: Decimal, costs: Decimal, before_records: Decimal
) -> tuple[Gap, GapDetail]:
    """`total` is the whole gap; the ledger alone gives `costs` and `before_records`."""
    swaps, currency = _Swaps(promised, actual), promised.tariff.currency

    def as_it_was(period: Period) -> Floats:
        return actual.flows[period].generation

    def restored(period: Period) -> Floats:
        return as_it_was(period) + actual.lost.get(period, 0.0)

    def effect_of(factors: Mapping[Period, float]) -> Decimal:
        if not factors:
            return money(0, currency)
        scaled = swaps.corners(lambda period: promised.generation(period) * factors.get(period, 1))
        return money(_shapley(scaled - before), currency)

    before, after = swaps.corners(promised.generation), swaps.corners(as_it_was)
    cube = np.array([before, after])
    by_use = _shapley(cube[:, 1] - cube[:, 0])
    by_export_prices = _shapley((cube[:, :, 1] - cube[:, :, 0])[..., ::-1])
    generation, consumption = money(_shapley(after - before), currency), money(by_use, currency)
    outages = money(_shapley(after - swaps.corners(restored)) if actual.lost else 0, currency)
    degradation, added = effect_of(actual.aged), effect_of(actual.enlarged)
    # The rest is the Shapley value of prices, and any correction that the ledger holds.
    prices = total - costs - before_records - generation - consumption
    export_prices = money(by_export_prices, currency)
    weather = generation - outages - degradation - added
    return Gap(generation + before_records, consumption, prices, costs), GapDetail(
        outages, degradation, added, before_records, weather, export_prices, prices - export_prices
    )


def _shapley(changes: Floats) -> float:
    """The weighted mean of one input's effect, over the states of the other two."""
    return float(sum(_WEIGHTS[a + b] * changes[int(a), int(b), 0] for a, b in _PAIRS))


class _Swaps:
    def __init__(self, promised: Promised, actual: Actual) -> None:
        self._promised, self._actual = promised, actual
        self._plain = Coupling(promised.terms.export_limit_kw)
        self._promised_legs = [
            replace(
                promised.leg(leg.period),
                opening=leg.opening and held_under(promised.tariff, leg.opening),
            )
            for leg in actual.legs
        ]

    def corners(self, generation: Generation) -> Floats:
        """Savings and export credit, by whether consumption and then prices are the actual ones."""
        totals = np.zeros((2, 2, 2))
        for actual_use, actual_prices in _PAIRS:
            legs = self._actual.legs if actual_prices else self._promised_legs
            factor = 1 if actual_prices else self._promised.terms.quote_factor
            for bills, _ in bill_in_turn(legs, partial(self._flows, generation, actual_use)):
                figures = float(bills.savings) * factor, float(bills.with_solar.export_credit)
                totals[int(actual_use), int(actual_prices)] += figures
        return totals

    def _flows(self, generation: Generation, actual_use: bool, period: Period) -> Flows:
        if not actual_use:
            return self._plain.flows(generation(period), self._promised.consumption(period))
        was = self._actual.flows[period]
        return self._actual.coupling.changed(was, generation(period), was.consumption)
