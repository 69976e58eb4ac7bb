"""Users' tariffs, loaded prices, and the frozen copies that statements point to."""

from sqlmodel import Field, SQLModel

from monitor.store.tables import table_of


class TariffTextRow(SQLModel, table=True):
    """A tariff file or a price file, kept once under its SHA-256."""

    __tablename__ = "tariff_texts"
    digest: str = Field(primary_key=True)
    text: str


class TariffRow(SQLModel, table=True):
    __tablename__ = "tariffs"
    id: str = Field(primary_key=True)
    text_digest: str = Field(foreign_key="tariff_texts.digest")


class TariffPricesRow(SQLModel, table=True):
    """A price file of a user's tariff or a shipped one. A later position overrides an earlier."""

    __tablename__ = "tariff_prices"
    tariff_id: str = Field(primary_key=True)
    series: str = Field(primary_key=True)
    position: int = Field(primary_key=True)
    text_digest: str = Field(foreign_key="tariff_texts.digest")


class TariffSnapshotRow(SQLModel, table=True):
    __tablename__ = "tariff_snapshots"
    digest: str = Field(primary_key=True)
    # JSON: the digests of the tariff file and of each series' price files.
    contents: str


tariff_texts = table_of(TariffTextRow)
tariffs = table_of(TariffRow)
tariff_prices = table_of(TariffPricesRow)
tariff_snapshots = table_of(TariffSnapshotRow)
