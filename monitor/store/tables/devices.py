"""Users' device profiles, and what devices said besides their readings."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class DeviceProfileRow(SQLModel, table=True):
    __tablename__ = "device_profiles"
    id: str = Field(primary_key=True)
    # The TOML file as it was given.
    document: str
    changed_ms: int = Field(sa_type=BigInteger)


class DeviceStatusRow(SQLModel, table=True):
    __tablename__ = "device_statuses"
    site_id: str = Field(primary_key=True)
    device_id: str = Field(primary_key=True)
    online: bool
    heard_ms: int = Field(sa_type=BigInteger)


class RejectionRow(SQLModel, table=True):
    """A count of rejected messages, with the latest as a sample."""

    __tablename__ = "rejections"
    # Empty where the topic belongs to no site, or to no device.
    site_id: str = Field(primary_key=True)
    device_id: str = Field(primary_key=True)
    outcome: str = Field(primary_key=True)
    # One of a fixed few, so that no flood of messages can grow the table.
    bucket: int = Field(primary_key=True)
    message_count: int = Field(sa_type=BigInteger)
    last_ms: int = Field(sa_type=BigInteger)
    reason: str
    topic: str
    payload: str


device_profiles = table_of(DeviceProfileRow)
device_statuses = table_of(DeviceStatusRow)
rejections = table_of(RejectionRow)
