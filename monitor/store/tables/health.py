"""Assessments, incidents, and who is told of them."""

from datetime import date

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class AssessmentRow(SQLModel, table=True):
    __tablename__ = "assessments"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    # A digest of the day and the inputs. While it stays the same, nothing is due.
    stamp: str
    # The last day judged.
    through: date | None = None
    # The figures as JSON.
    document: str


class IncidentRow(SQLModel, table=True):
    __tablename__ = "incidents"
    __table_args__ = ({"sqlite_autoincrement": True},)
    id: int | None = Field(default=None, primary_key=True)
    site_id: str = Field(foreign_key="sites.id", index=True)
    kind: str
    subject: str | None = None
    first_day: date
    last_day: date | None = None
    evidence: str
    lost_milliwh: int | None = Field(default=None, sa_type=BigInteger)
    lost_minor: int | None = Field(default=None, sa_type=BigInteger)
    losing_milliwh_per_day: int | None = Field(default=None, sa_type=BigInteger)
    losing_minor_per_day: int | None = Field(default=None, sa_type=BigInteger)
    use_assumed: bool = False
    # Later data showed that it was no fault, or another kind. It is kept in case it returns.
    withdrawn: bool = False
    acknowledged_ms: int | None = Field(default=None, sa_type=BigInteger)
    note: str | None = None


class TargetRow(SQLModel, table=True):
    __tablename__ = "notification_targets"
    __table_args__ = ({"sqlite_autoincrement": True},)
    id: int | None = Field(default=None, primary_key=True)
    # An Apprise URL, which may hold a password.
    url: str
    # None for every site.
    site_id: str | None = Field(default=None, foreign_key="sites.id")
    # Since the last success.
    failures: int = 0
    retry_ms: int = Field(default=0, sa_type=BigInteger)


class NoticeRow(SQLModel, table=True):
    """What a target was last told of an incident."""

    __tablename__ = "notices"
    target_id: int = Field(primary_key=True, foreign_key="notification_targets.id")
    incident_id: int = Field(primary_key=True, foreign_key="incidents.id")
    ended: bool


assessments = table_of(AssessmentRow)
incidents = table_of(IncidentRow)
notification_targets = table_of(TargetRow)
notices = table_of(NoticeRow)
