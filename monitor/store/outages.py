"""Telling a store that is locked, full or away from a fault in the program."""

import sqlite3

from sqlalchemy.exc import OperationalError


def describe_outage(error: BaseException) -> str | None:
    """What happened and what to check, or None if the error is of another kind."""
    cause = getattr(error, "orig", error)
    if isinstance(cause, sqlite3.OperationalError):
        check = "the disk has room and that no other program holds the database"
    elif isinstance(error, OperationalError):
        check = "PostgreSQL is running and that SUNLEDGER_DATABASE_URL is right"
    else:
        return None
    detail = str(cause).strip().partition("\n")[0]
    return f"the store cannot be used just now ({detail}). Check that {check}, then try again."
