"""Users, what they hold, how they prove who they are, and what they changed."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class UserRow(SQLModel, table=True):
    __tablename__ = "users"
    name: str = Field(primary_key=True)
    role: str
    password_hash: str
    added_ms: int = Field(sa_type=BigInteger)


class GrantRow(SQLModel, table=True):
    __tablename__ = "grants"
    user_name: str = Field(primary_key=True, foreign_key="users.name")
    site_id: str = Field(primary_key=True, foreign_key="sites.id", index=True)


class PrivateTariffRow(SQLModel, table=True):
    """A tariff that somebody other than an admin made. All others are shared."""

    __tablename__ = "private_tariffs"
    tariff_id: str = Field(primary_key=True, foreign_key="tariffs.id")
    # None once its maker's account is removed.
    user_name: str | None = Field(default=None, foreign_key="users.name")


class SessionRow(SQLModel, table=True):
    __tablename__ = "sessions"
    # The SHA-256 of the cookie.
    digest: str = Field(primary_key=True)
    user_name: str = Field(foreign_key="users.name", index=True)
    expires_ms: int = Field(sa_type=BigInteger)


class TokenRow(SQLModel, table=True):
    __tablename__ = "tokens"
    id: str = Field(primary_key=True)
    digest: str = Field(unique=True, index=True)
    user_name: str = Field(foreign_key="users.name", index=True)
    label: str
    access: str
    issued_ms: int = Field(sa_type=BigInteger)
    expires_ms: int | None = Field(default=None, sa_type=BigInteger)


class ChangeRow(SQLModel, table=True):
    """Only ever added to. It has no foreign keys, since it outlives what it names."""

    __tablename__ = "changes"
    number: int | None = Field(default=None, primary_key=True)
    time_ms: int = Field(sa_type=BigInteger)
    user_name: str | None = Field(default=None, index=True)
    via: str
    action: str
    site_id: str | None = Field(default=None, index=True)
    detail: str


users = table_of(UserRow)
grants = table_of(GrantRow)
private_tariffs = table_of(PrivateTariffRow)
sessions = table_of(SessionRow)
tokens = table_of(TokenRow)
changes = table_of(ChangeRow)
