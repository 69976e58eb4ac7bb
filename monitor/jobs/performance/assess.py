"""The daily job: examine each site, and open and close its incidents."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

from sqlalchemy import Connection

from monitor.jobs.batches import Batches, Outcome, Track
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.output import to_json
from monitor.jobs.performance.grounds import Grounds, grounds_of
from monitor.jobs.performance.losses import incident_of
from monitor.jobs.performance.records import Neighbourhood, diagnose_site
from monitor.jobs.setup.weather_calls import fetch_weather
from monitor.jobs.setup.weather_choice import modelled_generation
from monitor.model.incident import Incident
from monitor.model.site import Site
from monitor.solar.performance import Performance, performance_of, without_record
from monitor.store.assessments import (
    StoredAssessment,
    read_stamps,
    save_assessment,
)
from monitor.store.database import Store
from monitor.store.incidents import replace_incidents
from monitor.store.sites import load_site

_SITES_PER_BATCH = 100

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class AssessmentRun:
    assessed: tuple[str, ...]
    # The error of each site that failed. It stays due.
    failures: dict[str, str]


def assess_due(
    store: Store,
    now: datetime,
    site_ids: Collection[str] | None = None,
    *,
    cluster: str | None = None,
    track: Track = iter,
) -> AssessmentRun:
    """Assess the sites that have not been today, or whose sources or neighbours have changed."""
    meter_pending(store, now, cluster=cluster)
    with store.reading() as connection:
        grounds, done = grounds_of(connection, site_ids, now), read_stamps(connection)
    due = {site_id: each for site_id, each in grounds.items() if each.stamp != done.get(site_id)}
    batches = Batches(store, "assess", now, _SITES_PER_BATCH, cluster, track)
    outcome = batches.run(partial(_assess_batch, now), due)
    return AssessmentRun(tuple(outcome.results), outcome.errors)


def _assess_batch(now: datetime, store: Store, due: Mapping[str, Grounds]) -> Outcome[None]:
    neighbourhood = Neighbourhood({site_id: each.nearest_ids for site_id, each in due.items()})
    outcome: Outcome[None] = Outcome()
    for site_id, grounds in due.items():
        with outcome.contained(site_id):
            with store.reading() as connection:
                site = load_site(connection, site_id)
            assess_site(store, site, neighbourhood, grounds.stamp, now)
            outcome.results[site_id] = None
    return outcome


def assess_site(
    store: Store, site: Site, neighbourhood: Neighbourhood, stamp: str, now: datetime
) -> None:
    if failure := fetch_weather(store, site, now):
        log.warning("Site %s is assessed without new weather. %s", site.id, failure)
    with store.reading() as connection:
        figures, found = examine(connection, site, site.today(now), neighbourhood)
    with store.writing([site.id]) as connection:
        replace_incidents(connection, site.id, found)
        assessment = StoredAssessment(stamp, figures.through, to_json(figures))
        save_assessment(connection, site.id, assessment)


def examine(
    connection: Connection, site: Site, before: date, neighbourhood: Neighbourhood
) -> tuple[Performance, list[Incident]]:
    diagnosis = diagnose_site(connection, site, before, neighbourhood)
    if diagnosis is None:
        return without_record(modelled_generation(connection, site, before)), []
    found = [incident_of(connection, diagnosis.outlook, each) for each in diagnosis.findings]
    return performance_of(diagnosis), found
