"""From housing stock to roof, capacity, production and cost (Khuong et al. 2020).

Each step takes the table's own figure where it has one. Unknown is NaN.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from monitor.finance import returns
from monitor.model.array import LEAST_KWH_PER_KWP, MOST_KWH_PER_KWP
from monitor.model.errors import InputError
from monitor.model.vectors import Floats
from monitor.planning.physics import cell_c, heat_factor, row_pitch
from monitor.planning.regions.study import Costs, RegionTable, Study

# A given LCOE this many times off the modelled one is in another unit.
_WRONG_UNIT = 20


@dataclass(frozen=True, eq=False)
class Potential:
    roof_m2: Floats
    row_pitch_m: Floats
    # The share of the modules that are on pitched roofs.
    pitched_share: Floats
    capacity_kwp: Floats
    yield_kwh_per_kwp: Floats
    production_kwh: Floats
    modelled_lcoe: Floats
    lcoe: Floats
    # The part of the LCOE that does not depend on capital, discount rate or yield.
    running_per_kwh: Floats

    def lcoe_with(self, capital_factor: float) -> Floats:
        """A given LCOE keeps its level: only its capital part moves."""
        return self.lcoe + (self.lcoe - self.running_per_kwh) * (capital_factor - 1)


def capital_per_year(capital_per_kwp: float, discount_percent: float, years: int) -> float:
    """The LCOE of a kWp that makes one kWh a year, and costs nothing to run."""
    cost = returns.lcoe(discount_percent / 100, [capital_per_kwp], [0.0, *[1.0] * years])
    assert cost is not None
    return cost


def base_capital_per_year(costs: Costs) -> float:
    return capital_per_year(costs.capital_per_kwp, costs.discount_percent, costs.lifetime_years)


def potential_of(study: Study, table: RegionTable, measured_yield: Floats) -> Potential:
    with np.errstate(divide="ignore", invalid="ignore"):
        roof_m2, pitched = _roof(study, table)
        pitch_m = _row_pitches(study, table, pitched)
        covered = pitched + (1 - pitched) * _first(study.modules.width_m / pitch_m, 1.0)
        given_kwh, given_yield = table["production_kwh"], table["yield_kwh_per_kwp"]
        capacity = _first(
            table["capacity_kwp"],
            given_kwh / given_yield,
            roof_m2 * covered * study.modules.efficiency_percent / 100,
        )
        modelled_yield = _modelled_yield(study, table, pitched / covered)
        stated_yield = _first(given_kwh / capacity, given_yield, modelled_yield)
        capacity = _first(capacity, given_kwh / stated_yield)
    yearly = _first(measured_yield, stated_yield)
    production = _first(capacity * measured_yield, given_kwh, capacity * yearly)
    modelled = base_capital_per_year(study.costs) / np.maximum(yearly, 1)
    modelled += study.costs.running_per_kwh
    running = np.fmin(table["lcoe"], study.costs.running_per_kwh)
    dearer = _first(stated_yield / measured_yield, 1.0)
    lcoe = _first(table["lcoe"] + (table["lcoe"] - running) * (dearer - 1), modelled)
    found = Potential(
        roof_m2, pitch_m, pitched / covered, capacity, yearly, production, modelled, lcoe, running
    )
    _check(table, found, measured_yield)
    return found


def _first(*choices: Floats | float) -> Floats:
    """For each region, the first that is known."""
    return np.asarray(reduce(lambda had, then: np.where(np.isnan(had), then, had), choices))


def _roof(study: Study, table: RegionTable) -> tuple[Floats, Floats]:
    """The usable area, and the share of it that is pitched."""
    roofs, given = study.roofs, ~np.isnan(table["roof_m2"])
    usual = np.where(given, 0.0, 100.0) if roofs.pitched_percent is None else roofs.pitched_percent
    pitched = _first(table["pitched_percent"], usual) / 100
    roofed = 1 - roofs.unroofed_percent / 100
    houses_m2 = _ground_m2(table, "houses", "house_area_m2") * roofed
    blocks_m2 = _ground_m2(table, "apartment_blocks", "apartment_area_m2", "apartments_per_floor")
    blocks_m2 *= roofed + roofs.shared_percent / 100
    no_stock = np.isnan(houses_m2) & np.isnan(blocks_m2)
    houses_m2, blocks_m2 = np.nan_to_num(houses_m2), np.nan_to_num(blocks_m2)
    pitched_m2 = houses_m2 * pitched * roofs.pitched_use_factor / np.cos(np.radians(roofs.slope))
    flat_m2 = (houses_m2 * (1 - pitched) + blocks_m2) * roofs.flat_use_factor
    from_stock = np.where(no_stock, np.nan, pitched_m2 + flat_m2)
    share = np.where(given, pitched, _first(pitched_m2 / from_stock, pitched))
    return _first(table["roof_m2"], from_stock), share


def _ground_m2(table: RegionTable, count: str, *sizes: str) -> Floats:
    area = reduce(np.multiply, (table[size] for size in sizes), table[count])
    needed = (table[count] > 0) & np.isnan(table["roof_m2"])
    table.refuse(needed & np.isnan(area), f"with {count}, give {' and '.join(sizes)} too.")
    return np.where(table[count] == 0, 0.0, area)


def _row_pitches(study: Study, table: RegionTable, pitched: Floats) -> Floats:
    pitch_m, latitudes = np.full(len(pitched), np.nan), table["latitude"]
    for row in np.flatnonzero(~np.isnan(latitudes) & (pitched < 1)).tolist():
        try:
            pitch_m[row] = row_pitch(study.modules.width_m, study.roofs.row_tilt, latitudes[row])
        except InputError as error:
            if np.isnan(table["capacity_kwp"][row]):
                raise table.error(row, str(error)) from None
    return pitch_m


def _modelled_yield(study: Study, table: RegionTable, pitched_share: Floats) -> Floats:
    modules, irradiation = study.modules, table["irradiation_kwh_m2"]
    if np.isnan(irradiation).all():
        return irradiation
    cell = cell_c(table["temperature_c"], modules.irradiance_w_m2, modules.noct_c)
    facing = 1 - pitched_share * (1 - study.roofs.pitched_irradiation_factor)
    kept = modules.performance_ratio * heat_factor(cell, modules.power_percent_per_k)
    return irradiation * facing * kept


def _check(table: RegionTable, found: Potential, measured_yield: Floats) -> None:
    yearly, no_size = found.yield_kwh_per_kwp, np.isnan(found.capacity_kwp)
    table.refuse(
        no_size & (np.isnan(found.production_kwh) | ~np.isnan(measured_yield)),
        "its size is unknown. Give houses and house_area_m2, or roof_m2, or capacity_kwp.",
    )
    table.refuse(
        (found.capacity_kwp == 0) & np.isnan(found.lcoe),
        "with no capacity, it has no LCOE. Give yield_kwh_per_kwp, or remove the row.",
    )
    table.refuse(
        np.isnan(found.production_kwh) | np.isnan(found.lcoe),
        "its yield is unknown. Give irradiation_kwh_m2 and temperature_c, or yield_kwh_per_kwp, "
        "or both capacity_kwp and production_kwh.",
    )
    table.refuse(
        (yearly < LEAST_KWH_PER_KWP) | (yearly > MOST_KWH_PER_KWP),
        f"its yield is not between {LEAST_KWH_PER_KWP} and {MOST_KWH_PER_KWP:,} kWh per kWp a "
        "year. Check the units of its roof, capacity and production.",
    )
    ratio = found.lcoe / found.modelled_lcoe
    table.refuse(
        (ratio > _WRONG_UNIT) | (ratio < 1 / _WRONG_UNIT),
        f"its LCOE is over {_WRONG_UNIT} times off what [costs] gives. Is it in cents "
        "(lcoe_cents), or in another currency than the study's?",
    )
    if not found.production_kwh.any():
        raise InputError(f"{table.place}: no region produces anything. Check the sizes.")
