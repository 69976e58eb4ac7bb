"""The schema, a module per topic. Times are milliseconds since 1970, UTC."""

from importlib import import_module
from pkgutil import iter_modules

from sqlalchemy import MetaData, Table
from sqlmodel import SQLModel


def table_of(model: type[SQLModel]) -> Table:
    """The Core table behind a model: queries use Core, which is many times cheaper per row."""
    return SQLModel.metadata.tables[str(model.__tablename__)]


def whole_schema() -> MetaData:
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return SQLModel.metadata
