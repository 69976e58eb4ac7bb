"""The daily job: examine each site, and open and close its incidents."""

import hashlib
import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import Connection

from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.output import to_json
from monitor.jobs.performance.losses import incident_of
from monitor.jobs.performance.records import Neighbourhood, diagnose_site
from monitor.jobs.setup.weather_calls import fetch_weather
from monitor.jobs.setup.weather_choice import modelled_generation
from monitor.model.calendar import SLOTS_PER_DAY, first_slot_of
from monitor.model.incident import Incident
from monitor.model.site import Site
from monitor.solar.performance import Performance, performance_of, without_record
from monitor.store.assessments import (
    StoredAssessment,
    read_assessments,
    save_assessment,
    source_versions,
)
from monitor.store.database import Store
from monitor.store.incidents import replace_incidents
from monitor.store.intervals import last_change_ms
from monitor.store.sites import all_sites

# A backlog for these days makes a site due again. An older one waits until tomorrow.
_WATCHED_DAYS = 45

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class AssessmentRun:
    assessed: tuple[str, ...]
    # The error of each site that failed. It stays due.
    failures: dict[str, str]


def assess_due(
    store: Store, now: datetime, site_ids: Collection[str] | None = None
) -> AssessmentRun:
    """Assess the sites that have not been today, or whose sources or neighbours have changed."""
    meter_pending(store, now)
    with store.reading() as connection:
        sites = all_sites(connection)
        neighbourhood = Neighbourhood(sites)
        chosen = [site for site in sites if site_ids is None or site.id in site_ids]
        stamps = stamps_of(connection, chosen, neighbourhood, now)
        done = {site_id: each.stamp for site_id, each in read_assessments(connection).items()}
    due = [site for site in chosen if done.get(site.id) != stamps[site.id]]
    assessed, failures = [], {}
    # Near sites come together, so that each neighbour is read about once.
    for site in sorted(due, key=lambda site: (round(site.latitude * 2), site.longitude)):
        try:
            assess_site(store, site, neighbourhood, stamps[site.id], now)
            assessed.append(site.id)
        except Exception as error:
            log.exception("Site %s could not be assessed", site.id)
            failures[site.id] = str(error) or type(error).__name__
    return AssessmentRun(tuple(assessed), failures)


def assess_site(
    store: Store, site: Site, neighbourhood: Neighbourhood, stamp: str, now: datetime
) -> None:
    if failure := fetch_weather(store, site, now):
        log.warning("Site %s is assessed without new weather. %s", site.id, failure)
    with store.reading() as connection:
        figures, found = examine(connection, site, today_at(site, now), neighbourhood)
    with store.writing() as connection:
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


def today_at(site: Site, now: datetime) -> date:
    return now.astimezone(site.zone).date()


def stamps_of(
    connection: Connection, sites: Sequence[Site], neighbourhood: Neighbourhood, now: datetime
) -> dict[str, str]:
    """For each site, a digest of what its assessment rests on."""
    versions = source_versions(connection)
    stamps = {}
    for site in sites:
        today = today_at(site, now)
        # The UTC day that holds local midnight is still being written.
        settled = first_slot_of(today, site.zone) // SLOTS_PER_DAY * SLOTS_PER_DAY
        watched = range(settled - _WATCHED_DAYS * SLOTS_PER_DAY, settled)
        sources = [versions[each.id] for each in (site, *neighbourhood.candidates(site))]
        inputs = (today, sources, last_change_ms(connection, site.id, watched))
        stamps[site.id] = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
    return stamps
