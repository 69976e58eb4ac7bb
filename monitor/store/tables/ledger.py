"""Statements and the ledger. Money is in the currency's minor units."""

from datetime import date

from sqlalchemy import BigInteger, UniqueConstraint
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class StatementRow(SQLModel, table=True):
    __tablename__ = "statements"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    period_start: date = Field(primary_key=True)
    revision: int = Field(primary_key=True)
    period_end: date
    status: str
    # The statement with its inputs, as JSON.
    document: str
    # The intervals that were modelled for it, if any, so that a revision uses the same ones.
    modelled: bytes | None = None


class AcceptanceRow(SQLModel, table=True):
    """A person has accepted this much estimation in a period."""

    __tablename__ = "acceptances"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    period_start: date = Field(primary_key=True)
    estimated_share: float
    accepted_ms: int = Field(sa_type=BigInteger)


class EntryRow(SQLModel, table=True):
    __tablename__ = "entries"
    __table_args__ = (UniqueConstraint("site_id", "identity", name="entry_identity"),)
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    # Counts from 1 in each site's ledger.
    number: int = Field(primary_key=True)
    day: date
    kind: str
    # Positive is in the owner's favour.
    amount_minor: int = Field(sa_type=BigInteger)
    note: str
    origin: str
    period_start: date | None = None
    revision: int | None = None
    reverses: int | None = None
    # An opening balance's banks, as JSON.
    banks: str | None = None
    # Set on entries that a job makes, so that the database itself refuses a second posting.
    identity: str | None = None
    posted_ms: int = Field(sa_type=BigInteger)


class RecurringCostRow(SQLModel, table=True):
    __tablename__ = "recurring_costs"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    number: int = Field(primary_key=True)
    kind: str
    amount_minor: int = Field(sa_type=BigInteger)
    note: str
    first_day: date
    every_months: int
    last_day: date | None = None
    posted_count: int


statements = table_of(StatementRow)
acceptances = table_of(AcceptanceRow)
entries = table_of(EntryRow)
recurring_costs = table_of(RecurringCostRow)
