"""Users, their passwords and their sites."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from monitor.jobs.access.passwords import hash_password
from monitor.model.accounts import Role
from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError, suggest
from monitor.store import logins, users
from monitor.store.changes import Actor, Change, read_changes, record_change
from monitor.store.database import Store
from monitor.store.notices import delete_target, read_targets
from monitor.store.sites import load_site
from monitor.store.users import StoredUser

COMMAND = Actor(None, "command")
_NAME = re.compile(r"[a-z0-9][a-z0-9._@+-]{0,99}")
_AFTER_HAND_OVER = (
    "Set up its notifications again. Its devices keep their broker password, which a former "
    "owner may know: issue a new one, and enter it on the devices."
)


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    # None for an admin, who has them all.
    sites: tuple[str, ...] | None


@dataclass(frozen=True)
class HandOver:
    site: str
    owner: str
    former_owners: tuple[str, ...]
    advice: str


def folded(name: str) -> str:
    """Phones capitalise the first letter and add a space."""
    return name.strip().lower()


def any_accounts(store: Store) -> bool:
    with store.reading() as connection:
        return users.has_users(connection)


def list_users(store: Store) -> list[User]:
    with store.reading() as connection:
        roles, sites = users.user_roles(connection), users.sites_by_user(connection)
    return [_user(name, role, sites.get(name, ())) for name, role in roles.items()]


def show_user(store: Store, name: str) -> User:
    with store.reading() as connection:
        user = load_user(connection, name)
        return _user(user.name, user.role, sorted(users.granted_sites(connection, user.name)))


def add_user(
    store: Store,
    name: str,
    role: Role,
    password: str,
    site_ids: Sequence[str],
    actor: Actor,
    now: datetime,
) -> User:
    name = folded(name)
    if not _NAME.fullmatch(name):
        raise InputError(
            "A user name has up to 100 letters, digits and . _ @ + -, and starts with a letter "
            "or a digit. An e-mail address will do."
        )
    user = StoredUser(name, role, hash_password(password, name))
    with store.writing() as connection:
        if users.find_user(connection, name):
            raise InputError(f"There is a user '{name}' already. Choose another name.")
        if not users.has_users(connection):
            if role is not Role.ADMIN:
                raise InputError(
                    "The first user must be an admin: `sunledger user add NAME --role admin`."
                )
        elif actor.user is None and actor != COMMAND:
            raise InputError("Somebody has just made the first account. Sign in.")
        users.insert_user(connection, user, epoch_ms(now))
        record_change(connection, actor, now, "add_user", f"{name}, as {role}")
        return _grant(connection, user, site_ids, actor, now)


def remove_user(store: Store, name: str, actor: Actor, now: datetime) -> None:
    with store.writing() as connection:
        user = load_user(connection, name)
        if user.role is Role.ADMIN and users.count_admins(connection) == 1:
            raise InputError(f"'{user.name}' is the only admin. Add another first.")
        users.delete_user(connection, user.name)
        record_change(connection, actor, now, "remove_user", user.name)


def set_password(store: Store, name: str, password: str, actor: Actor, now: datetime) -> None:
    """It ends the user's sessions. A reset by somebody else revokes their tokens too."""
    hashed = hash_password(password, folded(name))
    with store.writing() as connection:
        name = load_user(connection, name).name
        users.save_password(connection, name, hashed)
        logins.delete_sessions_of(connection, name)
        if actor.user != name:
            logins.delete_tokens_of(connection, name)
        action = "change_password" if actor.user == name else "reset_password"
        record_change(connection, actor, now, action, name)


def grant_sites(
    store: Store, name: str, site_ids: Sequence[str], actor: Actor, now: datetime
) -> User:
    with store.writing() as connection:
        return _grant(connection, load_user(connection, name), site_ids, actor, now)


def withdraw_sites(
    store: Store, name: str, site_ids: Sequence[str], actor: Actor, now: datetime
) -> User:
    with store.writing() as connection:
        user = load_user(connection, name)
        held = users.granted_sites(connection, user.name)
        for site_id in dict.fromkeys(site_ids):
            if site_id not in held:
                raise InputError(f"'{user.name}' has no site '{site_id}'. {suggest(site_id, held)}")
            users.delete_grant(connection, user.name, site_id)
            record_change(connection, actor, now, "withdraw_site", f"from {user.name}", site_id)
        return _user(user.name, user.role, sorted(held.difference(site_ids)))


def hand_over(store: Store, site_id: str, name: str, actor: Actor, now: datetime) -> HandOver:
    """The site leaves its households for this one. Its installer and its utility keep it."""
    with store.writing() as connection:
        load_site(connection, site_id)
        owner = load_user(connection, name)
        if owner.role is not Role.HOUSEHOLD:
            raise InputError(
                f"A site is handed to a household, and '{owner.name}' has the role {owner.role}. "
                "Grant the site instead."
            )
        former = [n for n in users.holders(connection, site_id, Role.HOUSEHOLD) if n != owner.name]
        for each in former:
            users.delete_grant(connection, each, site_id)
        users.save_grants(connection, owner.name, [site_id])
        # These may lead to the former owner's phone.
        for target in read_targets(connection) if former else ():
            if target.site_id == site_id:
                delete_target(connection, target.id)
        detail = f"from {', '.join(former) or 'nobody'} to {owner.name}"
        record_change(connection, actor, now, "hand_over_site", detail, site_id)
    return HandOver(site_id, owner.name, tuple(former), _AFTER_HAND_OVER)


def list_changes(
    store: Store, user: str | None, site_id: str | None, offset: int, limit: int
) -> tuple[list[Change], int]:
    with store.reading() as connection:
        return read_changes(connection, user and folded(user), site_id, offset, limit)


def load_user(connection: Connection, name: str) -> StoredUser:
    if user := users.find_user(connection, folded(name)):
        return user
    raise InputError(f"There is no user '{name}'. {suggest(name, users.user_roles(connection))}")


def _grant(
    connection: Connection, user: StoredUser, site_ids: Sequence[str], actor: Actor, now: datetime
) -> User:
    if site_ids and user.role is Role.ADMIN:
        raise InputError(f"'{user.name}' is an admin, and has every site already. Name none.")
    held = users.granted_sites(connection, user.name)
    new = sorted(set(site_ids) - held)
    for site_id in new:
        load_site(connection, site_id)
        record_change(connection, actor, now, "grant_site", f"to {user.name}", site_id)
    users.save_grants(connection, user.name, new)
    return _user(user.name, user.role, sorted(held.union(new)))


def _user(name: str, role: Role, site_ids: Sequence[str]) -> User:
    return User(name, role, None if role is Role.ADMIN else tuple(site_ids))
