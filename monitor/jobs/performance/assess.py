"""The daily job: examine each site, and open and close its incidents."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from monitor.jobs.batches import Batches, Outcome, Track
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
from monitor.store.intervals import last_changes_ms
from monitor.store.sites import all_sites, find_sites

# A backlog for these days makes a site due again. An older one waits until tomorrow.
_WATCHED_DAYS = 45
_SITES_PER_BATCH = 100

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class AssessmentRun:
    assessed: tuple[str, ...]
    # The error of each site that failed. It stays due.
    failures: dict[str, str]


class _Due(NamedTuple):
    stamp: str
    neighbour_ids: list[str]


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
        sites = all_sites(connection)
        neighbourhood = Neighbourhood(sites)
        wanted = None if site_ids is None else set(site_ids)
        chosen = [site for site in sites if wanted is None or site.id in wanted]
        stamps = stamps_of(connection, chosen, neighbourhood, now)
        done = {site_id: each.stamp for site_id, each in read_assessments(connection).items()}
    # Near sites come together, so that a batch reads few neighbours.
    chosen.sort(key=lambda site: (round(site.latitude * 2), site.longitude))
    due = {
        site.id: _Due(stamps[site.id], [each.id for each in neighbourhood.candidates(site)])
        for site in chosen
        if done.get(site.id) != stamps[site.id]
    }
    batches = Batches(store, "assess", now, _SITES_PER_BATCH, cluster, track)
    outcome = batches.run(partial(_assess_batch, now), due)
    return AssessmentRun(tuple(outcome.results), outcome.errors)


def _assess_batch(now: datetime, store: Store, due: Mapping[str, _Due]) -> Outcome[None]:
    needed = {*due, *(site_id for each in due.values() for site_id in each.neighbour_ids)}
    with store.reading() as connection:
        sites = find_sites(connection, needed)
    # It holds every site's nearest, so it finds the same ones as the whole fleet's would.
    neighbourhood = Neighbourhood(list(sites.values()))
    outcome: Outcome[None] = Outcome()
    for site_id in filter(sites.__contains__, due):
        with outcome.contained(site_id):
            assess_site(store, sites[site_id], neighbourhood, due[site_id].stamp, now)
            outcome.results[site_id] = None
    return outcome


def assess_site(
    store: Store, site: Site, neighbourhood: Neighbourhood, stamp: str, now: datetime
) -> None:
    if failure := fetch_weather(store, site, now):
        log.warning("Site %s is assessed without new weather. %s", site.id, failure)
    with store.reading() as connection:
        figures, found = examine(connection, site, today_at(site, now), neighbourhood)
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


def today_at(site: Site, now: datetime) -> date:
    return now.astimezone(site.zone).date()


def stamps_of(
    connection: Connection, sites: Sequence[Site], neighbourhood: Neighbourhood, now: datetime
) -> dict[str, str]:
    """For each site, a digest of what its assessment rests on."""
    versions = source_versions(connection)
    by_day: dict[tuple[date, int], list[Site]] = defaultdict(list)
    for site in sites:
        today = today_at(site, now)
        # The UTC day that holds local midnight is still being written.
        settled = first_slot_of(today, site.zone) // SLOTS_PER_DAY * SLOTS_PER_DAY
        by_day[today, settled].append(site)
    stamps = {}
    for (today, settled), alike in by_day.items():
        watched = range(settled - _WATCHED_DAYS * SLOTS_PER_DAY, settled)
        changed_ms = last_changes_ms(connection, [site.id for site in alike], watched)
        for site in alike:
            sources = [versions[each.id] for each in (site, *neighbourhood.candidates(site))]
            inputs = (today, sources, changed_ms.get(site.id))
            stamps[site.id] = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
    return stamps
