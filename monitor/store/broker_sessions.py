"""The record of the sessions that ingest keeps on an existing broker."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from monitor.store.tables.processes import broker_sessions


class Sessions(NamedTuple):
    """One for each of so many shares."""

    share_count: int
    secret: str
    added_ms: int
    # Every one of them has been subscribed.
    opened: bool = False


def read_sessions(connection: Connection) -> dict[int, Sessions]:
    """By number of shares, oldest first."""
    columns = (broker_sessions.c[name] for name in Sessions._fields)
    rows = connection.execute(select(*columns).order_by("added_ms", "share_count"))
    return {row.share_count: Sessions(*row) for row in rows}


def add_sessions(connection: Connection, sessions: Sessions) -> None:
    connection.execute(insert(broker_sessions).values(sessions._asdict()))


def mark_opened(connection: Connection, share_count: int) -> None:
    own = update(broker_sessions).filter_by(share_count=share_count)
    connection.execute(own.values(opened=True))


def delete_sessions(connection: Connection, share_count: int) -> None:
    connection.execute(delete(broker_sessions).filter_by(share_count=share_count))
