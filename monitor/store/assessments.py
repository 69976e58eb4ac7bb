"""Queries on each site's latest assessment."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, func, select, update

from monitor.store.dialects import among, upsert
from monitor.store.tables.health import assessments
from monitor.store.tables.intervals import series
from monitor.store.tables.sites import sites


class StoredAssessment(NamedTuple):
    stamp: str
    through: date | None
    document: str


_COLUMNS = [assessments.c[name] for name in StoredAssessment._fields]


def read_assessment(connection: Connection, site_id: str) -> StoredAssessment | None:
    row = connection.execute(select(*_COLUMNS).filter_by(site_id=site_id)).first()
    return None if row is None else StoredAssessment(*row)


def read_assessments(connection: Connection) -> dict[str, StoredAssessment]:
    rows = connection.execute(select(assessments.c.site_id, *_COLUMNS))
    return {site_id: StoredAssessment(*rest) for site_id, *rest in rows}


def read_stamps(connection: Connection) -> dict[str, str]:
    return dict(connection.execute(select(assessments.c.site_id, assessments.c.stamp)).all())


def save_assessment(connection: Connection, site_id: str, assessment: StoredAssessment) -> None:
    values = assessment._asdict()
    insert = upsert(connection, assessments).values(site_id=site_id, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["site_id"], set_=values))


def forget_assessment(connection: Connection, site_id: str) -> None:
    """Make the site due again. Its figures stay until then."""
    connection.execute(update(assessments).filter_by(site_id=site_id).values(stamp=""))


def source_versions(
    connection: Connection, site_ids: Collection[str]
) -> dict[str, tuple[object, ...]]:
    """For each site, values that change when its file is loaded or a source comes or goes."""
    query = (
        select(sites.c.id, sites.c.changed_ms, func.count(series.c.id), func.max(series.c.id))
        .outerjoin(series, series.c.site_id == sites.c.id)
        .where(among(sites.c.id, site_ids))
        .group_by(sites.c.id, sites.c.changed_ms)
    )
    return {site_id: tuple(rest) for site_id, *rest in connection.execute(query)}
