"""Where a flood of readings lands before it is filed."""

from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class LandedBatchRow(SQLModel, table=True):
    __tablename__ = "landed_batches"
    id: int | None = Field(default=None, primary_key=True)
    # Rows of the readings table, as MessagePack.
    packed: bytes


landed_batches = table_of(LandedBatchRow)
