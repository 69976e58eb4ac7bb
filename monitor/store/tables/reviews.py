"""What metering found in counters, and what people decided about it."""

from sqlalchemy import BigInteger, Index, UniqueConstraint
from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class CounterEventRow(SQLModel, table=True):
    """A step that was not a plain rise. Metering can always work these out again."""

    __tablename__ = "counter_events"
    __table_args__ = (
        UniqueConstraint("series_id", "start_ms", name="counter_event_key"),
        Index("counter_events_by_horizon", "series_id", "horizon_ms"),
        # People type these ids, so that of a vanished event must not come back as another's.
        {"sqlite_autoincrement": True},
    )
    id: int | None = Field(default=None, primary_key=True)
    series_id: int
    start_ms: int = Field(sa_type=BigInteger)
    end_ms: int = Field(sa_type=BigInteger)
    horizon_ms: int = Field(sa_type=BigInteger)
    kind: str
    before_milliwh: int = Field(sa_type=BigInteger)
    after_milliwh: int = Field(sa_type=BigInteger)
    counted_milliwh: int = Field(sa_type=BigInteger)
    verdict: str | None = None


class CounterDecisionRow(SQLModel, table=True):
    __tablename__ = "counter_decisions"
    series_id: int = Field(primary_key=True)
    start_ms: int = Field(primary_key=True, sa_type=BigInteger)
    end_ms: int = Field(sa_type=BigInteger)
    kind: str
    verdict: str
    step_milliwh: int = Field(sa_type=BigInteger)
    decided_ms: int = Field(sa_type=BigInteger)


counter_events = table_of(CounterEventRow)
counter_decisions = table_of(CounterDecisionRow)
