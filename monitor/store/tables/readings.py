"""Raw readings, and the marks that say which have not been metered yet."""

from sqlalchemy import BigInteger, SmallInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class ReadingRow(SQLModel, table=True):
    __tablename__ = "readings"
    __table_args__ = ({"sqlite_with_rowid": False},)
    # No foreign key: checking it would slow ingest.
    series_id: int = Field(primary_key=True)
    time_ms: int = Field(primary_key=True, sa_type=BigInteger)
    # Part of the key, so that of two values for one instant neither wins by arriving first.
    value_milli: int = Field(primary_key=True, sa_type=BigInteger)
    arrival_ms: int = Field(sa_type=BigInteger)
    flags: int = Field(sa_type=SmallInteger)
    stated_ms: int | None = Field(default=None, sa_type=BigInteger)
    meter_serial: str | None = None


class UnmeteredRow(SQLModel, table=True):
    """Readings between these times have arrived since the series was last metered."""

    __tablename__ = "unmetered"
    series_id: int = Field(primary_key=True)
    from_ms: int = Field(sa_type=BigInteger)
    to_ms: int = Field(sa_type=BigInteger)
    # Rises with every mark, so that metering clears only what it has seen.
    mark_count: int = Field(sa_type=BigInteger)


class ReadingDayRow(SQLModel, table=True):
    """What thinning kept of one series' readings of one UTC day, packed."""

    __tablename__ = "reading_days"
    series_id: int = Field(primary_key=True)
    # Days since 1970.
    day: int = Field(primary_key=True)
    packed: bytes


readings = table_of(ReadingRow)
reading_days = table_of(ReadingDayRow)
unmetered = table_of(UnmeteredRow)
