"""The record of who changed what."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, func, insert, select

from monitor.model.calendar import epoch_ms, instant_of
from monitor.store.tables.accounts import changes

_LONGEST_DETAIL = 2000


@dataclass(frozen=True)
class Actor:
    # None at the command line, and in the pages while there is no account.
    user: str | None
    # "command", "pages", "api" or "token <id>".
    via: str


@dataclass(frozen=True)
class Change:
    number: int
    time: datetime
    user: str | None
    via: str
    action: str
    site: str | None
    detail: str


def record_change(
    connection: Connection,
    actor: Actor,
    now: datetime,
    action: str,
    detail: str = "",
    site_id: str | None = None,
) -> None:
    # PostgreSQL stores no NUL, and neither database stores half of a surrogate pair.
    text = detail[:_LONGEST_DETAIL].replace("\0", "?").encode(errors="replace").decode()
    connection.execute(
        insert(changes).values(
            time_ms=epoch_ms(now),
            user_name=actor.user,
            via=actor.via,
            action=action,
            site_id=site_id,
            detail=text,
        )
    )


def read_changes(
    connection: Connection, user: str | None, site_id: str | None, offset: int, limit: int
) -> tuple[list[Change], int]:
    """Newest first, with how many there are in all."""
    wanted = [
        column == value
        for column, value in ((changes.c.user_name, user), (changes.c.site_id, site_id))
        if value
    ]
    total = connection.scalar(select(func.count()).select_from(changes).where(*wanted)) or 0
    query = select(changes).where(*wanted).order_by(changes.c.number.desc())
    return [
        Change(
            row.number,
            instant_of(row.time_ms),
            row.user_name,
            row.via,
            row.action,
            row.site_id,
            row.detail,
        )
        for row in connection.execute(query.offset(offset).limit(limit))
    ], total
