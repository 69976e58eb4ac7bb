"""Series and their intervals."""

from sqlalchemy import BigInteger, UniqueConstraint
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class SeriesRow(SQLModel, table=True):
    __tablename__ = "series"
    __table_args__ = (
        UniqueConstraint(
            *("site_id", "source", "channel", "kind", "part", "register", "panel_input"),
            name="series_key",
        ),
        # The id of a deleted series must not come back as another's.
        {"sqlite_autoincrement": True},
    )
    id: int | None = Field(default=None, primary_key=True)
    site_id: str = Field(foreign_key="sites.id")
    source: str
    channel: str
    kind: str
    part: str
    # A field called `register` would hide a method of the model's class.
    tariff_register: str = Field(sa_column_kwargs={"name": "register"})
    panel_input: str
    # A file's rank among the site's sources. A device's is in the site file.
    rank: int | None = None


class IntervalDayRow(SQLModel, table=True):
    """One series' 96 intervals of one UTC day, packed."""

    __tablename__ = "interval_days"
    series_id: int = Field(primary_key=True, foreign_key="series.id")
    # Days since 1970.
    day: int = Field(primary_key=True)
    packed: bytes
    changed_ms: int = Field(sa_type=BigInteger)


series = table_of(SeriesRow)
interval_days = table_of(IntervalDayRow)
