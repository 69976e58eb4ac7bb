"""Quantities priced on blocks or bands."""

from collections.abc import Sequence
from decimal import Decimal

from monitor.model.errors import InputError
from monitor.tariffs.entries import ONE, UNBOUNDED, ZERO, Entry

# A label, a quantity and its price, then the stretch of the line's total that it lies in.
Row = tuple[str, Decimal, Decimal, Decimal, Decimal]


def stepped(
    entry: Entry, amounts: Sequence[Decimal], counted: Decimal | None = None, scale: Decimal = ONE
) -> list[Row]:
    """Price each window's amount. Every block is shared among the windows pro rata.

    The steps count the amounts' own total, unless `counted` is given. `scale` widens them.
    """
    if not (total := sum(amounts, ZERO)):
        return []
    if entry.problem:
        raise InputError(entry.problem)
    if counted is None:
        counted = total
    rows: list[Row] = []
    low = ZERO
    for tier in entry.tiers:
        high = counted if tier.up_to is UNBOUNDED else tier.up_to * scale
        last = counted <= high
        if last and not low:
            for window, label, price in tier.prices:
                if amounts[window]:
                    rows.append((label, amounts[window], price, ZERO, total))
            return rows
        if entry.marginal and high > low:
            high = counted if last else high
            for window, label, price in tier.prices:
                if amounts[window]:
                    rows.append((label, amounts[window] * (high - low) / counted, price, low, high))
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
    value = ZERO
    for _, amount, price, _, _ in rows:
        value += amount * price
    return value


def share_above(rows: Sequence[Row], kwh: Decimal) -> Decimal:
    """The part of the rows' value that falls on the kWh above a threshold."""
    above = [
        amount * price * (high - max(low, kwh)) / (high - low)
        for _, amount, price, low, high in rows
        if high > kwh
    ]
    return sum(above, ZERO) / value_of(rows) if above and value_of(rows) else ZERO
