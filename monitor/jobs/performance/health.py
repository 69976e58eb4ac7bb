"""One site's health."""

from dataclasses import dataclass
from datetime import date, datetime

from pydantic import TypeAdapter
from sqlalchemy import Connection

from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.performance.assess import assess_site, examine
from monitor.jobs.performance.grounds import grounds_of
from monitor.jobs.performance.records import Neighbourhood
from monitor.model.incident import Incident
from monitor.solar.performance import Performance
from monitor.store.assessments import read_assessment
from monitor.store.database import Store
from monitor.store.incidents import read_incidents
from monitor.store.sites import load_site

parse_performance = TypeAdapter(Performance).validate_json


@dataclass(frozen=True)
class Health(Performance):
    # Oldest first.
    incidents: tuple[Incident, ...]


def site_health(store: Store, site_id: str, now: datetime, as_of: date | None = None) -> Health:
    """Assess the site now. As of an earlier day, the stored incidents are left as they are."""
    with store.reading() as connection:
        site = load_site(connection, site_id)
        nearest_ids = grounds_of(connection, [site.id], now)[site.id].nearest_ids
    neighbourhood = Neighbourhood({site.id: nearest_ids})
    meter_pending(store, now, [site.id, *nearest_ids])
    with store.reading() as connection:
        if as_of is not None and as_of < site.today(now):
            figures, found = examine(connection, site, as_of, neighbourhood)
            return Health(**vars(figures), incidents=tuple(found))
        stamp = grounds_of(connection, [site.id], now)[site.id].stamp
    assess_site(store, site, neighbourhood, stamp, now)
    with store.reading() as connection:
        health = stored_health(connection, site.id)
    assert health is not None
    return health


def stored_health(connection: Connection, site_id: str) -> Health | None:
    """As last assessed, which is cheap enough for a page; None if the site never was."""
    assessment = read_assessment(connection, site_id)
    if assessment is None:
        return None
    figures = parse_performance(assessment.document)
    return Health(**vars(figures), incidents=tuple(read_incidents(connection, site_id)))
