"""Keeping the ledger at the money received, where a utility's figure has been accepted.

The adjustment is their figure less ours. When ours is revised it moves the other way, and when
the case is mended or reopened it is taken back, so nothing counts twice.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection

from monitor.jobs.credits.rebill import Rebiller
from monitor.model.ledger import Entry, EntryKind, Origin, opening_balance
from monitor.model.site import Site
from monitor.reconciliation.billing import Biller
from monitor.reconciliation.cases import Case, State
from monitor.reconciliation.cash import cash_difference
from monitor.reconciliation.coverage import hull
from monitor.reconciliation.meters import NoDataError
from monitor.store.cases import cases_in_ledger, save_cases
from monitor.store.ledger import post_entries, read_entries
from monitor.store.sites import load_site
from monitor.store.standings import refresh_standing


def follow_accepted(connection: Connection, site_id: str, now: datetime) -> list[Entry]:
    """Call it in the transaction that changes the site's statements or cases."""
    if not (cases := cases_in_ledger(connection, site_id)):
        return []
    entries, changed = [], []
    for case, due in _amounts_due(connection, load_site(connection, site_id), cases):
        if due == case.posted:
            continue
        if case.state is not State.ACCEPTED:
            why = f"is {case.state}, so its adjustment is taken back"
        elif case.posted:
            why = "stays at the utility's figure, while ours has changed"
        else:
            why = "accepts the utility's figure"
        period = case.facts.period
        entries.append(
            Entry(
                day=period.end,
                kind=EntryKind.ADJUSTMENT,
                amount=due - case.posted,
                note=f"Case {case.number} {why}.",
                origin=Origin.CASE,
                posted=now,
                period_start=period.start,
            )
        )
        changed.append(replace(case, posted=due))
    if entries:
        save_cases(connection, changed)
        post_entries(connection, site_id, entries)
        refresh_standing(connection, site_id)
    return entries


def accepted_problems(
    connection: Connection, site: Site, entries: Sequence[Entry], stale_slot: int
) -> Iterator[str]:
    """For `verify`. From `stale_slot` on, the next settlement will put the amounts right."""
    held: dict[date, Decimal] = defaultdict(Decimal)
    for entry in entries:
        if entry.origin is Origin.CASE and entry.period_start:
            held[entry.period_start] += entry.amount
    for case, due in _amounts_due(connection, site, cases_in_ledger(connection, site.id)):
        held[case.key.start] -= case.posted
        days = hull([case.facts.period, *case.facts.row.covers])
        stale = case.state is State.ACCEPTED and days.slots(site.zone).stop > stale_slot
        if due != case.posted and not stale:
            yield f"Case {case.number} has posted {case.posted}, but should have posted {due}."
    for start, amount in sorted(held.items()):
        if amount:
            yield f"The ledger's adjustments for the cases from {start} are out by {amount}."


def _amounts_due(
    connection: Connection, site: Site, cases: Sequence[Case]
) -> Iterator[tuple[Case, Decimal]]:
    if not cases:
        return
    days = hull(period for case in cases for period in (case.facts.period, *case.facts.row.covers))
    rebiller = Rebiller(connection, [site.id])
    calendar = rebiller.calendar(site)
    meters = rebiller.meters(site, calendar, days)
    opening = opening_balance(read_entries(connection, site.id))
    for case in cases:
        # An opening balance states what was really saved in the days that it stands for.
        stated = opening is not None and case.facts.period.end <= opening.day
        if case.state is not State.ACCEPTED or case.facts.finding or stated:
            yield case, Decimal(0)
            continue
        try:
            # A biller of its own, so that no case's amount depends on which others there are.
            yield case, cash_difference(Biller(calendar, meters), case.facts.row)
        except NoDataError:
            yield case, case.posted
