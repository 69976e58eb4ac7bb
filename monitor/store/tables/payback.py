"""Promises, standings and forecasts. Money is in the currency's minor units."""

from datetime import date

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class PromiseRow(SQLModel, table=True):
    __tablename__ = "promises"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    version: int = Field(primary_key=True)
    document: str
    frozen_ms: int = Field(sa_type=BigInteger)


class PromisedYearRow(SQLModel, table=True):
    """The shape of a year's generation. Promises for like roofs in one place share it."""

    __tablename__ = "promised_years"
    digest: str = Field(primary_key=True)
    packed: bytes


class StandingRow(SQLModel, table=True):
    """A site's totals, rewritten with every change to its ledger so that reading them is cheap."""

    __tablename__ = "standings"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    investment_minor: int = Field(sa_type=BigInteger)
    realised_minor: int = Field(sa_type=BigInteger)
    promised_to_date_minor: int = Field(sa_type=BigInteger)
    settled_through: date | None = None
    # Rises with every rewrite, so that a forecast can tell that it is out of date.
    change_count: int = Field(default=0, sa_type=BigInteger)


class ForecastRow(SQLModel, table=True):
    """A site's latest payback report, for pages."""

    __tablename__ = "forecasts"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    # The standing's, when the report was made.
    change_count: int = Field(sa_type=BigInteger)
    made_ms: int = Field(sa_type=BigInteger)
    due_ms: int = Field(sa_type=BigInteger)
    # Compressed JSON. None if no report could be made yet.
    document: bytes | None = None


class ForecastMonthRow(SQLModel, table=True):
    """The last forecast of each month."""

    __tablename__ = "forecast_months"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    made_in: str = Field(primary_key=True)
    early: str
    likely: str
    late: str


promises = table_of(PromiseRow)
promised_years = table_of(PromisedYearRow)
standings = table_of(StandingRow)
forecasts = table_of(ForecastRow)
forecast_months = table_of(ForecastMonthRow)
