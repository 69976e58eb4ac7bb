"""An audit: every statement is worked out again, and the ledger is checked against them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

from pydantic import ValidationError
from sqlalchemy import Connection

from monitor.finance.standing import standing_of
from monitor.finance.statement import Statement, Status
from monitor.jobs.batches import Track
from monitor.jobs.billing.draft import Drafter
from monitor.jobs.billing.spans import billing_spans
from monitor.jobs.credits.accepted import accepted_problems
from monitor.metering.complete import LOOK_AHEAD_SLOTS
from monitor.model.calendar import ONE_DAY
from monitor.model.errors import InputError
from monitor.model.ledger import Entry, opening_balance
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.ledger import read_entries
from monitor.store.promises import load_promise
from monitor.store.series_reader import SeriesReader
from monitor.store.sites import chosen_site_ids, load_site
from monitor.store.stale import read_mark
from monitor.store.standings import read_standings
from monitor.store.statements import (
    accepted_shares,
    all_revisions,
    latest_statements,
    settled_periods,
)
from monitor.store.tariffs import load_snapshot
from monitor.tariffs import Bill, price


@dataclass(frozen=True)
class Audit:
    site: str
    statements_checked: int
    # Periods whose readings or tariff have changed since: `settle` will revise them.
    awaiting_settlement: tuple[str, ...]
    problems: tuple[str, ...]


def verify(
    store: Store,
    now: datetime,
    sites: Sequence[str] = (),
    track: Track = iter,
) -> list[Audit]:
    with store.reading() as connection:
        chosen = chosen_site_ids(connection, sites)
    audits = []
    for site_id in track(chosen):
        with store.reading() as connection:
            try:
                audits.append(_audit(connection, load_site(connection, site_id), now))
            except (InputError, ValidationError) as error:
                audits.append(Audit(site_id, 0, (), (f"It cannot be read back: {error}",)))
    return audits


def _audit(connection: Connection, site: Site, now: datetime) -> Audit:
    revisions = all_revisions(connection, site.id)
    latest = latest_statements(connection, site.id)
    entries = read_entries(connection, site.id)
    problems = [
        f"{each.period.label}, revision {each.revision}: {problem}."
        for each in revisions
        for problem in _statement_problems(connection, each)
    ]
    problems += _chain_problems(latest)
    problems += _ledger_problems(latest, entries)
    standing = standing_of(
        site.id, entries, settled_periods(connection, site.id), load_promise(connection, site.id)
    )
    if read_standings(connection, site.id) != [standing]:
        problems.append("The stored totals are not those of the ledger.")
    stale_slot = read_mark(connection, site.id).from_slot - LOOK_AHEAD_SLOTS
    problems += accepted_problems(connection, site, entries, stale_slot)
    awaiting = []
    for each in _outdated(connection, site, latest, entries, now):
        if each.period.slots(site.zone).stop > stale_slot:
            awaiting.append(each.period.label)
        else:
            problems.append(f"{each.period.label}: the stored intervals now give other figures.")
    return Audit(site.id, len(revisions), tuple(awaiting), tuple(problems))


def _statement_problems(connection: Connection, statement: Statement) -> Iterator[str]:
    inputs, bills = statement.inputs, statement.bills
    if inputs is None or bills is None:
        if statement.final:
            yield "it is final but has no bills"
        return
    again = price(
        load_snapshot(connection, inputs.tariff_digest),
        inputs.account,
        statement.period,
        inputs.measured,
        inputs.opening,
        closing=inputs.closing,
    )
    recomputed = (again.with_solar, again.without_solar, again.savings, again.carried)
    if recomputed != (bills.with_solar, bills.without_solar, bills.savings, statement.carried):
        yield f"its inputs give other bills (savings of {again.savings}; stored {bills.savings})"
    for bill in (bills.with_solar, bills.without_solar):
        yield from _bill_problems(bill)


def _bill_problems(bill: Bill) -> Iterator[str]:
    if sum(line.amount for line in bill.lines) != bill.total:
        yield f"the lines do not add up to {bill.total}"
    for bank in bill.banks:
        if bank.opening + bank.earned - bank.used - bank.paid - bank.expired != bank.closing:
            yield f"the bank '{bank.name}' does not balance"


def _chain_problems(latest: Sequence[Statement]) -> Iterator[str]:
    current = [each for each in latest if each.status is not Status.VOID]
    for before, after in pairwise(current):
        if after.period.start != before.period.end + ONE_DAY:
            yield f"{after.period.label} does not start on the day after {before.period.end}."
        elif after.final and after.inputs and after.inputs.opening != before.carried:
            yield f"{after.period.label} does not open with what {before.period.label} carried."


def _ledger_problems(latest: Sequence[Statement], entries: Sequence[Entry]) -> Iterator[str]:
    if [entry.number for entry in entries] != list(range(1, len(entries) + 1)):
        yield "An entry is missing from the ledger."
    posted: dict[date, Decimal] = defaultdict(Decimal)
    for entry in entries:
        if entry.period_start and entry.revision:
            posted[entry.period_start] += entry.amount
    due = {each.period.start: each.posted_savings for each in latest}
    for start in sorted({*posted, *due}):
        if posted[start] != due.get(start, 0):
            yield (
                f"The ledger holds {posted[start]} for the period from {start}, but its statement "
                f"says {due.get(start, 0)}."
            )


def _outdated(
    connection: Connection,
    site: Site,
    latest: Sequence[Statement],
    entries: Sequence[Entry],
    now: datetime,
) -> Iterator[Statement]:
    """Final statements that today's intervals, tariff and site file would not give."""
    if not latest:
        return
    opening = opening_balance(entries)
    spans = {s.period: s for s in billing_spans(connection, site, opening, latest[-1].period.start)}
    accepted = accepted_shares(connection, [site.id])[site.id]
    drafter = Drafter(SeriesReader(connection, [site.id]), site, opening, accepted, now)
    previous = None
    for each in latest:
        if each.status is Status.VOID:
            continue
        span = spans.get(each.period)
        if each.final and not (
            span and drafter.draft(span, previous, each).statement.same_figures(each)
        ):
            yield each
        previous = each
