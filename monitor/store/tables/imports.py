"""Imported files, and every issue of the days that a utility can reissue."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class ImportRow(SQLModel, table=True):
    """Its series have the source "file:" and its id. The row stays when it is undone."""

    __tablename__ = "imports"
    id: int | None = Field(default=None, primary_key=True)
    site_id: str = Field(foreign_key="sites.id", index=True)
    # Of the bytes, and of the energy that was read from them.
    file_digest: str
    energy_digest: str
    # What was understood, as JSON.
    summary: str
    imported_ms: int = Field(sa_type=BigInteger)
    undone_ms: int | None = Field(default=None, sa_type=BigInteger)


class IssuedDayRow(SQLModel, table=True):
    """One datastream's day as one file gave it, whether or not a later issue has replaced it."""

    __tablename__ = "issued_days"
    import_id: int = Field(primary_key=True, foreign_key="imports.id")
    stream: str = Field(primary_key=True)
    first_slot: int = Field(primary_key=True)
    part: str
    channel: str
    issued_ms: int = Field(sa_type=BigInteger)
    # 96 little-endian 64-bit integers, and 96 bytes.
    milliwh: bytes
    quality: bytes


imports = table_of(ImportRow)
issued_days = table_of(IssuedDayRow)
