"""Whole tables out of one database and into another, a chunk at a time.

The tables are read from the database itself and not from the code, since a backup is loaded into
the schema of the version that made it.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import blake2b
from typing import Any

import msgspec
from sqlalchemy import (
    ColumnElement,
    Connection,
    MetaData,
    String,
    Table,
    func,
    inspect,
    select,
    text,
    true,
)
from sqlalchemy.exc import DatabaseError, DBAPIError, OperationalError

from monitor.model.errors import InputError
from monitor.store.counters import STORE_ID
from monitor.store.dialects import is_postgresql
from monitor.store.tables import whole_schema

Rows = Sequence[Sequence[Any]]

_CHUNK_BYTES = 1024**2
_MOST_CHUNK_ROWS = 2_000
# Every other row belongs to one of these, or is the service's own housekeeping.
_FILLED_BY_PEOPLE = (
    *("sites", "users", "tariffs", "tariff_prices"),
    *("device_profiles", "notification_targets", "cases"),
)
# It says who is running on one live store, which is not true of a copy.
_UNCOPIED_TABLE = "processes"


def stored_tables(connection: Connection, names: Collection[str] | None = None) -> list[Table]:
    """Those that a copy holds, each after the ones that it refers to."""
    wanted = set(whole_schema().tables if names is None else names) - {_UNCOPIED_TABLE}
    schema = MetaData()
    schema.reflect(connection, only=lambda name, _: name in wanted)
    return schema.sorted_tables


def holds_data(connection: Connection) -> bool:
    present = set(inspect(connection).get_table_names()).intersection(_FILLED_BY_PEOPLE)
    return any(connection.scalar(text(f"SELECT 1 FROM {name} LIMIT 1")) for name in present)


def count_rows(connection: Connection, table: Table) -> int:
    query = select(func.count()).select_from(table).where(_copied(table))
    return connection.execute(query).scalar_one()


def read_chunks(connection: Connection, table: Table) -> Iterator[tuple[Rows, bytes]]:
    """Some rows, and the same as MessagePack. In no order, since sorting a fleet takes a disk."""
    query = select(table).where(_copied(table)).execution_options(stream_results=True)
    with _naming_damage(table), connection.execute(query) as result:
        count = 1
        while rows := list(map(tuple, result.fetchmany(count))):
            packed = msgspec.msgpack.encode(rows)
            yield rows, packed
            fitting = len(rows) * _CHUNK_BYTES // len(packed) + 1
            count = min(fitting, 4 * count, _MOST_CHUNK_ROWS)


def load_chunks(
    connection: Connection, table: Table, columns: Sequence[str], chunks: Iterable[Rows]
) -> None:
    """Dates may be given as ISO text."""
    # A migration may have put rows there, which the copy has too.
    connection.execute(table.delete().where(_copied(table)))
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, columns))})"
    load = _copy_in if is_postgresql(connection) else _insert
    for rows in chunks:
        load(connection, target, rows)


def last_id(connection: Connection, table: Table) -> int | None:
    """The highest id that the table has ever given out, or None if it has given none."""
    if (column := table.autoincrement_column) is None:
        return None
    if is_postgresql(connection):
        given = select(func.pg_sequence_last_value(_sequence_of(table)))
    else:
        given = select(text("seq FROM sqlite_sequence")).where(text("name = :name"))
    ids = connection.scalar(given, {"name": table.name}), connection.scalar(func.max(column))
    return max((int(each) for each in ids if each), default=None)


def continue_ids(connection: Connection, table: Table, last: int | None) -> None:
    if last is None or table.autoincrement_column is None:
        return
    if is_postgresql(connection):
        connection.execute(select(func.setval(_sequence_of(table), last)))
        return
    values = {"name": table.name, "last": last}
    definition = text("SELECT sql FROM sqlite_master WHERE name = :name")
    # Any other table goes on from its highest row.
    if "AUTOINCREMENT" in connection.execute(definition, values).scalar_one():
        connection.execute(text("DELETE FROM sqlite_sequence WHERE name = :name"), values)
        connection.execute(text("INSERT INTO sqlite_sequence VALUES (:name, :last)"), values)


class Fingerprint:
    """Of a table's rows: the same in any order, and on either database."""

    def __init__(self, table: Table) -> None:
        self.rows, self.digest = 0, 0
        self._texts = [at for at, each in enumerate(table.c) if isinstance(each.type, String)]

    def add(self, rows: Rows) -> None:
        # PostgreSQL is given a stand-in for NUL, which it cannot hold.
        if any("\0" in (row[at] or "") for at in self._texts for row in rows):
            rows = [
                [v.replace("\0", "\ufffd") if isinstance(v, str) else v for v in row]
                for row in rows
            ]
        self.rows += len(rows)
        for packed in map(msgspec.msgpack.encode, rows):
            self.digest += int.from_bytes(blake2b(packed, digest_size=16).digest())


def _copied(table: Table) -> ColumnElement[bool]:
    return table.c.name != STORE_ID if table.name == "counters" else true()


@contextmanager
def _naming_damage(table: Table) -> Iterator[None]:
    try:
        yield
    except OperationalError:
        raise
    except DatabaseError as error:
        raise InputError(
            f"The table '{table.name}' cannot be read ({str(error.orig).splitlines()[0]}). Check "
            "the store with `sunledger doctor`, and keep your earlier backups."
        ) from None


def _sequence_of(table: Table) -> ColumnElement[Any]:
    assert table.autoincrement_column is not None
    return func.pg_get_serial_sequence(table.name, table.autoincrement_column.name)


def _insert(connection: Connection, target: str, rows: Rows) -> None:
    marks = ", ".join("?" * len(rows[0]))
    connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({marks})", list(map(tuple, rows)))


def _copy_in(connection: Connection, target: str, rows: Rows) -> None:
    """A COPY for each chunk: the server holds its checks of foreign keys until one ends."""
    import psycopg

    driver, statement = connection.connection.driver_connection, f"COPY {target} FROM STDIN"
    assert driver is not None
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:
        raise DBAPIError.instance(statement, None, error, psycopg.Error) from None
