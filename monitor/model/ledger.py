"""The ledger's entries. Amounts are positive when they are in the owner's favour."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from monitor.model.calendar import add_months


class EntryKind(StrEnum):
    INVESTMENT = "investment"
    ADDED_ARRAY = "added_array"
    SUBSIDY = "subsidy"
    SAVINGS = "savings"
    ADJUSTMENT = "adjustment"
    OPENING_BALANCE = "opening_balance"
    OTHER_INCOME = "other_income"
    REPAIR = "repair"
    INSURANCE = "insurance"
    CLEANING = "cleaning"
    LOAN_INTEREST = "loan_interest"
    OTHER_COST = "other_cost"


# These make up the sum to be repaid. All other kinds make up what has been realised.
CAPITAL_KINDS = frozenset({EntryKind.INVESTMENT, EntryKind.ADDED_ARRAY, EntryKind.SUBSIDY})
RUNNING_COST_KINDS = frozenset(
    {
        EntryKind.REPAIR,
        EntryKind.INSURANCE,
        EntryKind.CLEANING,
        EntryKind.LOAN_INTEREST,
        EntryKind.OTHER_COST,
    }
)


class Origin(StrEnum):
    SITE_FILE = "site_file"
    STATEMENT = "statement"
    RECURRING = "recurring"
    HAND = "hand"
    # A utility's figure that somebody has accepted in place of ours.
    CASE = "case"


@dataclass(frozen=True)
class Entry:
    day: date
    kind: EntryKind
    amount: Decimal
    note: str
    origin: Origin
    posted: datetime
    # Given when it is posted.
    number: int = 0
    period_start: date | None = None
    revision: int | None = None
    # The number of the entry that this one cancels.
    reverses: int | None = None
    # On an opening balance: what each of the tariff's banks held at the end of `day`.
    banks: Mapping[str, Decimal] | None = None

    def reversal(self, note: str, now: datetime) -> "Entry":
        """Dated like the mistake, so that it never counted on any day."""
        return Entry(
            self.day, self.kind, 0 - self.amount, note, self.origin, now, reverses=self.number
        )


@dataclass(frozen=True)
class RecurringCost:
    number: int
    kind: EntryKind
    amount: Decimal
    currency: str
    note: str
    first_day: date
    every_months: int
    last_day: date | None = None
    posted_count: int = 0

    def unposted_days(self, through: date) -> list[date]:
        days: list[date] = []
        while True:
            day = add_months(self.first_day, (self.posted_count + len(days)) * self.every_months)
            if day > min(through, self.last_day or through):
                return days
            days.append(day)


def in_force(entries: Sequence[Entry]) -> list[Entry]:
    """Without the mistakes and their reversals."""
    cancelled = {entry.reverses for entry in entries}
    return [entry for entry in entries if not entry.reverses and entry.number not in cancelled]


def opening_balance(entries: Sequence[Entry]) -> Entry | None:
    openings = (entry for entry in in_force(entries) if entry.kind is EntryKind.OPENING_BALANCE)
    return next(openings, None)


def total(entries: Iterable[Entry]) -> Decimal:
    return sum((entry.amount for entry in entries), Decimal(0))
