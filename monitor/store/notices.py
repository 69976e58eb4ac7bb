"""Queries on notification targets, and on what each has been told."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from monitor.model.incident import Incident
from monitor.store.dialects import upsert
from monitor.store.incidents import OPEN, STANDING, incidents_where
from monitor.store.tables.health import assessments, incidents, notices, notification_targets


class Target(NamedTuple):
    id: int
    url: str
    site_id: str | None
    failures: int
    retry_ms: int


class News(NamedTuple):
    opened: list[Incident]
    ended: list[Incident]
    withdrawn: list[Incident]


def read_targets(connection: Connection) -> list[Target]:
    columns = (notification_targets.c[name] for name in Target._fields)
    return [Target(*row) for row in connection.execute(select(*columns).order_by("id"))]


def insert_target(connection: Connection, url: str, site_id: str | None) -> None:
    connection.execute(insert(notification_targets).values(url=url, site_id=site_id))


def delete_target(connection: Connection, target_id: int) -> None:
    connection.execute(delete(notices).filter_by(target_id=target_id))
    connection.execute(delete(notification_targets).filter_by(id=target_id))


def set_failures(connection: Connection, target_id: int, failures: int, retry_ms: int) -> None:
    values = {"failures": failures, "retry_ms": retry_ms}
    connection.execute(update(notification_targets).filter_by(id=target_id).values(values))


def read_news(connection: Connection, target: Target, since: date) -> News:
    """What the target has yet to hear. A record that ended before `since` is history, not news."""
    told = select(notices.c.incident_id).filter_by(target_id=target.id)
    ever_told = incidents.c.id.in_(told)
    told_open = incidents.c.id.in_(told.filter_by(ended=False))
    current = select(assessments.c.site_id).where(assessments.c.through >= since)
    wanted = incidents.c.site_id.in_(current) & incidents.c.acknowledged_ms.is_(None)
    if target.site_id is not None:
        wanted &= incidents.c.site_id == target.site_id
    # Some losses come to light only as they end, when a silent device reports again.
    just_lost = (
        wanted & ~ever_told & (incidents.c.last_day >= since) & (incidents.c.lost_milliwh > 0)
    )
    return News(
        incidents_where(connection, wanted & OPEN & ~told_open),
        incidents_where(connection, STANDING & ~OPEN & (told_open | just_lost)),
        incidents_where(connection, ~STANDING & told_open),
    )


def record_told(
    connection: Connection, target_id: int, told: Iterable[Incident], ended: bool
) -> None:
    rows = [{"target_id": target_id, "incident_id": each.id, "ended": ended} for each in told]
    if rows:
        key = ["target_id", "incident_id"]
        new = upsert(connection, notices)
        connection.execute(
            new.on_conflict_do_update(index_elements=key, set_={"ended": ended}), rows
        )
