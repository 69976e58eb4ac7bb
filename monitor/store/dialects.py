"""The few pieces of SQL that the two databases write differently."""

import json
from collections.abc import Callable, Collection
from typing import Any

from sqlalchemy import ColumnElement, Connection, Dialect, String, Table, TypeDecorator, bindparam
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import NullType

Upsert = sqlite.Insert | postgresql.Insert


def is_postgresql(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def upsert(connection: Connection, table: Table) -> Upsert:
    """An INSERT that takes an ON CONFLICT clause."""
    return postgresql.insert(table) if is_postgresql(connection) else sqlite.insert(table)


def once_per_database(
    table: Table, build: Callable[[Upsert], Upsert]
) -> Callable[[Connection], Upsert]:
    """An upsert for a hot path, where building it costs several times more than running it."""
    built = {False: build(sqlite.insert(table)), True: build(postgresql.insert(table))}
    return lambda connection: built[is_postgresql(connection)]


def among(column: ColumnElement[Any], values: Collection[Any] | str) -> ColumnElement[bool]:
    """IN, for any number of values. A string names a parameter that will hold them."""
    if isinstance(values, str):
        return _Among(column, bindparam(values, type_=_List()))
    return _Among(column, bindparam(None, values, type_=_List()))


class _List(TypeDecorator[Collection[Any]]):
    impl = NullType
    cache_ok = True

    def process_bind_param(self, value: Collection[Any] | None, dialect: Dialect) -> object:
        listed = list(value or ())
        return listed if dialect.name == "postgresql" else json.dumps(listed)


class _Among(FunctionElement[bool]):
    inherit_cache = True


@compiles(_Among, "sqlite")
def _among_in_sqlite(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(each, **options) for each in element.clauses)
    return f"({column} IN (SELECT value FROM json_each({values})))"


@compiles(_Among, "postgresql")
def _among_in_postgresql(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    first, _ = element.clauses
    kind = "varchar" if isinstance(getattr(first.type, "impl", first.type), String) else "bigint"
    column, values = (compiler.process(each, **options) for each in element.clauses)
    return f"({column} = ANY({values}::{kind}[]))"
