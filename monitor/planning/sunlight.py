"""What a kWp generates: by month, through the day, and as it ages."""

from dataclasses import dataclass

import numpy as np

from monitor.finance.own_year import standard_offset_slots, when_new
from monitor.finance.returns import growth_factor
from monitor.model.calendar import SLOTS_PER_DAY, SLOTS_PER_HOUR
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.model.vectors import Floats
from monitor.model.weather import TYPICAL_SLOTS
from monitor.planning.equipment import Module
from monitor.planning.physics import cell_c, heat_factor
from monitor.planning.plan_file import DAYS_IN_MONTH, Loss, Plan
from monitor.solar.baseline import from_site_file
from monitor.solar.power import remaining_share

_USUAL_LOSS = Loss(name="All losses (assumed)", percent=20)
# Only its temperature figures are used.
_USUAL_MODULE = Module(power_w=400)


@dataclass(frozen=True, eq=False)
class Sunlight:
    # Relative generation in each slot of 365 days of UTC.
    year: Floats
    # When new, January to December.
    monthly_kwh_per_kwp: Floats
    # Output as a share of that, on each anniversary from commissioning on.
    ageing: Floats
    # Each loss, and the share of a year's energy that is left after it.
    chain: list[tuple[str, float]]
    basis: str

    @property
    def yearly_kwh_per_kwp(self) -> float:
        return float(self.monthly_kwh_per_kwp.sum())


def sunlight_of(plan: Plan, site: Site) -> Sunlight:
    stated, ageing, days = plan.generation, _ageing(plan, site), plan.method.days
    offset = standard_offset_slots(site)
    if stated.hourly_kwh_per_kwp:
        day = np.roll(np.repeat(stated.hourly_kwh_per_kwp, SLOTS_PER_HOUR), -offset)
        monthly = days * sum(stated.hourly_kwh_per_kwp)
        return Sunlight(np.tile(day, 365), monthly, ageing, [], "It repeats the stated day.")
    baseline = when_new(from_site_file(site))
    year = baseline.milliwh(TYPICAL_SLOTS) / MILLIWH_PER_KWH / site.kwp
    starts = (DAYS_IN_MONTH.cumsum() - DAYS_IN_MONTH).astype(np.int64) * SLOTS_PER_DAY
    monthly = np.add.reduceat(np.roll(year, offset), starts)
    if stated.sun_hours:
        if np.any(stated.sun_hours, where=monthly == 0):
            raise InputError(
                "generation.sun_hours: some months have no sun at this latitude. Give twelve "
                "figures, with 0 for those."
            )
        unreduced = monthly = days * stated.sun_hours
        chain = []
        for loss in stated.losses or [_USUAL_LOSS]:
            monthly = monthly * _factors(loss, plan.module or _USUAL_MODULE)
            chain.append((loss.name, float(monthly.sum() / unreduced.sum())))
        return Sunlight(year, monthly, ageing, chain, "It is the sun hours, less the losses.")
    if stated.yearly_kwh_per_kwp is None:
        basis = f"{baseline.basis} State sun_hours or yearly_kwh_per_kwp before you quote."
        return Sunlight(year, monthly, ageing, [], basis)
    monthly *= stated.yearly_kwh_per_kwp / monthly.sum() / ageing[:2].mean()
    return Sunlight(year, monthly, ageing, [], "It is the stated yield, in the place's seasons.")


def _ageing(plan: Plan, site: Site) -> Floats:
    years, percent = np.arange(plan.lifetime_years + 1.0), plan.generation.monthly_loss_percent
    if percent is None:
        return remaining_share(site.arrays[0], years, None)
    # A month has lost its own step already, and is judged at its middle.
    return np.array([growth_factor(-percent / 100, 12 * y + 0.5, "compound") for y in years])


def _factors(loss: Loss, module: Module) -> Floats:
    if loss.percent is not None:
        return np.full(12, 1 - loss.percent / 100)
    if loss.factor:
        return np.array(loss.factor)
    if loss.cell_c:
        return heat_factor(np.array(loss.cell_c), module.power_percent_per_k)
    cell = cell_c(np.array(loss.air_c), loss.irradiance_w_m2, module.noct_c)
    return heat_factor(cell, module.power_percent_per_k)
