"""Costs that come round: each is posted to the ledger when its day arrives."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection

from monitor.jobs.billing.ledger import check_entry
from monitor.model.errors import InputError
from monitor.model.ledger import RUNNING_COST_KINDS, Entry, EntryKind, Origin, RecurringCost
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.ledger import (
    add_recurring_cost,
    change_recurring_cost,
    post_entries,
    read_recurring_costs,
    sites_with_recurring_costs,
)
from monitor.store.sites import load_site, site_currency
from monitor.store.standings import refresh_standing


def start_recurring_cost(
    store: Store,
    site_id: str,
    kind: EntryKind,
    amount: Decimal,
    first_day: date | None,
    every_months: int,
    last_day: date | None,
    note: str,
    now: datetime,
) -> RecurringCost:
    """`amount` is what is paid each time. Payments that are already due are posted."""
    if kind not in RUNNING_COST_KINDS:
        kinds = ", ".join(sorted(RUNNING_COST_KINDS))
        raise InputError(f"Only running costs can recur: {kinds}.")
    check_entry(amount, note)
    with store.writing() as connection:
        site = load_site(connection, site_id)
        first_day = first_day or site.today(now)
        if last_day and last_day < first_day:
            raise InputError(f"--until {last_day} is before the first day, {first_day}.")
        currency = site_currency(connection, site_id)
        number = len(read_recurring_costs(connection, site_id)) + 1
        cost = RecurringCost(
            number, kind, -amount, currency, note, first_day, every_months, last_day
        )
        add_recurring_cost(connection, site_id, cost)
        _post_due(connection, site, now)
        return read_recurring_costs(connection, site_id)[-1]


def stop_recurring_cost(store: Store, site_id: str, number: int, now: datetime) -> RecurringCost:
    """What has fallen due by today stays in the ledger."""
    with store.writing() as connection:
        site = load_site(connection, site_id)
        costs = read_recurring_costs(connection, site_id)
        if not 1 <= number <= len(costs):
            raise InputError(
                f"'{site_id}' has no recurring cost {number}. `sunledger ledger show {site_id}` "
                "lists them."
            )
        last_day = min(site.today(now), costs[number - 1].last_day or date.max)
        change_recurring_cost(connection, site_id, number, last_day=last_day)
        _post_due(connection, site, now)
        return read_recurring_costs(connection, site_id)[number - 1]


def post_recurring_costs(
    store: Store, now: datetime, site_ids: Sequence[str] | None = None
) -> None:
    with store.reading() as connection:
        having = sites_with_recurring_costs(connection)
    for site_id in sorted(having if site_ids is None else having.intersection(site_ids)):
        with store.writing([site_id]) as connection:
            _post_due(connection, load_site(connection, site_id), now)


def _post_due(connection: Connection, site: Site, now: datetime) -> None:
    due = []
    for cost in read_recurring_costs(connection, site.id):
        if days := cost.unposted_days(site.today(now)):
            note = f"Recurring cost {cost.number}. {cost.note}".strip()
            due += [Entry(day, cost.kind, cost.amount, note, Origin.RECURRING, now) for day in days]
            count = cost.posted_count + len(days)
            change_recurring_cost(connection, site.id, cost.number, posted_count=count)
    if post_entries(connection, site.id, due):
        refresh_standing(connection, site.id)
