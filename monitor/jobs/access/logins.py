"""Signing in and out, and API tokens."""

import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from hashlib import sha256

from sqlalchemy import Connection

from monitor.jobs.access.passwords import password_matches
from monitor.jobs.access.users import folded, load_user
from monitor.model.accounts import KEEPER, VISITOR, Role, TokenAccess, Viewer
from monitor.model.calendar import epoch_ms, instant_of
from monitor.model.errors import InputError
from monitor.store import logins, users
from monitor.store.changes import Actor, record_change
from monitor.store.database import Store
from monitor.store.logins import StoredToken

SESSION_LIFE = timedelta(days=30)
MOST_TOKENS, MOST_TOKEN_DAYS = 50, 3650
_LONGEST_LABEL = 100


@dataclass(frozen=True)
class Token:
    id: str
    user: str
    label: str
    access: TokenAccess
    issued: datetime
    expires: datetime | None


@dataclass(frozen=True)
class IssuedToken(Token):
    # Shown this once.
    token: str


def check_password(store: Store, name: str, password: str) -> bool:
    return _proven(store, name, password) is not None


def sign_in(store: Store, name: str, password: str, now: datetime) -> str | None:
    """A new session's secret, or None if the name or the password is wrong."""
    if (user := _proven(store, name, password)) is None:
        return None
    secret = secrets.token_urlsafe(32)
    with store.writing() as connection:
        # The password may have been reset while it was being checked.
        if users.find_user(connection, user.name) != user:
            return None
        expires_ms = epoch_ms(now + SESSION_LIFE)
        logins.save_session(connection, _digest(secret), user.name, epoch_ms(now), expires_ms)
    return secret


def sign_out(store: Store, secret: str) -> None:
    with store.writing() as connection:
        logins.delete_session(connection, _digest(secret))


def session_viewer(store: Store, secret: str | None, now: datetime) -> Viewer:
    with store.reading() as connection:
        if not users.has_users(connection):
            return KEEPER
        name = secret and logins.session_user(connection, _digest(secret), epoch_ms(now))
        return _viewer(connection, name) if name else VISITOR


def token_viewer(store: Store, secret: str, now: datetime) -> tuple[Viewer, Token | None]:
    with store.reading() as connection:
        if not users.has_users(connection):
            return KEEPER, None
        token = logins.live_token(connection, _digest(secret), epoch_ms(now))
        return (_viewer(connection, token.user_name), _token(token)) if token else (VISITOR, None)


def issue_token(
    store: Store,
    name: str,
    label: str,
    access: TokenAccess,
    days: int | None,
    actor: Actor,
    now: datetime,
) -> IssuedToken:
    label = label.strip()
    if not 0 < len(label) <= _LONGEST_LABEL or not label.isprintable():
        raise InputError(f"Say what the token is for, in up to {_LONGEST_LABEL} characters.")
    if days is not None and not 1 <= days <= MOST_TOKEN_DAYS:
        raise InputError(f"A token lasts from 1 to {MOST_TOKEN_DAYS} days, or until revoked.")
    secret = "sunledger_" + secrets.token_urlsafe(32)
    expires_ms = None if days is None else epoch_ms(now + timedelta(days=days))
    with store.writing() as connection:
        user = load_user(connection, name)
        if access is TokenAccess.METRICS and user.role is not Role.ADMIN:
            raise InputError("The metrics cover every site, so only an admin has a token for them.")
        if len(logins.read_tokens(connection, user.name)) >= MOST_TOKENS:
            raise InputError(f"'{user.name}' has {MOST_TOKENS} tokens. Revoke one first.")
        token = StoredToken(
            secrets.token_hex(6), user.name, label, access.value, epoch_ms(now), expires_ms
        )
        logins.save_token(connection, _digest(secret), token)
        record_change(connection, actor, now, "issue_token", _about(token))
    return IssuedToken(**vars(_token(token)), token=secret)


def list_tokens(store: Store, name: str | None = None) -> list[Token]:
    with store.reading() as connection:
        owner = None if name is None else load_user(connection, name).name
        return [_token(token) for token in logins.read_tokens(connection, owner)]


def revoke_token(
    store: Store, token_id: str, owner: str | None, actor: Actor, now: datetime
) -> Token:
    """With `owner`, only one of theirs."""
    with store.writing() as connection:
        found = [token for token in logins.read_tokens(connection, owner) if token.id == token_id]
        if not found:
            raise InputError("There is no token with that id. Look in the list of tokens.")
        logins.delete_token(connection, token_id)
        record_change(connection, actor, now, "revoke_token", _about(found[0]))
    return _token(found[0])


def _proven(store: Store, name: str, password: str) -> users.StoredUser | None:
    with store.reading() as connection:
        user = users.find_user(connection, folded(name)) if name.isprintable() else None
    return user if password_matches(user.password_hash if user else None, password) else None


def _viewer(connection: Connection, name: str) -> Viewer:
    role = load_user(connection, name).role
    return Viewer(name, role, None if role is Role.ADMIN else users.granted_sites(connection, name))


def _digest(secret: str) -> str:
    # These secrets are 256 random bits, so a slow hash would add nothing.
    return sha256(secret.encode()).hexdigest()


def _token(token: StoredToken) -> Token:
    issued = instant_of(token.issued_ms)
    expires = instant_of(token.expires_ms) if token.expires_ms else None
    return Token(token.id, token.user_name, token.label, TokenAccess(token.access), issued, expires)


def _about(token: StoredToken) -> str:
    return f"{token.id} ({token.label}) of {token.user_name}, {token.access}"
