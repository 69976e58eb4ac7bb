"""Queries on incidents."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, insert, select, update

from monitor.model.calendar import instant_of
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.incident import Incident, IncidentKind
from monitor.model.money import from_minor, to_minor
from monitor.store.tables.health import incidents
from monitor.store.tables.sites import sites

STANDING = incidents.c.withdrawn.is_(False)
OPEN = STANDING & incidents.c.last_day.is_(None)
_LARGEST_ID = 2**31 - 1
_RETURNS_WITHIN = timedelta(days=7)


def read_incidents(
    connection: Connection, site_id: str | None = None, only_open: bool = False
) -> list[Incident]:
    """Oldest first."""
    chosen = OPEN if only_open else STANDING
    if site_id is not None:
        chosen &= incidents.c.site_id == site_id
    return incidents_where(connection, chosen)


def find_incident(connection: Connection, incident_id: int) -> Incident | None:
    if not 0 < incident_id <= _LARGEST_ID:
        return None
    return next(iter(incidents_where(connection, STANDING & (incidents.c.id == incident_id))), None)


def incidents_where(connection: Connection, condition: ColumnElement[bool]) -> list[Incident]:
    query = select(incidents, sites.c.currency).join(sites).where(condition)
    rows = connection.execute(query.order_by(incidents.c.first_day, incidents.c.id))
    return [_incident_of(row) for row in rows]


def replace_incidents(connection: Connection, site_id: str, found: Sequence[Incident]) -> None:
    """One that overlaps a stored one of its kind keeps that one's id, notices and note."""
    query = select(incidents).filter_by(site_id=site_id)
    unmatched = list(connection.execute(query.order_by(incidents.c.withdrawn, incidents.c.id)))
    for incident in found:
        same = next((row for row in unmatched if _is_same(row, incident)), None)
        if same is None:
            connection.execute(insert(incidents).values(site_id=site_id, **_values(incident)))
        else:
            unmatched.remove(same)
            connection.execute(update(incidents).filter_by(id=same.id).values(_values(incident)))
    if gone := [row.id for row in unmatched if not row.withdrawn]:
        connection.execute(update(incidents).where(incidents.c.id.in_(gone)).values(withdrawn=True))


def set_acknowledged(
    connection: Connection, incident_id: int, at_ms: int | None, note: str | None
) -> None:
    values = {"acknowledged_ms": at_ms, "note": note}
    connection.execute(update(incidents).filter_by(id=incident_id).values(values))


def _is_same(row: Row[Any], incident: Incident) -> bool:
    # A withdrawn incident that was left open must not claim a fault that comes a year later.
    last_day = row.last_day or (row.first_day + _RETURNS_WITHIN if row.withdrawn else date.max)
    return bool(
        (row.kind, row.subject) == (incident.kind, incident.subject)
        and row.first_day <= (incident.end or date.max)
        and incident.start <= last_day
    )


def _values(incident: Incident) -> dict[str, Any]:
    def milliwh(kwh: float | None) -> int | None:
        return None if kwh is None else round(kwh * MILLIWH_PER_KWH)

    def minor(money: Decimal | None) -> int | None:
        return None if money is None else to_minor(money, incident.currency)

    return {
        "kind": incident.kind.value,
        "subject": incident.subject,
        "first_day": incident.start,
        "last_day": incident.end,
        "evidence": incident.evidence,
        "lost_milliwh": milliwh(incident.lost_kwh),
        "lost_minor": minor(incident.lost_money),
        "losing_milliwh_per_day": milliwh(incident.losing_kwh_per_day),
        "losing_minor_per_day": minor(incident.losing_money_per_day),
        "use_assumed": incident.use_assumed,
        "withdrawn": False,
    }


def _incident_of(row: Row[Any]) -> Incident:
    def kwh(milliwh: int | None) -> float | None:
        return None if milliwh is None else milliwh / MILLIWH_PER_KWH

    def money(minor: int | None) -> Decimal | None:
        return None if minor is None else from_minor(minor, row.currency)

    at_ms = row.acknowledged_ms
    return Incident(
        id=row.id,
        site=row.site_id,
        kind=IncidentKind(row.kind),
        subject=row.subject,
        start=row.first_day,
        end=row.last_day,
        evidence=row.evidence,
        lost_kwh=kwh(row.lost_milliwh),
        lost_money=money(row.lost_minor),
        losing_kwh_per_day=kwh(row.losing_milliwh_per_day),
        losing_money_per_day=money(row.losing_minor_per_day),
        currency=row.currency,
        acknowledged=None if at_ms is None else instant_of(at_ms),
        note=row.note,
        use_assumed=row.use_assumed,
    )
