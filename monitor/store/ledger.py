"""Queries on the ledger. Entries are only ever added."""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal

from sqlalchemy import Connection, func, insert, select, update

from monitor.model.calendar import epoch_ms
from monitor.model.ledger import Entry, EntryKind, Origin, RecurringCost
from monitor.model.money import from_minor, to_minor
from monitor.store.sites import site_currency
from monitor.store.tables.ledger import entries, recurring_costs


def read_entries(connection: Connection, site_id: str) -> list[Entry]:
    """In the order of posting."""
    currency = site_currency(connection, site_id)
    query = select(entries).where(entries.c.site_id == site_id).order_by(entries.c.number)
    return [
        Entry(
            day=row.day,
            kind=EntryKind(row.kind),
            amount=from_minor(row.amount_minor, currency),
            note=row.note,
            origin=Origin(row.origin),
            posted=datetime.fromtimestamp(row.posted_ms / 1000, UTC),
            number=row.number,
            period_start=row.period_start,
            revision=row.revision,
            reverses=row.reverses,
            banks=_read_banks(row.banks),
        )
        for row in connection.execute(query)
    ]


def post_entries(connection: Connection, site_id: str, new: Sequence[Entry]) -> list[Entry]:
    """Append entries, and return them with their numbers."""
    if not new:
        return []
    currency = site_currency(connection, site_id)
    last = connection.scalar(select(func.max(entries.c.number)).where(entries.c.site_id == site_id))
    numbered = [replace(entry, number=n) for n, entry in enumerate(new, (last or 0) + 1)]
    rows = [
        {
            "site_id": site_id,
            "number": entry.number,
            "day": entry.day,
            "kind": entry.kind.value,
            "amount_minor": to_minor(entry.amount, currency),
            "note": entry.note,
            "origin": entry.origin.value,
            "period_start": entry.period_start,
            "revision": entry.revision,
            "reverses": entry.reverses,
            "banks": None if entry.banks is None else json.dumps(entry.banks, default=str),
            "identity": _identity(entry),
            "posted_ms": epoch_ms(entry.posted),
        }
        for entry in numbered
    ]
    connection.execute(insert(entries), rows)
    return numbered


def read_recurring_costs(connection: Connection, site_id: str) -> list[RecurringCost]:
    currency = site_currency(connection, site_id)
    query = select(recurring_costs).where(recurring_costs.c.site_id == site_id)
    return [
        RecurringCost(
            row.number,
            EntryKind(row.kind),
            from_minor(row.amount_minor, currency),
            currency,
            row.note,
            row.first_day,
            row.every_months,
            row.last_day,
            row.posted_count,
        )
        for row in connection.execute(query.order_by(recurring_costs.c.number))
    ]


def sites_with_recurring_costs(connection: Connection) -> set[str]:
    return set(connection.scalars(select(recurring_costs.c.site_id).distinct()))


def add_recurring_cost(connection: Connection, site_id: str, cost: RecurringCost) -> None:
    connection.execute(
        insert(recurring_costs).values(
            site_id=site_id,
            number=cost.number,
            kind=cost.kind.value,
            amount_minor=to_minor(cost.amount, cost.currency),
            note=cost.note,
            first_day=cost.first_day,
            every_months=cost.every_months,
            last_day=cost.last_day,
            posted_count=cost.posted_count,
        )
    )


def change_recurring_cost(
    connection: Connection, site_id: str, number: int, **changes: int | date
) -> None:
    which = (recurring_costs.c.site_id == site_id) & (recurring_costs.c.number == number)
    connection.execute(update(recurring_costs).where(which).values(changes))


def _identity(entry: Entry) -> str | None:
    if entry.reverses:
        return f"reversal of {entry.reverses}"
    if entry.origin is Origin.STATEMENT:
        return f"{entry.period_start} revision {entry.revision}"
    return None


def _read_banks(text: str | None) -> dict[str, Decimal] | None:
    if text is None:
        return None
    return {name: Decimal(balance) for name, balance in json.loads(text).items()}
