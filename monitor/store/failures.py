"""Queries on the jobs' failures at single sites."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, delete, insert, select

from monitor.model.calendar import instant_of
from monitor.store.dialects import among
from monitor.store.tables.runs import site_failures
from monitor.store.tables.sites import sites

_LONGEST_ERROR = 1000


@dataclass(frozen=True)
class SiteFailure:
    site: str
    job: str
    failed: datetime
    error: str


def record_outcomes(
    connection: Connection,
    job: str,
    site_ids: Collection[str],
    errors: Mapping[str, str],
    now_ms: int,
) -> None:
    """The job has run for these sites, and failed at those that have an error."""
    tried = among(site_failures.c.site_id, {*site_ids, *errors})
    connection.execute(delete(site_failures).where(site_failures.c.job == job, tried))
    if not errors:
        return
    # A site may have failed because it was erased meanwhile.
    existing = connection.scalars(select(sites.c.id).where(among(sites.c.id, errors))).all()
    for site_id in existing:
        error = errors[site_id][:_LONGEST_ERROR].encode(errors="replace").decode()
        connection.execute(
            insert(site_failures).values(site_id=site_id, job=job, failed_ms=now_ms, error=error)
        )


def failing_sites(connection: Connection, job: str) -> set[str]:
    return set(connection.scalars(select(site_failures.c.site_id).filter_by(job=job)))


def read_failures(connection: Connection, job: str | None = None) -> list[SiteFailure]:
    query = select(site_failures).order_by(site_failures.c.site_id, site_failures.c.job)
    rows = connection.execute(query.filter_by(job=job) if job else query)
    return [SiteFailure(row.site_id, row.job, instant_of(row.failed_ms), row.error) for row in rows]
