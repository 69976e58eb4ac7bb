"""What the service's processes tell each other."""

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class ProcessRow(SQLModel, table=True):
    __tablename__ = "processes"
    # With this key, a process that is started again takes its own place.
    host: str = Field(primary_key=True)
    http_port: int = Field(primary_key=True)
    # Separated by spaces.
    roles: str
    share: str | None
    broker: str | None
    built_in_broker: bool
    version: str
    started_ms: int = Field(sa_type=BigInteger)
    heartbeat_ms: int = Field(sa_type=BigInteger)
    problem: str | None
    # The row stays, to say which broker and how many shares were last used.
    stopped: bool


class JobRunRow(SQLModel, table=True):
    __tablename__ = "job_runs"
    job: str = Field(primary_key=True)
    start_ms: int = Field(sa_type=BigInteger)
    ended: bool
    success_ms: int | None = Field(sa_type=BigInteger)


class BrokerSessionsRow(SQLModel, table=True):
    """The sessions that we keep on an existing broker, one for each of so many shares."""

    __tablename__ = "broker_sessions"
    share_count: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    # Their client ids follow from it.
    secret: str
    added_ms: int = Field(sa_type=BigInteger)
    opened: bool


processes = table_of(ProcessRow)
job_runs = table_of(JobRunRow)
broker_sessions = table_of(BrokerSessionsRow)
