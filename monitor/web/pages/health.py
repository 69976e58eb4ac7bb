"""A site's health: incidents, panels and strings, and doubtful readings."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Response

from monitor.web.pages.visit import Changing, Viewing, Visit, go, or_show

router = APIRouter(prefix="/sites/{site_id}")


@router.get("/health")
def health(visit: Viewing) -> Response:
    from monitor.jobs.intake.review import list_steps
    from monitor.jobs.performance.assess import assess_due
    from monitor.jobs.performance.health import stored_health
    from monitor.jobs.performance.panels import DAYS, compare_units
    from monitor.store.assessments import read_assessment

    site = visit.site
    with visit.store.reading() as connection:
        assessed = read_assessment(connection, site.id)
    if not assessed:
        assess_due(visit.store, visit.now, [site.id])
    steps = list_steps(visit.store, site.id, visit.now, decided_too=True)
    with visit.store.reading() as connection:
        found, units = (
            stored_health(connection, site.id),
            compare_units(connection, site, visit.now),
        )
    return visit.page("site/health.html", health=found, units=units, unit_days=DAYS, steps=steps)


@router.post("/incidents/{number}")
@or_show(health)
def acknowledge_incident(visit: Changing, number: int) -> Response:
    from monitor.jobs.performance.incidents import acknowledge
    from monitor.store.incidents import find_incident

    with visit.store.reading() as connection:
        incident = find_incident(connection, number)
    if incident is None or incident.site != visit.site.id:
        raise HTTPException(404, "There is no such incident.")
    acknowledge(visit.store, number, visit.now, visit.text("note") or None, "undo" in visit.form)
    return _back(visit, "/fleet/incidents", "noted")


@router.post("/doubts/{number}/{verdict}")
@or_show(health)
def decide_doubt(visit: Changing, number: int, verdict: Literal["accept", "reject"]) -> Response:
    from monitor.jobs.catch_up import catch_up
    from monitor.jobs.intake.review import decide_step

    decide_step(visit.store, visit.site.id, number, verdict == "accept", visit.now)
    catch_up(visit.store, visit.site.id, visit.now)
    return _back(visit, "/fleet/doubts", "saved")


def _back(visit: Visit, fleet_page: str, done: str) -> Response:
    return go(f"{fleet_page}?done={done}") if "fleet" in visit.form else visit.back("/health", done)
