"""Queries on the ledger. Entries are only ever added."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from monitor.model.calendar import epoch_ms, instant_of
from monitor.model.ledger import Entry, EntryKind, Origin, RecurringCost, opening_balance
from monitor.model.money import from_minor, to_minor
from monitor.store.dialects import among
from monitor.store.sites import site_currency
from monitor.store.tables.ledger import entries, recurring_costs
from monitor.store.tables.sites import sites

_LAST_NUMBER = select(func.max(entries.c.number)).where(entries.c.site_id == sites.c.id)
_LEDGER_ENDS = select(sites.c.id, sites.c.currency, _LAST_NUMBER.scalar_subquery()).where(
    among(sites.c.id, "site_ids")
)
_ENTRIES = (
    select(entries, sites.c.currency)
    .join(sites)
    .where(among(entries.c.site_id, "site_ids"))
    .order_by(entries.c.site_id, entries.c.number)
)
_OPENINGS = _ENTRIES.where(entries.c.kind == EntryKind.OPENING_BALANCE.value)


def read_entries(connection: Connection, site_id: str) -> list[Entry]:
    """In the order of posting."""
    return [_entry(row) for row in connection.execute(_ENTRIES, {"site_ids": [site_id]})]


def opening_balances(connection: Connection, site_ids: Collection[str]) -> dict[str, Entry]:
    found = _by_site(connection.execute(_OPENINGS, {"site_ids": site_ids}))
    return {site_id: entry for site_id, own in found.items() if (entry := opening_balance(own))}


def entries_posted_at(
    connection: Connection, site_ids: Collection[str], time: datetime
) -> dict[str, list[Entry]]:
    query = _ENTRIES.where(entries.c.posted_ms == epoch_ms(time))
    return _by_site(connection.execute(query, {"site_ids": site_ids}))


def post_entries(connection: Connection, site_id: str, new: Sequence[Entry]) -> list[Entry]:
    """Append entries, and return them with their numbers."""
    first = post_to_ledgers(connection, {site_id: new}).get(site_id, 0)
    return [replace(entry, number=number) for number, entry in enumerate(new, first)]


def post_to_ledgers(connection: Connection, new: Mapping[str, Sequence[Entry]]) -> dict[str, int]:
    """Append each site's entries. Returns the number that the first of them was given."""
    if not (site_ids := [site_id for site_id, own in new.items() if own]):
        return {}
    ends = connection.execute(_LEDGER_ENDS, {"site_ids": site_ids}).all()
    firsts = {site_id: (last or 0) + 1 for site_id, _, last in ends}
    rows = [
        {
            "site_id": site_id,
            "number": number,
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
        for site_id, currency, _ in ends
        for number, entry in enumerate(new[site_id], firsts[site_id])
    ]
    connection.execute(insert(entries), rows)
    return firsts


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


def _by_site(rows: Iterable[Row[Any]]) -> dict[str, list[Entry]]:
    groups = groupby(rows, lambda row: row.site_id)
    return {site_id: [_entry(row) for row in own] for site_id, own in groups}


def _entry(row: Row[Any]) -> Entry:
    return Entry(
        day=row.day,
        kind=EntryKind(row.kind),
        amount=from_minor(row.amount_minor, row.currency),
        note=row.note,
        origin=Origin(row.origin),
        posted=instant_of(row.posted_ms),
        number=row.number,
        period_start=row.period_start,
        revision=row.revision,
        reverses=row.reverses,
        banks=_read_banks(row.banks),
    )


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
