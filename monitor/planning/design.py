"""Sizing a system, and refusing one that does not fit."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, floor, inf

from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.planning.equipment import Module
from monitor.planning.physics import row_pitch
from monitor.planning.plan_file import Plan
from monitor.planning.strings import Strings, string_layouts, whole
from monitor.solar.power import orientation

MOST_KWP = 10_000
# Of DC to AC power: past the first an inverter clips much, and no maker allows the second.
_HIGH_RATIO, _MOST_RATIO = 1.35, 2.0


@dataclass(frozen=True)
class Design:
    # To cover the load. The area and the modules needed are for this, or for a stated size.
    kwp_needed: float
    area_needed_m2: float | None
    modules_needed: int | None
    # As installed.
    kwp: float
    modules: int | None
    roof_used_m2: float | None
    strings: Strings | None


def design_of(plan: Plan, site: Site, kwp_for_load: float, note: Callable[[str], None]) -> Design:
    system, module = plan.system, plan.module
    kwp_needed = kwp_for_load * (system.cover_percent or 100) / 100
    kwp = system.kwp or kwp_needed
    if module and system.modules:
        kwp = system.modules * module.watts / 1000
    if not 0.01 <= kwp <= MOST_KWP:
        raise InputError(
            f"The system would have {kwp:,.6g} kWp, and a plan takes 0.01 to {MOST_KWP:,}. Check "
            "the load, or state kwp under [system]."
        )
    if module is None:
        _check_power(plan, kwp, note)
        return Design(round(kwp_needed, 3), None, None, round(kwp, 3), None, None, None)
    needed = whole(kwp * 1000 / module.watts, ceil)
    strings = _strings(plan, site, module, needed, note)
    modules = strings.modules if strings else needed
    each_m2 = _roof_m2_per_module(plan, site)
    if modules > (room := modules_on_roof(plan, site)):
        raise InputError(
            f"The roof is too small: {modules} modules take {modules * each_m2:,.1f} m², and it "
            f"has {system.roof_m2:,g} m², enough for {room:.0f}. State fewer under [system], or "
            "lower cover_percent."
        )
    installed_kwp = round(modules * module.watts / 1000, 6)
    _check_power(plan, installed_kwp, note)
    if system.kwp and installed_kwp != system.kwp:
        note(f"In whole modules and strings, {system.kwp:g} kWp becomes {installed_kwp:g}.")
    area_m2 = module.m2 and round(kwp * 1000 / module.watts * module.m2, 1)
    used_m2 = round(modules * each_m2, 1) or None
    return Design(round(kwp_needed, 3), area_m2, needed, installed_kwp, modules, used_m2, strings)


def modules_on_roof(plan: Plan, site: Site) -> float:
    """Infinite if the plan states no roof."""
    if plan.system.roof_m2 is None:
        return inf
    if not (each_m2 := _roof_m2_per_module(plan, site)):
        raise InputError("module: give area_m2 or efficiency_percent, to check the roof.")
    return whole(plan.system.roof_m2 / each_m2, floor)


def _roof_m2_per_module(plan: Plan, site: Site) -> float:
    own_m2 = (plan.module and plan.module.m2) or 0.0
    if not plan.system.rows:
        return own_m2
    return own_m2 * row_pitch(1.0, orientation(site.arrays[0], site.latitude)[0], site.latitude)


def _strings(
    plan: Plan, site: Site, module: Module, needed: int, note: Callable[[str], None]
) -> Strings | None:
    system, inverter = plan.system, plan.inverter
    if not (inverter.mppt_max_v or inverter.max_v):
        if system.modules_per_string:
            raise InputError("inverter: give mppt_min_v and mppt_max_v, to check the strings.")
        note("The strings are not checked: [inverter] states no voltages.")
        return None
    layouts, room = string_layouts(system, module, inverter, needed), modules_on_roof(plan, site)
    room = min(room, _most_kwp(plan) * 1000 / module.watts)
    smallest = min(layouts, key=lambda each: each.modules)
    if not module.open_circuit_v:
        note(
            "The open-circuit voltage at the record low is not checked, and it can destroy an "
            "inverter. State module.open_circuit_v and system.record_low_c before you build."
        )
    if not (module.short_circuit_a and inverter.max_a):
        note("The current is not checked: state module.short_circuit_a and inverter.max_a.")
    note(
        f"The strings are checked for cells from {system.lowest_c:g} to "
        f"{system.hottest_cell_c:g} °C."
    )
    if inverter.cec:
        note("The CEC table has test conditions, not an inverter's limits: check its datasheet.")
    return next((each for each in layouts if each.modules <= room), smallest)


def _most_kwp(plan: Plan) -> float:
    inverter = plan.inverter
    return inverter.count * (inverter.max_dc_kw or _MOST_RATIO * (inverter.ac_kw or inf))


def _check_power(plan: Plan, kwp: float, note: Callable[[str], None]) -> None:
    if kwp > min(most_kwp := _most_kwp(plan), MOST_KWP):
        raise InputError(
            f"The inverter is too small: it takes {min(most_kwp, MOST_KWP):g} kWp, and the modules "
            f"have {kwp:.2f}. Raise inverter.count, or choose a larger one."
        )
    ratio = kwp / plan.inverter.count / (plan.inverter.ac_kw or inf)
    if ratio > _HIGH_RATIO:
        note(
            f"The modules have {ratio:.2f} times the inverter's power. A stated yield or chain of "
            "losses must allow for what it clips."
        )
