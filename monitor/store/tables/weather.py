"""Weather. A place is "site:ID" for a site's own files, or a service's grid cell."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class TypicalYearRow(SQLModel, table=True):
    __tablename__ = "typical_years"
    place: str = Field(primary_key=True)
    source: str
    centre_s: int
    # 8,760 rows of little-endian float32.
    packed: bytes


class WeatherDayRow(SQLModel, table=True):
    __tablename__ = "weather_days"
    place: str = Field(primary_key=True)
    # UTC days since 1970.
    day: int = Field(primary_key=True)
    # 24 rows of little-endian float32.
    packed: bytes
    changed_ms: int = Field(sa_type=BigInteger)


class WeatherCallRow(SQLModel, table=True):
    """A recent call to a service: it counts against the limits, and may forbid another."""

    __tablename__ = "weather_calls"
    id: int | None = Field(default=None, primary_key=True)
    service: str
    place: str
    called_ms: int = Field(sa_type=BigInteger)
    # In the service's own unit of account.
    cost: int
    # Until then this place is not asked for again, nor any other if the service itself failed.
    wait_until_ms: int = Field(sa_type=BigInteger)
    service_failed: bool


typical_years = table_of(TypicalYearRow)
weather_days = table_of(WeatherDayRow)
weather_calls = table_of(WeatherCallRow)
