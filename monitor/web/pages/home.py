"""The first page, and the list of one's sites."""

from typing import Annotated

from fastapi import APIRouter, Response

from monitor.jobs.paging import page_of
from monitor.model.accounts import Role
from monitor.store.sites import load_site
from monitor.web.access import Permission
from monitor.web.charts import payback_chart
from monitor.web.pages.visit import PageNumber, Viewing, Visit, go, visiting

router = APIRouter()

_SITES_PER_PAGE = 12


@router.get("/")
def first_page(visit: Annotated[Visit, visiting(Permission.SIGNED_IN)]) -> Response:
    from monitor.store.site_lists import site_names

    if visit.viewer.role is Role.UTILITY:
        return go("/utility")
    with visit.store.reading() as connection:
        some = list(site_names(connection, visit.viewer.site_ids, _SITES_PER_PAGE + 1))
    fleet = visit.viewer.role is Role.INSTALLER or len(some) > _SITES_PER_PAGE
    if some and fleet and visit.viewer.may(Permission.FLEET):
        return go("/fleet")
    return go(f"/sites/{some[0]}") if len(some) == 1 else sites(visit)


@router.get("/sites")
def sites(visit: Viewing, page: PageNumber = 1) -> Response:
    from monitor.store.site_lists import site_names

    with visit.store.reading() as connection:
        ids = list(site_names(connection, visit.viewer.site_ids))
    if not ids:
        return visit.page("welcome.html")

    from monitor.jobs.returns.payback import report_payback, stored_payback
    from monitor.jobs.returns.payback_picture import curves_of, verdict_of

    shown, cards = page_of(ids, page, _SITES_PER_PAGE), []
    for site_id in shown.items:
        with visit.store.reading() as connection:
            site, report = load_site(connection, site_id), stored_payback(connection, site_id)
        # A whole fleet that has just been added is left to the scheduler.
        if report is None and shown.pages == 1:
            report = report_payback(visit.store, site_id, visit.now)
        chart = report and payback_chart(curves_of(report, site), report.currency, brief=True)
        cards.append((site, report, report and verdict_of(report), chart))
    return visit.page("sites.html", cards=cards, paged=shown)
