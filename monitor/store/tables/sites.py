"""Sites, their broker passwords, and the marks that tell jobs what to do."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class SiteRow(SQLModel, table=True):
    __tablename__ = "sites"
    id: str = Field(primary_key=True)
    account: str | None = Field(default=None, index=True)
    currency: str
    # The site as JSON.
    document: str
    added_ms: int = Field(sa_type=BigInteger)
    changed_ms: int = Field(sa_type=BigInteger)


class CredentialRow(SQLModel, table=True):
    __tablename__ = "credentials"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    password_hash: str
    issued_ms: int = Field(sa_type=BigInteger)


class StaleRow(SQLModel, table=True):
    """The site's statements may be out of date from this slot on."""

    __tablename__ = "stale"
    site_id: str = Field(primary_key=True, foreign_key="sites.id")
    from_slot: int
    # The scheduler leaves the site alone until then.
    due_ms: int = Field(sa_type=BigInteger)
    # Rises with every mark and every settlement, so that a settler can tell it was overtaken.
    mark_count: int = Field(sa_type=BigInteger)


class CounterRow(SQLModel, table=True):
    """Named numbers through which commands and the running service signal each other."""

    __tablename__ = "counters"
    name: str = Field(primary_key=True)
    value: int = Field(sa_type=BigInteger)


sites = table_of(SiteRow)
credentials = table_of(CredentialRow)
stale = table_of(StaleRow)
counters = table_of(CounterRow)
