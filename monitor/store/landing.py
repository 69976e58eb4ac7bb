"""Committing large batches cheaply.

A batch from a fleet has a reading or two for each of thousands of series, and filing it would
make SQLite rewrite a page for each. So it is committed as one row, and many are filed together.
PostgreSQL has no such cost, and there nothing lands.
"""

from collections.abc import Iterable, Mapping

import msgspec
from sqlalchemy import Connection, delete, insert, select

from monitor.model.readings import Reading, SeriesKey
from monitor.store.database import Store
from monitor.store.readings import Row, add_rows, rows_of
from monitor.store.tables.landing import landed_batches

_decode = msgspec.msgpack.Decoder(list[Row]).decode


def land_readings(
    connection: Connection, batch: Iterable[Reading], series_ids: Mapping[SeriesKey, int]
) -> None:
    packed = msgspec.msgpack.encode(rows_of(batch, series_ids))
    connection.execute(insert(landed_batches), {"packed": packed})


def file_landed(store: Store) -> None:
    """Move what has landed to the readings table. Call it before reading that table."""
    with store.reading() as connection:
        if connection.scalar(select(landed_batches.c.id).limit(1)) is None:
            return
    with store.writing() as connection:
        file_batches(connection)


def file_batches(connection: Connection) -> None:
    batches = connection.scalars(select(landed_batches.c.packed).order_by(landed_batches.c.id))
    add_rows(connection, [row for packed in batches for row in _decode(packed)])
    connection.execute(delete(landed_batches))
