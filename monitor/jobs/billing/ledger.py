"""The ledger: showing it, and entries by hand. A mistake is reversed, never deleted."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection

from monitor.jobs.billing.spans import billing_spans
from monitor.model.calendar import ONE_DAY, month_label
from monitor.model.errors import InputError, suggest
from monitor.model.ledger import (
    RUNNING_COST_KINDS,
    Entry,
    EntryKind,
    Origin,
    RecurringCost,
    in_force,
    opening_balance,
)
from monitor.store.database import Store
from monitor.store.ledger import post_entries, read_entries, read_recurring_costs
from monitor.store.sites import load_site, site_currency
from monitor.store.stale import mark_stale
from monitor.store.standings import refresh_standing
from monitor.tariffs import opening_banks

MAX_NOTE_LENGTH = 500
# What can be entered by hand, with the sign that it takes.
HAND_KINDS = {
    **dict.fromkeys((EntryKind.SUBSIDY, EntryKind.OTHER_INCOME), 1),
    **dict.fromkeys((EntryKind.ADDED_ARRAY, *sorted(RUNNING_COST_KINDS)), -1),
}
CSV_COLUMNS = (
    *("number", "day", "kind", "amount", "balance", "currency"),
    *("period", "revision", "reverses", "note", "posted"),
)
_NOT_BY_HAND = {
    Origin.SITE_FILE: "Change [investment] in the site file and add it again.",
    Origin.STATEMENT: "Correct the readings or the tariff, and settle again.",
    Origin.CASE: "Reopen its case with `sunledger cases reopen`.",
}


@dataclass(frozen=True)
class EntryView:
    number: int
    day: date
    kind: EntryKind
    amount: Decimal
    # All entries up to this one. The system has paid back when it reaches zero.
    balance: Decimal
    currency: str
    period: str | None
    revision: int | None
    reverses: int | None
    note: str
    posted: datetime


@dataclass(frozen=True)
class LedgerView:
    site: str
    currency: str
    entries: list[EntryView]
    recurring_costs: list[RecurringCost]


def show_ledger(store: Store, site_id: str) -> LedgerView:
    with store.reading() as connection:
        load_site(connection, site_id)
        return LedgerView(
            site_id,
            site_currency(connection, site_id),
            _views(connection, site_id),
            read_recurring_costs(connection, site_id),
        )


def parse_kind(text: str) -> EntryKind:
    name = text.strip().lower().replace("-", "_")
    if name not in HAND_KINDS:
        raise InputError(f"KIND: '{text}' cannot be entered by hand. {suggest(name, HAND_KINDS)}")
    return EntryKind(name)


def check_entry(amount: Decimal, note: str) -> None:
    if amount <= 0:
        raise InputError(
            "AMOUNT: give it above zero. The kind says whether it is paid or received."
        )
    _check_note(note)


def _check_note(note: str) -> None:
    if len(note) > MAX_NOTE_LENGTH:
        raise InputError(f"--note is over {MAX_NOTE_LENGTH} characters. Shorten it.")


def add_entry(
    store: Store,
    site_id: str,
    kind: EntryKind,
    amount: Decimal,
    day: date | None,
    note: str,
    now: datetime,
) -> EntryView:
    check_entry(amount, note)
    with store.writing() as connection:
        today = load_site(connection, site_id).today(now)
        if day and day > today:
            raise InputError(f"--day {day} has not come yet. The ledger holds what has happened.")
        entry = Entry(day or today, kind, amount * HAND_KINDS[kind], note, Origin.HAND, now)
        return _post(connection, site_id, entry)


def open_ledger(
    store: Store,
    site_id: str,
    savings: Decimal,
    through: date,
    banks: Mapping[str, Decimal],
    now: datetime,
) -> EntryView:
    """State what was saved before the data begins. Settlement then starts on the next day."""
    with store.writing() as connection:
        site = load_site(connection, site_id)
        if existing := opening_balance(read_entries(connection, site_id)):
            raise InputError(
                f"'{site_id}' already has an opening balance. Reverse it first: "
                f"`sunledger ledger reverse {site_id} {existing.number}`."
            )
        if not site.commissioned <= through < site.today(now):
            raise InputError(
                f"--through {through}: give a day from commissioning ({site.commissioned}) to "
                "yesterday."
            )
        note = f"Savings from {site.commissioned} to {through}, as stated."
        entry = Entry(
            through, EntryKind.OPENING_BALANCE, savings, note, Origin.HAND, now, banks=banks
        )
        opening_banks(billing_spans(connection, site, entry, through + ONE_DAY)[0].tariff, banks)
        return _post(connection, site_id, entry)


def reverse_entry(store: Store, site_id: str, number: int, note: str, now: datetime) -> EntryView:
    with store.writing() as connection:
        load_site(connection, site_id)
        entries = read_entries(connection, site_id)
        entry = next((each for each in in_force(entries) if each.number == number), None)
        if entry is None:
            why = "has been reversed, or is a reversal" if 1 <= number <= len(entries) else ""
            raise InputError(
                f"Entry {number} of '{site_id}' {why or 'does not exist'}. "
                f"`sunledger ledger show {site_id}` lists the entries."
            )
        if cure := _NOT_BY_HAND.get(entry.origin):
            raise InputError(f"Entry {number} was not made by hand. {cure}")
        _check_note(note)
        return _post(connection, site_id, entry.reversal(note or f"Reverses entry {number}.", now))


def _post(connection: Connection, site_id: str, entry: Entry) -> EntryView:
    post_entries(connection, site_id, [entry])
    if entry.kind is EntryKind.OPENING_BALANCE:
        mark_stale(connection, site_id)
    refresh_standing(connection, site_id)
    return _views(connection, site_id)[-1]


def _views(connection: Connection, site_id: str) -> list[EntryView]:
    currency = site_currency(connection, site_id)
    views, balance = [], Decimal(0)
    for entry in read_entries(connection, site_id):
        balance += entry.amount
        views.append(
            EntryView(
                entry.number,
                entry.day,
                entry.kind,
                entry.amount,
                balance,
                currency,
                month_label(entry.period_start) if entry.period_start else None,
                entry.revision,
                entry.reverses,
                entry.note,
                entry.posted,
            )
        )
    return views
