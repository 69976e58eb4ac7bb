"""Figures that take work to find, kept ready for metrics and Home Assistant."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class LiveSnapshotRow(SQLModel, table=True):
    __tablename__ = "live_snapshots"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    made_ms: int = Field(sa_type=BigInteger)
    last_reading_ms: int | None = Field(default=None, sa_type=BigInteger)
    # Watts by channel, as JSON.
    document: str


class TotalsSnapshotRow(SQLModel, table=True):
    __tablename__ = "totals_snapshots"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    made_ms: int = Field(sa_type=BigInteger)
    # What it was made from: the site's stale mark, its forecast and its assessment.
    mark_count: int = Field(sa_type=BigInteger)
    forecast_ms: int = Field(sa_type=BigInteger)
    assessment_stamp: str
    # Energy, health and payback months, as JSON.
    document: str


live_snapshots = table_of(LiveSnapshotRow)
totals_snapshots = table_of(TotalsSnapshotRow)
