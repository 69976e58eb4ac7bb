"""Quantities priced on blocks or bands."""

from collections.abc import Sequence
from decimal import Decimal

from monitor.model.errors import InputError
from monitor.tariffs.entries import ONE, ZERO, Entry

# A label, a quantity and its price, then the stretch of the line's total that it lies in.
Row = tuple[str, Decimal, Decimal, Decimal, Decimal]


def stepped(
    entry: Entry, amounts: Sequence[Decimal], counted: Decimal | None = None, scale: Decimal = ONE
) -> list[Row]:
    """Price each window's amount. Every block is shared among the windows pro rata.

    The steps count the amounts' own total, unless `counted` is given. `scale` widens them.
    """
    total = sum(amounts, ZERO)
    if not total:
        return []
    if entry.problem:
        raise InputError(entry.problem)
    counted = total if counted is None else counted
    marginal = entry.line.blocks is not None and counted > 0
    rows: list[Row] = []
    low = ZERO
    for tier in entry.tiers:
        high = tier.up_to * scale if tier.up_to.is_finite() else counted
        last = counted <= high
        if last and not low:
            return [
                (label, amount, price, ZERO, total)
                for label, amount, price in zip(tier.labels, amounts, tier.prices, strict=True)
                if amount
            ]
        if marginal and high > low:
            high = counted if last else high
            rows += [
                (label, amount * (high - low) / counted, price, low, high)
                for label, amount, price in zip(tier.labels, amounts, tier.prices, strict=True)
                if amount
            ]
            if last:
                return rows
            low = high
    raise InputError(
        f"'{entry.line.name}' has no price for a total as high as {counted:,.1f}. Add a last step "
        "with no `up_to` to the tariff."
    )


def stepped_daily(entry: Entry, days_kwh: Sequence[Decimal], scale: Decimal) -> list[Row]:
    """Blocks that start again every day."""
    merged: dict[str, Row] = {}
    for kwh in days_kwh:
        for label, amount, price, _, _ in stepped(entry, [kwh], None, scale):
            so_far = merged[label][1] if label in merged else ZERO
            merged[label] = (label, so_far + amount, price, ZERO, sum(days_kwh, ZERO))
    return list(merged.values())


def value_of(rows: Sequence[Row]) -> Decimal:
    return sum([row[1] * row[2] for row in rows], ZERO)


def share_above(rows: Sequence[Row], kwh: Decimal) -> Decimal:
    """The part of the rows' value that falls on the kWh above a threshold."""
    above = [
        amount * price * (high - max(low, kwh)) / (high - low)
        for _, amount, price, low, high in rows
        if high > kwh
    ]
    return sum(above, ZERO) / value_of(rows) if above and value_of(rows) else ZERO
