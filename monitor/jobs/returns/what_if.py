"""The same history and forecast under other circumstances. Nothing is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection

from monitor.finance.flows import Flows
from monitor.finance.measures import Life, Measures, measures_of
from monitor.finance.timeline import money
from monitor.jobs.returns.forecast import Billed, bill_legs, costs_to_come, legs_of, life_of
from monitor.jobs.returns.history import History, read_history
from monitor.model.calendar import Period
from monitor.model.errors import InputError
from monitor.model.ledger import Entry, EntryKind, Origin, opening_balance, total
from monitor.model.money import round_money
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.tariffs import load_tariff

_MOST_TIMES = 100
# An accepted difference corrects one real bill, and says nothing of another.
_BILLED_AGAIN = (Origin.STATEMENT, Origin.CASE)


@dataclass(frozen=True)
class Change:
    """Each holds from commissioning on."""

    tariff: str | None = None
    yearly_kwh: float | None = None
    kwp: float | None = None
    # By default, in proportion to the size.
    extra_cost: Decimal | None = None


@dataclass(frozen=True)
class Outcome:
    currency: str
    tariff: str
    kwp: float
    yearly_kwh: float
    investment: Decimal
    # Of the billing periods that have ended, settled or not.
    savings_to_date: Decimal
    # Higher prices raise the savings, and the bills too.
    bills_to_date: Decimal
    measures: Measures


@dataclass(frozen=True)
class WhatIf:
    site: str
    as_it_is: Outcome
    changed: Outcome
    notes: tuple[str, ...] = ()


def what_if(store: Store, site_id: str, change: Change, now: datetime) -> WhatIf:
    if change == Change():
        raise InputError("Say what to change: --tariff, --yearly-kwh, --kwp or --extra-cost.")
    with store.reading() as connection:
        history = read_history(connection, site_id, now)
        changed = _outcome(connection, history, change, now)
        as_it_is = _outcome(connection, history, Change(), now)
    return WhatIf(site_id, as_it_is, changed, _notes(history.entries))


def on_tariff(connection: Connection, history: History, tariff_id: str) -> Site:
    currency = load_tariff(connection, tariff_id).currency
    if currency != history.currency:
        raise InputError(
            f"Tariff '{tariff_id}' is in {currency}, and '{history.site.id}' keeps its ledger in "
            f"{history.currency}. Choose a tariff in {history.currency}."
        )
    return history.site.model_copy(update={"tariff": tariff_id, "tariff_changes": ()})


def _outcome(connection: Connection, history: History, change: Change, now: datetime) -> Outcome:
    site = on_tariff(connection, history, change.tariff) if change.tariff else history.site
    yearly_kwh = history.year.yearly_use_kwh
    size, use = (
        _factor("--kwp", change.kwp, site.kwp),
        _factor("--yearly-kwh", change.yearly_kwh, yearly_kwh),
    )
    if size != 1:
        arrays = tuple(array.model_copy(update={"kwp": array.kwp * size}) for array in site.arrays)
        site = site.model_copy(update={"arrays": arrays})

    def flows_in(period: Period) -> Flows:
        flows = history.flows(period)
        return history.year.coupling.changed(
            flows, flows.generation * size, flows.consumption * use
        )

    billed = bill_legs(legs_of(connection, history, site, ()), flows_in)
    extra = change.extra_cost
    if extra is None:
        extra = site.investment.cost * Decimal(size - 1)
    entries = [entry for entry in history.entries if entry.origin not in _BILLED_AGAIN]
    entries.append(Entry(site.commissioned, EntryKind.INVESTMENT, -extra, "", Origin.HAND, now))
    life = life_of(history, entries, (), billed, costs_to_come(connection, history))
    ended = [each for each in billed if each.leg.period.end < history.today]
    return _summed(site, yearly_kwh * use, life, ended)


def _notes(entries: Sequence[Entry]) -> tuple[str, ...]:
    notes = []
    if opening := opening_balance(entries):
        notes.append(
            f"The opening balance cannot be billed again, so savings up to {opening.day} are "
            "the same on both sides."
        )
    if total(entry for entry in entries if entry.origin is Origin.CASE):
        notes.append("Both sides leave out the differences accepted from the utility.")
    return tuple(notes)


def _summed(site: Site, yearly_kwh: float, life: Life, ended: Sequence[Billed]) -> Outcome:
    nothing = round_money(Decimal(0), life.currency)
    return Outcome(
        currency=life.currency,
        tariff=site.tariff_history[-1].tariff,
        kwp=round(site.kwp, 3),
        yearly_kwh=float(round(yearly_kwh)),
        investment=money(life.investment, life.currency),
        savings_to_date=sum((each.bills.savings for each in ended), nothing),
        bills_to_date=sum((each.bills.with_solar.total for each in ended), nothing),
        measures=measures_of(life, site.assumptions),
    )


def _factor(option: str, wanted: float | None, present: float) -> float:
    if wanted is None:
        return 1.0
    if not 0 < wanted <= _MOST_TIMES * present:
        raise InputError(
            f"{option}: give a number above zero, and at most {_MOST_TIMES} times the site's "
            f"own {present:,.1f}."
        )
    return wanted / present
