"""What the jobs have done, and where they failed."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class SiteFailureRow(SQLModel, table=True):
    """A job's latest failure at a site. It goes when the job next succeeds there."""

    __tablename__ = "site_failures"

    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    job: str = Field(primary_key=True)
    failed_ms: int = Field(sa_type=BigInteger)
    error: str


site_failures = table_of(SiteFailureRow)
