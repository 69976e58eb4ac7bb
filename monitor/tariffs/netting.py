"""Exports cancelling imports over a bill, and the kWh that are banked for later ones."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

from monitor.model.energy import MILLIWH_PER_KWH
from monitor.tariffs.bills import Usage, key_of
from monitor.tariffs.lines import ALL_HOURS
from monitor.tariffs.plan import Plan, Pool
from monitor.tariffs.tariff import Tariff

# Net imports as they would be with an empty bank: the period's own exports explain the rest.
BEFORE_BANK = "before_bank_kwh"
Totals = dict[str, int]


def span_totals(tariff: Tariff, plan: Plan, usages: Sequence[Usage]) -> list[Totals]:
    """Each span's milliwatt-hours: as metered, or the bill's total divided by days."""
    if len(usages) == 1 or tariff.file.billing.split_by == "timestamp":
        return [dict(usage.milliwh) for usage in usages]
    grain = int((tariff.file.rounding.split_kwh or 0) * MILLIWH_PER_KWH) or 1
    spans: list[Totals] = [{} for _ in usages]
    for key in usages[0].milliwh:
        total, given = sum(usage.milliwh[key] for usage in usages), 0
        for span, days in zip(spans[:-1], plan.spans, strict=False):
            elapsed = (days.end - plan.period.start).days + 1
            grains = Decimal(total * elapsed) / (plan.period.days * grain)
            span[key] = min(int(grains.to_integral_value(ROUND_HALF_UP)) * grain, total) - given
            given += span[key]
        spans[-1][key] = total - given
    return spans


def net(
    tariff: Tariff, plan: Plan, spans: list[Totals], banked: dict[str, int] | None
) -> tuple[int, int]:
    """Add net imports and exports to each span. Returns what the bank earned and used.

    `banked` holds milliwatt-hours by window, and is changed in place.
    """
    earned = used = 0
    across = tariff.file.metering.net_across_windows
    for pool in plan.pools:
        groups = {ALL_HOURS: pool.windows} if across else {w: (w,) for w in pool.windows}
        if banked:
            _hand_over(tariff, pool, tuple(groups), banked)
        for span in pool.spans:
            spans[span].update({"net_import_kwh": 0, "net_export_kwh": 0, BEFORE_BANK: 0})
        for pocket, windows in groups.items():
            cells = [(spans[span], window) for span in pool.spans for window in windows]
            nets = [
                totals.get(key_of("import_kwh", window), 0)
                - totals.get(key_of("export_kwh", window), 0)
                for totals, window in cells
            ]
            total = sum(nets)
            deficit, surplus = (total, 0) if total > 0 else (0, -total)
            drawn = 0
            if banked is not None:
                drawn = min(banked.get(pocket, 0), deficit)
                banked[pocket] = banked.get(pocket, 0) + surplus - drawn
                earned, used = earned + surplus, used + drawn
            _share(cells, "net_import_kwh", deficit - drawn, nets)
            _share(cells, BEFORE_BANK, deficit, nets)
            _share(cells, "net_export_kwh", surplus, [-net for net in nets])
    return earned, used


def _hand_over(
    tariff: Tariff, pool: Pool, pockets: tuple[str, ...], banked: dict[str, int]
) -> None:
    """When a season ends, its windows' kWh pass to the windows that take over their hours."""
    for pocket in list(banked):
        heir = tariff.clock.heir(pocket, pockets, pool.month)
        if heir != pocket:
            banked[heir] = banked.get(heir, 0) + banked.pop(pocket)


def _share(cells: list[tuple[Totals, str]], quantity: str, total: int, weights: list[int]) -> None:
    """Divide a total among the cells of positive weight, losing nothing."""
    if not total:
        return
    weight_left = sum(weight for weight in weights if weight > 0)
    for (totals, window), weight in zip(cells, weights, strict=True):
        if weight > 0:
            part = total * weight // weight_left
            total, weight_left = total - part, weight_left - weight
            totals[quantity] += part
            if window:
                totals[key_of(quantity, window)] = part
