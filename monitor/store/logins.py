"""Sessions and API tokens. Only their digests are kept."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, or_, select

from monitor.store.tables.accounts import sessions, tokens


class StoredToken(NamedTuple):
    id: str
    user_name: str
    label: str
    access: str
    issued_ms: int
    expires_ms: int | None


_TOKENS = select(*(tokens.c[name] for name in StoredToken._fields))


def save_session(
    connection: Connection, digest: str, name: str, now_ms: int, expires_ms: int
) -> None:
    connection.execute(delete(sessions).where(sessions.c.expires_ms <= now_ms))
    connection.execute(
        insert(sessions).values(digest=digest, user_name=name, expires_ms=expires_ms)
    )


def session_user(connection: Connection, digest: str, now_ms: int) -> str | None:
    query = select(sessions.c.user_name).where(sessions.c.digest == digest)
    name: str | None = connection.scalar(query.where(sessions.c.expires_ms > now_ms))
    return name


def delete_session(connection: Connection, digest: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.digest == digest))


def delete_sessions_of(connection: Connection, name: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.user_name == name))


def save_token(connection: Connection, digest: str, token: StoredToken) -> None:
    connection.execute(insert(tokens).values(digest=digest, **token._asdict()))


def live_token(connection: Connection, digest: str, now_ms: int) -> StoredToken | None:
    live = or_(tokens.c.expires_ms.is_(None), tokens.c.expires_ms > now_ms)
    row = connection.execute(_TOKENS.where(tokens.c.digest == digest, live)).first()
    return None if row is None else StoredToken(*row)


def read_tokens(connection: Connection, name: str | None) -> list[StoredToken]:
    query = _TOKENS if name is None else _TOKENS.where(tokens.c.user_name == name)
    rows = connection.execute(query.order_by(tokens.c.issued_ms, tokens.c.id))
    return [StoredToken(*row) for row in rows]


def delete_token(connection: Connection, token_id: str) -> None:
    connection.execute(delete(tokens).where(tokens.c.id == token_id))


def delete_tokens_of(connection: Connection, name: str) -> None:
    connection.execute(delete(tokens).where(tokens.c.user_name == name))
