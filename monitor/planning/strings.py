"""Equal strings that stay within the inverter's limits on the coldest and the hottest day."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, floor

from monitor.model.errors import InputError
from monitor.planning.equipment import Inverter, Module, System
from monitor.planning.physics import RATED_CELL_C

# So many more modules than are needed may be fitted, to come nearer the inverter's best voltage.
_SPARE_SHARE = 0.05


@dataclass(frozen=True)
class Strings:
    count: int
    modules_per_string: int
    fewest_per_string: int
    most_per_string: int
    # A string's working voltage, and its voltage with no load at the record low.
    cold_v: float
    hot_v: float
    open_circuit_v: float | None
    # Into the inverter that has the most strings.
    current_a: float | None

    @property
    def modules(self) -> int:
        return self.count * self.modules_per_string


def whole(figure: float, rounded: Callable[[float], int]) -> int:
    """A quotient that is whole but for a float's last digit must not gain or lose one."""
    return rounded(round(figure, 6))


def string_layouts(
    system: System, module: Module, inverter: Inverter, needed: int
) -> list[Strings]:
    """Those with at least the modules needed, best first. With none, the reason is raised."""
    if module.mpp_v is None:
        raise InputError("module.mpp_v: the strings cannot be checked without it. Add it.")
    falls = module.mpp_voltage_percent_per_k or module.power_percent_per_k
    cold_v = module.mpp_v * _factor(falls, system.working_cold_c)
    hot_v = module.mpp_v * _factor(falls, system.hottest_cell_c)
    open_v = (module.open_circuit_v or 0) * _factor(module.voltage_percent_per_k, system.lowest_c)
    amps = (module.short_circuit_a or 0) * _factor(
        module.current_percent_per_k, system.hottest_cell_c
    )
    lengths, limits = _lengths(system, inverter, cold_v, hot_v, open_v)

    def layout(length: int) -> Strings:
        count = ceil(needed / length)
        return Strings(
            count,
            length,
            lengths[0],
            lengths[-1],
            round(length * cold_v, 1),
            round(length * hot_v, 1),
            round(length * open_v, 1) or None,
            round(ceil(count / inverter.count) * amps, 2) or None,
        )

    chosen = system.modules_per_string
    if chosen and chosen not in lengths:
        raise InputError(f"Strings of {chosen} do not fit the inverter. {limits}")
    layouts = [layout(length) for length in ([chosen] if chosen else lengths)]
    if system.modules:
        nearest = min(each.modules for each in layouts)
        if nearest != needed:
            raise InputError(
                f"{needed} modules do not make equal strings{f' of {chosen}' * bool(chosen)}. "
                f"{limits} {nearest} modules would."
            )
        layouts = [each for each in layouts if each.modules == needed]
    return _ranked(_within_current(layouts, inverter), inverter.best_v, needed)


def _factor(percent_per_k: float, cell_c: float) -> float:
    return 1 + percent_per_k / 100 * (cell_c - RATED_CELL_C)


def _lengths(
    system: System, inverter: Inverter, cold_v: float, hot_v: float, open_v: float
) -> tuple[range, str]:
    """The fewest are rounded up and the most down. The sentence gives the reasons."""
    tracked_v, lowest_v = inverter.mppt_max_v or inverter.max_v or 0, inverter.mppt_min_v or 1
    survived_v = inverter.max_v or tracked_v
    fewest, most = whole(lowest_v / hot_v, ceil), whole(tracked_v / cold_v, floor)
    why = f"{cold_v:.1f} V each at {system.working_cold_c:g} °C, to stay under {tracked_v:g} V"
    if open_v and whole(survived_v / open_v, floor) <= most:
        most = whole(survived_v / open_v, floor)
        why = (
            f"{open_v:.1f} V each with no load at {system.lowest_c:g} °C, to stay under "
            f"{survived_v:g} V"
        )
    limits = (
        f"A string needs at least {fewest} modules ({hot_v:.1f} V each at "
        f"{system.hottest_cell_c:g} °C, to reach {lowest_v:g} V) and takes at most {most} ({why})."
    )
    if fewest > most:
        raise InputError(f"No string fits the inverter. {limits} Choose another inverter.")
    return range(fewest, most + 1), limits


def _within_current(layouts: list[Strings], inverter: Inverter) -> list[Strings]:
    fitting = [each for each in layouts if (each.current_a or 0) <= (inverter.max_a or 1e9)]
    if not fitting:
        longest = layouts[-1]
        raise InputError(
            f"The current is too high: {longest.count} strings of {longest.modules_per_string} "
            f"give {longest.current_a:g} A when hot, and the inverter takes {inverter.max_a:g} A. "
            "Raise inverter.count, or choose a larger inverter."
        )
    return fitting


def _ranked(layouts: list[Strings], best_v: float | None, needed: int) -> list[Strings]:
    def merit(layout: Strings) -> tuple[float, float]:
        if best_v is None:
            return layout.modules, layout.count
        off_v = abs((layout.cold_v + layout.hot_v) / 2 - best_v)
        return max(layout.modules, needed * (1 + _SPARE_SHARE)), off_v

    return sorted(layouts, key=merit)
