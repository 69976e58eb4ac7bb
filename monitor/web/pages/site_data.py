"""Taking a site's data away, and erasing it."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response

from monitor.web.access import Permission, actor_of
from monitor.web.pages.visit import Viewing, Visit, or_show, visiting
from monitor.web.rendering import render
from monitor.web.site_data import export_response
from monitor.web.turns import take_turn

router = APIRouter()

# The job makes its own record, which does not name the site.
Erasing = Annotated[Visit, visiting(Permission.ERASE_SITE, recorded=False)]


@router.get("/sites/{site_id}/data")
def site_data(visit: Viewing) -> Response:
    return visit.page("site/data.html")


@router.get("/sites/{site_id}/data.zip", dependencies=[Depends(take_turn, scope="function")])
def download_site(visit: Viewing) -> Response:
    return export_response(visit.request, visit.site.id)


@router.post("/sites/{site_id}/data/erase")
@or_show(site_data)
def erase_site(visit: Erasing) -> Response:
    from monitor.jobs.operations import erase

    erase.check_confirmed(visit.site.id, visit.text("confirm"))
    erased = erase.erase_site(visit.store, visit.site.id, actor_of(visit.request), visit.now)
    return render(visit.request, "erased.html", visit=visit, site=visit.site, erased=erased)
