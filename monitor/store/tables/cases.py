"""A utility's figures, and the cases that come of comparing them."""

from datetime import date

from sqlalchemy import BigInteger, UniqueConstraint
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class FiguresRow(SQLModel, table=True):
    """A row of a utility's file. One that a later file corrects is kept."""

    __tablename__ = "utility_figures"
    id: int | None = Field(default=None, primary_key=True)
    site_id: str = Field(foreign_key="sites.id", index=True)
    period_start: date
    period_end: date
    # The figures, as JSON.
    document: str
    source: str
    received_ms: int = Field(sa_type=BigInteger)
    replaced_ms: int | None = Field(default=None, sa_type=BigInteger)


class CaseRow(SQLModel, table=True):
    __tablename__ = "cases"
    __table_args__ = (
        UniqueConstraint("subject", "kind", "period_start", "copy_number", name="case_identity"),
    )
    number: int = Field(primary_key=True)
    # The site's id, or what the utility calls an account that we do not know.
    subject: str
    site_id: str | None = Field(default=None, foreign_key="sites.id", index=True)
    kind: str
    period_start: date
    copy_number: int
    # These repeat the document, for queries.
    state: str = Field(index=True)
    cause: str | None = None
    currency: str | None = None
    difference_minor: int | None = Field(default=None, sa_type=BigInteger)
    posted_minor: int = Field(sa_type=BigInteger)
    # The case with its facts and history, as JSON.
    document: str


utility_figures = table_of(FiguresRow)
cases = table_of(CaseRow)
