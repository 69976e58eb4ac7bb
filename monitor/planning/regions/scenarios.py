"""Where selling or self-consumption pays, and by how much."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from monitor.finance.timeline import money
from monitor.model.errors import InputError
from monitor.model.vectors import Floats
from monitor.planning.regions.potential import Potential, base_capital_per_year, capital_per_year
from monitor.planning.regions.study import RegionTable, Scenario, Study

PAYS_BY = ("neither", "selling", "self_consumption", "both")
_WRONG_UNIT = 30


@dataclass(frozen=True)
class Gain:
    regions_gaining: int
    # A year's margin on all the production, losses included; and in the gaining regions alone.
    benefit: Decimal
    benefit_where_gaining: Decimal


@dataclass(frozen=True)
class RegionOutcome:
    region: str
    lcoe: Decimal
    pays_by: str
    benefit: Decimal


@dataclass(frozen=True)
class Outcome(Gain):
    """Each region takes the better of the two prices."""

    name: str
    currency: str
    selling: Gain | None
    self_consumption: Gain | None
    pays_by: dict[str, int]
    regions: list[RegionOutcome]


def per_kwh(price: float) -> Decimal:
    return Decimal(f"{price:.5f}")


def outcome_of(study: Study, scenario: Scenario, table: RegionTable, found: Potential) -> Outcome:
    costs, currency, rate = study.costs, study.currency, scenario.discount_percent
    capital = capital_per_year(
        scenario.capital_per_kwp or costs.capital_per_kwp,
        costs.discount_percent if rate is None else rate,
        costs.lifetime_years,
    )
    lcoe = found.lcoe_with(capital / base_capital_per_year(costs))

    def margin(price: float | str | None) -> Floats:
        if price is None:
            return np.full(len(lcoe), -np.inf)
        prices = table[price] if isinstance(price, str) else np.full(len(lcoe), price)
        table.refuse(np.isnan(prices), f"it has no {price}. Write 0 if it is paid nothing.")
        if (prices > _WRONG_UNIT * found.lcoe.max()).any():
            raise InputError(
                f"Scenario '{scenario.name}': {price} is over {_WRONG_UNIT} times the LCOE. Give "
                f"prices in {currency} per kWh, or end the column's name in _cents."
            )
        # A price that equals the LCOE must not gain by a float's last digit.
        return np.round(prices - lcoe, 10)

    def gain(margins: Floats) -> Gain:
        benefits = margins * found.production_kwh
        return Gain(
            int((margins > 0).sum()),
            money(benefits.sum(), currency),
            money(benefits[margins > 0].sum(), currency),
        )

    selling, using = margin(scenario.feed_in_price), margin(scenario.grid_price)
    best = np.maximum(selling, using)
    ways = [PAYS_BY[index] for index in (selling > 0) + 2 * (using > 0)]
    rows = zip(table.names, lcoe, ways, best * found.production_kwh, strict=True)
    return Outcome(
        **vars(gain(best)),
        name=scenario.name,
        currency=currency,
        selling=None if scenario.feed_in_price is None else gain(selling),
        self_consumption=None if scenario.grid_price is None else gain(using),
        pays_by=dict.fromkeys(PAYS_BY, 0) | Counter(ways),
        regions=[RegionOutcome(n, per_kwh(c), way, money(b, currency)) for n, c, way, b in rows],
    )
