"""Who wants a monthly summary, and which have been dealt with."""

from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class SummaryWishRow(SQLModel, table=True):
    __tablename__ = "summary_wishes"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")


class SummarisedRow(SQLModel, table=True):
    """The period's summary was sent, or the period was settled before anybody asked."""

    __tablename__ = "summarised_periods"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    # Its label, so that a change of billing day does not make a month new again.
    period: str = Field(primary_key=True)


summary_wishes = table_of(SummaryWishRow)
summarised_periods = table_of(SummarisedRow)
