"""The store on a PostgreSQL server.

Writers take turns by locks, so code that is right on SQLite is right here. A writer that names
its sites locks only their rows in `sites`, and runs beside writers of other sites. One that
names none runs alone.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.adapt import Dumper
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, create_engine, event
from sqlalchemy.engine import ExceptionContext

from monitor.model.errors import InputError

URL_VARIABLE = "SUNLEDGER_DATABASE_URL"
_SCHEME = re.compile(r"postgres(ql)?(\+psycopg2?)?://")
# A server or a network that has gone is noticed within a minute, at either end.
_CLIENT_DEFAULTS = {
    "application_name": "sunledger",
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
}
_SESSION_SETTINGS = """
    SELECT set_config('lock_timeout', %s, false), set_config('jit', 'off', false),
        set_config('tcp_keepalives_idle', '30', false),
        set_config('tcp_keepalives_interval', '10', false),
        set_config('tcp_keepalives_count', '3', false),
        -- A reading is acknowledged once its commit returns.
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END
"""
# With the schema in the key, two stores in one database do not wait for each other.
_KEY = "hashtext(coalesce(current_schema(), '')), hashtext(%s)"
_WRITERS = "sunledger writers"
_LOCK_SITES = "SELECT FROM sites WHERE id = ANY(%s) ORDER BY id FOR NO KEY UPDATE"
_COLUMNS_IN_LOCAL_ORDER = """
    SELECT table_name, column_name FROM information_schema.columns
    WHERE table_schema = current_schema() AND table_name = ANY(%s)
        AND data_type = 'character varying' AND collation_name IS DISTINCT FROM 'C'
"""


class Postgresql:
    def __init__(self, url: str, lock_wait_s: float) -> None:
        self._options = _CLIENT_DEFAULTS | parse_url(url) | {"client_encoding": "utf8"}
        self._lock_wait_s = lock_wait_s
        host, port, name = (self._options.get(key, "") for key in ("host", "port", "dbname"))
        # Never the URL, which may hold a password.
        self.place = f"the PostgreSQL database '{name}' at {host or 'this machine'}"
        self.place += f":{port}" if port else ""
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            isolation_level="READ COMMITTED",
            max_overflow=-1,
            pool_pre_ping=True,
            hide_parameters=True,
            use_native_hstore=False,
            execution_options={"preserve_rowcount": True},
        )
        event.listen(self.engine, "handle_error", _name_number_too_large)

    def begin_reading(self, connection: Connection) -> None:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)

    def begin_writing(self, connection: Connection, site_ids: Collection[str] | None) -> None:
        kind = "lock" if site_ids is None else "lock_shared"
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_{kind}({_KEY})", (_WRITERS,))
        if site_ids:
            connection.exec_driver_sql(_LOCK_SITES, (list(site_ids),))

    @contextmanager
    def only_one(self, name: str) -> Iterator[bool]:
        with self.engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            ask = f"SELECT pg_try_advisory_lock({_KEY})"
            held = bool(connection.exec_driver_sql(ask, (f"sunledger only {name}",)).scalar())
            try:
                yield held
            finally:
                if held:
                    _release(connection)

    @contextmanager
    def migrating(self) -> Iterator[Connection]:
        from monitor.store.tables import whole_schema

        with self.engine.begin() as connection:
            self._check_encoding(connection)
            self.begin_writing(connection, None)
            yield connection
            # Text then sorts as it does in SQLite and Python, whatever the server's language.
            ours = (list(whole_schema().tables),)
            for table, column in connection.exec_driver_sql(_COLUMNS_IN_LOCAL_ORDER, ours).all():
                connection.exec_driver_sql(
                    f'ALTER TABLE "{table}" ALTER "{column}" TYPE varchar COLLATE "C"'
                )

    def _connect(self) -> psycopg.Connection[Any]:
        options: dict[str, Any] = self._options
        connection = psycopg.connect(autocommit=True, **options)
        connection.adapters.register_dumper(str, _TextDumper)
        connection.execute(_SESSION_SETTINGS, (str(max(round(self._lock_wait_s * 1000), 1)),))
        connection.autocommit = False
        return connection

    def _check_encoding(self, connection: Connection) -> None:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise InputError(
                f"Names and notes in other alphabets do not fit {self.place}, which is in "
                f"{encoding}. Make one with `createdb --encoding UTF8 --template template0`."
            )


def parse_url(url: str) -> dict[str, Any]:
    """libpq's own rules apply, so `?sslmode=`, PGPASSWORD and ~/.pgpass all work."""
    try:
        if scheme := _SCHEME.match(url := url.strip()):
            options = conninfo_to_dict("postgresql://" + url[scheme.end() :])
            # An unescaped '@' or '/' would put part of a password where messages show it.
            shown = "".join(str(options.get(key, "")) for key in ("host", "dbname"))
            if "@" not in shown and re.fullmatch("[0-9,]*", str(options.get("port", ""))):
                return dict(options)
    except (psycopg.ProgrammingError, UnicodeError):
        pass
    raise InputError(
        f"{URL_VARIABLE}: write it like postgresql://user:password@host:5432/database, or unset "
        "it to use SQLite. Percent-encode '@', '/', '%' and '?' in a password, or put it in "
        "PGPASSWORD."
    )


def _release(connection: Connection) -> None:
    driver = connection.connection.driver_connection
    assert driver is not None
    try:
        driver.execute("SELECT pg_advisory_unlock_all()")
    except psycopg.OperationalError:
        # The lock went with the connection.
        connection.invalidate()


class _TextDumper(Dumper):
    """PostgreSQL refuses NUL, so one device's odd message would otherwise block all others."""

    def dump(self, obj: str) -> bytes:
        return obj.replace("\0", "\ufffd").encode(errors="replace")


def _name_number_too_large(context: ExceptionContext) -> None:
    if isinstance(context.original_exception, psycopg.errors.NumericValueOutOfRange):
        raise InputError("A number is too large to be stored or looked up. Check what was given.")
