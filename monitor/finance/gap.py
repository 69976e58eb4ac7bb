"""Why realised savings differ from promised ones, by billing again with the inputs swapped.

Each cause gets its Shapley value: what swapping it changes, averaged over every order in which
generation, consumption and prices could be swapped.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache, partial
from itertools import product

import numpy as np

from monitor.finance.flows import Coupling, Flows
from monitor.finance.projection import Leg, bill_in_turn, held_under, priced_alike
from monitor.finance.promise import Promised
from monitor.finance.timeline import money
from monitor.model.calendar import Period
from monitor.model.money import to_minor
from monitor.model.vectors import Floats

Generation = Callable[[Period], Floats]
# Of the six orders, the share in which each of the other two inputs was swapped first, or not.
_WEIGHTS = np.array([[1 / 3, 1 / 6], [1 / 6, 1 / 3]])
_STATES = (False, True)
# What rounding the parts can leave over. It must not pass for a change in prices.
_ROUNDING_MINOR = 2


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
    """Periods as they were, or as they are now expected."""

    legs: Sequence[Leg]
    flows: Mapping[Period, Flows]
    coupling: Coupling
    # What faults took from generation, in the periods that had any.
    lost: Mapping[Period, Floats] = field(default_factory=dict)
    # Factors on the promised generation, in the periods in which they are not 1.
    aged: Mapping[Period, float] = field(default_factory=dict)
    enlarged: Mapping[Period, float] = field(default_factory=dict)
    # Differences from the utility's export credit that were accepted.
    export_corrections: Decimal = Decimal(0)

    def generation(self, period: Period) -> Floats:
        return self.flows[period].generation

    def restored(self, period: Period) -> Floats:
        return self.generation(period) + self.lost.get(period, 0.0)


def explain_gap(
    promised: Promised, actual: Actual, total: Decimal, costs: Decimal, before_records: Decimal
) -> tuple[Gap, GapDetail]:
    """`total` is the whole gap; the ledger alone gives `costs` and `before_records`."""
    swaps, currency = _Swaps(promised, actual), promised.tariff.currency
    as_promised = cache(promised.generation)

    def scaled(factors: Mapping[Period, float], period: Period) -> Floats:
        return as_promised(period) * factors.get(period, 1.0)

    # By whether generation, consumption and prices are the actual ones.
    generations: list[Generation] = [as_promised, actual.generation]
    corners = product(generations, _STATES, _STATES)
    totals = np.array([swaps.totals(*corner) for corner in corners])
    savings, credits = totals.T.reshape(2, 2, 2, 2)

    def shapley(cube: Floats, axis: int) -> Decimal:
        return money((np.diff(cube, axis=axis).squeeze(axis) * _WEIGHTS).sum(), currency)

    def effect(of: Generation, beside: Floats, evidence: Mapping[Period, object]) -> Decimal:
        """The mean of making this change first and last."""
        if not evidence:
            return money(0, currency)
        changed = [swaps.totals(of, state, state)[0] for state in _STATES]
        return money((changed - beside.diagonal()).mean(), currency)

    generation, consumption = shapley(savings, 0), shapley(savings, 1)
    outages = 0 - effect(actual.restored, savings[1], actual.lost)
    degradation = effect(partial(scaled, actual.aged), savings[0], actual.aged)
    added = effect(partial(scaled, actual.enlarged), savings[0], actual.enlarged)
    # The rest is the Shapley value of prices, and any correction that the ledger holds.
    prices = total - costs - before_records - generation - consumption
    if not shapley(savings, 2) and abs(to_minor(prices, currency)) <= _ROUNDING_MINOR:
        generation, prices = generation + prices, prices - prices
    exports = shapley(credits, 2) + actual.export_corrections
    weather = generation - outages - degradation - added
    return (
        Gap(generation + before_records, consumption, prices, costs),
        GapDetail(outages, degradation, added, before_records, weather, exports, prices - exports),
    )


def causes_to_come(
    promised: Promised, expected: Actual, savings: float, export_credit: float
) -> dict[str, float]:
    """The same for periods that are forecast to give these totals, roughly: in one order only."""
    swaps = _Swaps(promised, expected)
    at_old_prices = swaps.totals(expected.generation, True, False)
    healthy = expected.restored if expected.lost else expected.generation
    without_faults = swaps.totals(healthy, True, False)[0]
    with_old_yield = swaps.totals(promised.generation, True, False)[0]
    exports = export_credit - at_old_prices[1]
    return {
        "export_prices": exports,
        "import_prices": savings - at_old_prices[0] - exports,
        "outages": at_old_prices[0] - without_faults,
        "weather": without_faults - with_old_yield,
        "consumption": with_old_yield - swaps.totals(promised.generation, False, False)[0],
    }


class _Swaps:
    def __init__(self, promised: Promised, actual: Actual) -> None:
        self._promised, self._actual = promised, actual
        self._plain = Coupling(promised.terms.export_limit_kw)
        self._promised_use = cache(promised.consumption)
        self._promised_legs = [
            replace(
                promised.leg(leg.period),
                opening=leg.opening and held_under(promised.tariff, leg.opening),
            )
            for leg in actual.legs
        ]
        self._same_prices = all(map(priced_alike, self._promised_legs, actual.legs))
        self._billed: dict[tuple[Generation, bool, bool], Floats] = {}

    def totals(self, generation: Generation, actual_use: bool, actual_prices: bool) -> Floats:
        """Savings and export credit, over all the settled periods."""
        factor = 1 if actual_prices else self._promised.terms.quote_factor
        corner = generation, actual_use, actual_prices or self._same_prices
        if corner not in self._billed:
            self._billed[corner] = self._bill(*corner)
        return np.asarray(self._billed[corner] * np.array([factor, 1]), np.float64)

    def _bill(self, generation: Generation, actual_use: bool, actual_prices: bool) -> Floats:
        legs = self._actual.legs if actual_prices else self._promised_legs
        totals = np.zeros(2)
        for bills, _ in bill_in_turn(legs, partial(self._flows, generation, actual_use)):
            totals += float(bills.savings), float(bills.with_solar.export_credit)
        return totals

    def _flows(self, generation: Generation, actual_use: bool, period: Period) -> Flows:
        if not actual_use:
            return self._plain.flows(generation(period), self._promised_use(period))
        was = self._actual.flows[period]
        return self._actual.coupling.changed(was, generation(period), was.consumption)
