"""Health, incidents and the fleet."""

from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request, Response

from monitor.model.calendar import parse_day
from monitor.store.incidents import find_incident, read_incidents
from monitor.store.sites import site_ids
from monitor.web.access import Permission, Viewer, note_change, now_of, requires, store_of
from monitor.web.api.shared import (
    HEAVY,
    Body,
    Changer,
    Day,
    Note,
    Number,
    Paging,
    Reader,
    answer,
    gives,
    new_router,
)

router = new_router("health")

_INCIDENT = "model.incident.Incident"
# A larger fleet is left to the scheduler, which works in another process.
_MOST_ASSESSED = 20
EndedToo = Annotated[bool, Query(alias="all", description="Ended ones too.")]


class Acknowledgement(Body):
    note: Note | None = None
    undo: bool = False


@router.get(
    "/sites/{site_id}/health", dependencies=HEAVY, **gives("jobs.performance.health.Health")
)
def show_health(
    request: Request, _viewer: Reader, site_id: str, as_of: Day | None = None
) -> Response:
    """Yield, ageing and incidents, assessed now. As `health`."""
    from monitor.jobs.performance.health import site_health

    day = parse_day(as_of, "as_of") if as_of else None
    return answer(site_health(store_of(request), site_id, now_of(request), day))


@router.get("/incidents", dependencies=HEAVY, **gives(_INCIDENT, many=True))
def list_incidents(
    request: Request, viewer: Reader, paging: Paging, ended_too: EndedToo = False
) -> Response:
    """The open incidents of your sites, oldest first. As `incidents list`."""
    _assess_if_few(request, viewer)
    with store_of(request).reading() as connection:
        found = read_incidents(connection, None, not ended_too)
    return paging.of([incident for incident in found if viewer.sees(incident.site)])


@router.post("/incidents/{number}/acknowledge", **gives(_INCIDENT))
def acknowledge_incident(
    request: Request, viewer: Changer, number: Number, body: Acknowledgement | None = None
) -> Response:
    """As `incidents acknowledge`."""
    from monitor.jobs.performance.incidents import acknowledge

    body, store = body or Acknowledgement(), store_of(request)
    with store.reading() as connection:
        incident = find_incident(connection, number)
    if incident is None or not viewer.sees(incident.site):
        raise HTTPException(404, "There is no such incident.")
    note_change(request, site_id=incident.site)
    return answer(acknowledge(store, number, now_of(request), body.note, body.undo))


@router.get("/fleet", dependencies=HEAVY, **gives("jobs.performance.fleet.FleetRow", many=True))
def list_fleet(
    request: Request, viewer: Annotated[Viewer, Depends(requires(Permission.FLEET))], paging: Paging
) -> Response:
    """Your sites, by the money that they are losing. As `fleet`."""
    from monitor.jobs.performance.fleet import stored_fleet

    _assess_if_few(request, viewer)
    with store_of(request).reading() as connection:
        return paging.of(stored_fleet(connection, viewer.site_ids))


def _assess_if_few(request: Request, viewer: Viewer) -> None:
    from monitor.jobs.performance.assess import assess_due

    with store_of(request).reading() as connection:
        ids = site_ids(connection) if viewer.site_ids is None else viewer.site_ids
    if 0 < len(ids) <= _MOST_ASSESSED:
        assess_due(store_of(request), now_of(request), ids)
