"""Exports cancelling imports over a bill, and the kWh that are banked for later ones."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache

from monitor.model.energy import MILLIWH_PER_KWH
from monitor.tariffs.bills import Usage, key_of
from monitor.tariffs.lines import ALL_HOURS
from monitor.tariffs.plan import Plan, Pool
from monitor.tariffs.tariff import Tariff

# Net imports as they would be with an empty bank: the period's own exports explain the rest.
BEFORE_BANK = "before_bank_kwh"
Totals = dict[str, int]
# A span, a window, and the keys of that window's imports and exports.
Cell = tuple[int, str, str, str]
_NOTHING_NETTED = {"net_import_kwh": 0, "net_export_kwh": 0, BEFORE_BANK: 0}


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

    `banked` holds milliwatt-hours by window, and is changed in place. With nothing to net, the
    spans are left as they are.
    """
    earned = used = 0
    if not plan.pools or not (banked or any(span.get("export_kwh") for span in spans)):
        return earned, used
    for pool in plan.pools:
        pockets = _pockets(pool.spans, pool.windows, tariff.file.metering.net_across_windows)
        if banked:
            _hand_over(tariff, pool, tuple(pockets), banked)
        for span in pool.spans:
            spans[span].update(_NOTHING_NETTED)
        for pocket, cells in pockets.items():
            nets = [spans[n].get(bought, 0) - spans[n].get(sold, 0) for n, _, bought, sold in cells]
            total, drawn = sum(nets), 0
            if banked is not None:
                drawn = min(banked.get(pocket, 0), total)
                banked[pocket] = banked.get(pocket, 0) - drawn
                earned, used = earned + max(-drawn, 0), used + max(drawn, 0)
            if total < 0:
                _share(spans, cells, "net_export_kwh", -total, [-net for net in nets])
            elif total > 0:
                _share(spans, cells, "net_import_kwh", total - drawn, nets)
                _share(spans, cells, BEFORE_BANK, total, nets)
    return earned, used


@lru_cache(maxsize=1024)
def _pockets(
    spans: tuple[int, ...], windows: tuple[str, ...], across: bool
) -> dict[str, list[Cell]]:
    """The cells whose imports and exports cancel each other, by the window that banks them."""
    groups = {ALL_HOURS: windows} if across else {window: (window,) for window in windows}
    return {
        pocket: [
            (n, w, key_of("import_kwh", w), key_of("export_kwh", w)) for n in spans for w in group
        ]
        for pocket, group in groups.items()
    }


def _hand_over(
    tariff: Tariff, pool: Pool, pockets: tuple[str, ...], banked: dict[str, int]
) -> None:
    """When a season ends, its windows' kWh pass to the windows that take over their hours."""
    for pocket in list(banked):
        heir = tariff.clock.heir(pocket, pockets, pool.month)
        if heir != pocket:
            banked[heir] = banked.get(heir, 0) + banked.pop(pocket)


def _share(
    spans: list[Totals], cells: list[Cell], quantity: str, total: int, weights: list[int]
) -> None:
    """Divide a total among the cells of positive weight, losing nothing."""
    weight_left = weights[0] if len(weights) == 1 else sum(w for w in weights if w > 0)
    for index, weight in enumerate(weights):
        if weight > 0:
            span, window, _, _ = cells[index]
            part = total * weight // weight_left
            total, weight_left = total - part, weight_left - weight
            spans[span][quantity] += part
            if window:
                spans[span][key_of(quantity, window)] = part
