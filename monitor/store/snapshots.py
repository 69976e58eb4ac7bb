"""Queries on snapshots, and the few others that a scrape needs. Each covers the whole fleet."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, Table, func, or_, select

from monitor.model.readings import FILE_SOURCE_PREFIX
from monitor.reconciliation.cases import State
from monitor.store.dialects import upsert
from monitor.store.incidents import OPEN
from monitor.store.tables.cases import cases, utility_figures
from monitor.store.tables.health import assessments, incidents
from monitor.store.tables.intervals import series
from monitor.store.tables.payback import forecasts
from monitor.store.tables.sites import sites, stale
from monitor.store.tables.snapshots import live_snapshots, totals_snapshots

Rows = Sequence[Row[*tuple[Any, ...]]]


def sites_with_devices(connection: Connection) -> Rows:
    """Each `site_id` with its snapshot's `last_reading_ms`, the longest waiting first."""
    fed = select(series.c.site_id).where(~series.c.source.startswith(FILE_SOURCE_PREFIX))
    query = (
        select(sites.c.id.label("site_id"), live_snapshots.c.last_reading_ms)
        .outerjoin(live_snapshots)
        .where(sites.c.id.in_(fed))
        .order_by(func.coalesce(live_snapshots.c.made_ms, 0), sites.c.id)
    )
    return connection.execute(query).all()


def sites_due_totals(connection: Connection, resting_ms: range) -> Rows:
    """Each `site_id` with what its totals will be made from, the longest waiting first.

    New energy alone does not make a snapshot due that was made within `resting_ms`.
    """
    old = totals_snapshots.c
    forecast_ms = func.coalesce(forecasts.c.made_ms, 0).label("forecast_ms")
    stamp = func.coalesce(assessments.c.stamp, "").label("assessment_stamp")
    rested = ~old.made_ms.between(resting_ms[0], resting_ms[-1])
    due = or_(
        old.site_id.is_(None),
        old.forecast_ms != forecast_ms,
        old.assessment_stamp != stamp,
        rested & (old.mark_count != stale.c.mark_count),
    )
    query = select(stale.c.site_id, stale.c.mark_count, forecast_ms, stamp)
    for table in (forecasts, assessments, totals_snapshots):
        query = query.outerjoin(table, table.c.site_id == stale.c.site_id)
    order = (func.coalesce(old.made_ms, 0), stale.c.site_id)
    return connection.execute(query.where(due).order_by(*order)).all()


def save_snapshots(
    connection: Connection, table: Table, rows: Sequence[Mapping[str, object]]
) -> None:
    insert = upsert(connection, table)
    fresh = {name: insert.excluded[name] for name in rows[0] if name != "site_id"}
    connection.execute(insert.on_conflict_do_update(index_elements=["site_id"], set_=fresh), rows)


def read_live(connection: Connection) -> Rows:
    own = live_snapshots.c
    query = select(own.site_id, own.made_ms, own.last_reading_ms, own.document)
    return connection.execute(query.order_by(own.site_id)).all()


def read_totals(connection: Connection, site_id: str | None = None) -> dict[str, str]:
    query = select(totals_snapshots.c.site_id, totals_snapshots.c.document)
    if site_id is not None:
        query = query.filter_by(site_id=site_id)
    return dict(connection.execute(query).all())


def count_open_incidents(connection: Connection) -> dict[str, int]:
    """A site that has never been judged is left out."""
    judged = select(assessments.c.site_id).where(assessments.c.through.is_not(None))
    counted = select(incidents.c.site_id, func.count()).where(OPEN).group_by(incidents.c.site_id)
    counts = dict(connection.execute(counted).all())
    return dict.fromkeys(connection.scalars(judged), 0) | counts


def undecided_cases(connection: Connection) -> dict[str, tuple[int, int]]:
    """How many are open or disputed, and their differences in minor units.

    A site for which no utility has given figures is left out.
    """
    compared = connection.scalars(select(utility_figures.c.site_id).distinct())
    query = (
        select(cases.c.site_id, func.count(), func.sum(cases.c.difference_minor))
        .where(cases.c.site_id.is_not(None))
        .where(cases.c.state.in_([State.OPEN.value, State.DISPUTED.value]))
        .group_by(cases.c.site_id)
    )
    return dict.fromkeys(compared, (0, 0)) | {
        site_id: (count, int(minor or 0)) for site_id, count, minor in connection.execute(query)
    }
