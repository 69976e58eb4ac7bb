"""Queries on users, and on the sites and tariffs that they hold."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, update

from monitor.model.accounts import Role
from monitor.store.dialects import upsert
from monitor.store.tables.accounts import grants, private_tariffs, sessions, tokens, users
from monitor.store.tables.sites import sites


class StoredUser(NamedTuple):
    name: str
    role: Role
    password_hash: str


def has_users(connection: Connection) -> bool:
    return connection.scalar(select(users.c.name).limit(1)) is not None


def count_admins(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(users.c.role == Role.ADMIN.value)) or 0


def find_user(connection: Connection, name: str) -> StoredUser | None:
    row = connection.execute(select(users).where(users.c.name == name)).first()
    return None if row is None else StoredUser(row.name, Role(row.role), row.password_hash)


def user_roles(connection: Connection) -> dict[str, Role]:
    rows = connection.execute(select(users.c.name, users.c.role).order_by(users.c.name))
    return {name: Role(role) for name, role in rows}


def insert_user(connection: Connection, user: StoredUser, now_ms: int) -> None:
    connection.execute(
        insert(users).values(
            name=user.name, role=user.role.value, password_hash=user.password_hash, added_ms=now_ms
        )
    )


def save_password(connection: Connection, name: str, hashed: str) -> None:
    connection.execute(update(users).where(users.c.name == name).values(password_hash=hashed))


def delete_user(connection: Connection, name: str) -> None:
    theirs = update(private_tariffs).where(private_tariffs.c.user_name == name)
    connection.execute(theirs.values(user_name=None))
    for table in (grants, sessions, tokens):
        connection.execute(delete(table).where(table.c.user_name == name))
    connection.execute(delete(users).where(users.c.name == name))


def granted_sites(connection: Connection, name: str) -> frozenset[str]:
    query = select(grants.c.site_id).where(grants.c.user_name == name)
    return frozenset(connection.scalars(query).all())


def sites_by_user(connection: Connection) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    query = select(grants.c.user_name, grants.c.site_id).order_by(grants.c.site_id)
    for name, site_id in connection.execute(query):
        found.setdefault(name, []).append(site_id)
    return found


def holders(connection: Connection, site_id: str, role: Role) -> list[str]:
    query = select(users.c.name).join(grants, grants.c.user_name == users.c.name)
    query = query.where(grants.c.site_id == site_id, users.c.role == role.value)
    return list(connection.scalars(query.order_by(users.c.name)))


def site_exists(connection: Connection, site_id: str) -> bool:
    return connection.scalar(select(sites.c.id).where(sites.c.id == site_id)) is not None


def save_grants(connection: Connection, name: str, site_ids: Iterable[str]) -> None:
    if rows := [{"user_name": name, "site_id": site_id} for site_id in site_ids]:
        connection.execute(upsert(connection, grants).on_conflict_do_nothing(), rows)


def delete_grant(connection: Connection, name: str, site_id: str) -> None:
    connection.execute(delete(grants).filter_by(user_name=name, site_id=site_id))


def tariff_makers(connection: Connection) -> dict[str, str | None]:
    """The private tariffs, each with its maker."""
    rows = connection.execute(select(private_tariffs.c.tariff_id, private_tariffs.c.user_name))
    return {row.tariff_id: row.user_name for row in rows}


def save_tariff_maker(connection: Connection, tariff_id: str, name: str | None) -> None:
    connection.execute(insert(private_tariffs).values(tariff_id=tariff_id, user_name=name))
