"""A difference that somebody has to deal with, and what a later file does to it."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from monitor.model.calendar import Period
from monitor.reconciliation.figures import Comparison, Finding, Kind, Part


class State(StrEnum):
    OPEN = "open"
    ACCEPTED = "accepted"
    DISPUTED = "disputed"
    RESOLVED = "resolved"


class CaseKey(NamedTuple):
    kind: Kind
    start: date
    # Counts an account's rows that start on the same day.
    copy: int


@dataclass(frozen=True, slots=True)
class Facts:
    """What a case rests on, as it was when the row was last compared."""

    row: Comparison
    # For a case that is not about the row's money.
    finding: Finding | None = None
    # Our export on each of its days, or None where that was not measured throughout.
    daily_export_kwh: tuple[float | None, ...] = ()
    tolerance_percent: float | None = None
    source: str = ""

    @property
    def period(self) -> Period:
        return self.row.theirs.period

    @property
    def difference(self) -> Decimal | None:
        return None if self.finding else self.row.difference

    @property
    def causes(self) -> tuple[Part, ...]:
        return () if self.finding else self.row.causes

    @property
    def evidence(self) -> str:
        if self.finding:
            return self.finding.evidence
        return " ".join(part.evidence for part in self.causes)


@dataclass(frozen=True, slots=True)
class Event:
    at: datetime
    state: State
    note: str
    # Who did it, where that is known.
    by: str | None = None


@dataclass(frozen=True, slots=True)
class Case:
    # The site's id or, for an unknown account, what the utility calls it.
    subject: str
    key: CaseKey
    facts: Facts
    currency: str | None
    history: tuple[Event, ...]
    # The comparison no longer finds it.
    mended: bool = False
    # What the ledger holds for it.
    posted: Decimal = Decimal(0)
    # Given when it is stored.
    number: int = 0

    @property
    def state(self) -> State:
        return self.history[-1].state

    @property
    def site(self) -> str | None:
        return None if self.key.kind is Kind.UNKNOWN_ACCOUNT else self.subject

    def moved(self, state: State, note: str, now: datetime, by: str | None = None) -> "Case":
        return replace(self, history=(*self.history, Event(now, state, note, by)))


def opened(subject: str, key: CaseKey, facts: Facts, currency: str | None, now: datetime) -> Case:
    return Case(
        subject, key, facts, currency, (Event(now, State.OPEN, f"Found in {facts.source}."),)
    )


def found_again(case: Case, facts: Facts, now: datetime) -> Case:
    """A person's decision stands for as long as the utility's figures do."""
    old, fresh = case.facts, replace(case, facts=facts, mended=False)
    if case.mended:
        return fresh.moved(State.OPEN, f"Found again in {facts.source}.", now)
    change = ""
    if old.difference != facts.difference:
        change = f" The difference was {old.difference} and is now {facts.difference}."
    if old.row.theirs != facts.row.theirs and (not facts.finding or old.finding != facts.finding):
        state = State.DISPUTED if case.state is State.DISPUTED else State.OPEN
        return fresh.moved(state, f"Other figures came in {facts.source}.{change}", now)
    if change:
        return fresh.moved(case.state, f"Our readings or tariff changed.{change}", now)
    return case if replace(facts, source=old.source) == old else fresh


def not_found(case: Case, source: str, now: datetime) -> Case:
    if case.mended:
        return case
    return replace(case, mended=True).moved(State.RESOLVED, f"No longer found, with {source}.", now)
