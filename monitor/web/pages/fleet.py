"""An installer's fleet, its incidents and its doubtful readings."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from monitor.web.access import Permission
from monitor.web.pages.visit import PageNumber, Visit, visiting

router = APIRouter(prefix="/fleet")

Overseeing = Annotated[Visit, visiting(Permission.FLEET)]
Words = Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")]


@router.get("")
def fleet(
    visit: Overseeing,
    search: Words = "",
    show: Literal["all", "faulty", "new", "behind", "unassessed"] = "all",
    kind: Words = "",
    page: PageNumber = 1,
) -> Response:
    from monitor.jobs.performance.fleet_lists import list_fleet

    with visit.store.reading() as connection:
        found = list_fleet(connection, visit.viewer.site_ids, search.strip(), show, kind, page)
    return visit.page("fleet/sites.html", fleet=found, search=search, show=show, kind=kind)


@router.get("/incidents")
def incidents(visit: Overseeing, past: bool = False, page: PageNumber = 1) -> Response:
    from monitor.jobs.performance.fleet_lists import list_fleet_incidents

    with visit.store.reading() as connection:
        found = list_fleet_incidents(connection, visit.viewer.site_ids, not past, page)
    return visit.page("fleet/incidents.html", incidents=found, past=past)


@router.get("/doubts")
def doubts(visit: Overseeing, page: PageNumber = 1) -> Response:
    from monitor.jobs.performance.fleet_lists import list_fleet_doubts

    with visit.store.reading() as connection:
        found = list_fleet_doubts(connection, visit.viewer.site_ids, page)
    return visit.page("fleet/doubts.html", doubts=found)
