"""The pages."""

from itertools import accumulate
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.jobs.payback import Payback, report_payback, stored_payback
from monitor.service.runtime import Service
from monitor.store.sites import site_ids

SITES_PER_PAGE = 12

_templates = Environment(
    loader=PackageLoader("monitor.web"), autoescape=True, undefined=StrictUndefined
)


def page_routes(service: Service) -> APIRouter:
    router = APIRouter()

    @router.get("/")
    def overview(page: Annotated[int, Query(ge=1)] = 1) -> HTMLResponse:
        with service.store.reading() as connection:
            ids = site_ids(connection)
            shown = ids[(page - 1) * SITES_PER_PAGE : page * SITES_PER_PAGE]
            stored = {site_id: stored_payback(connection, site_id) for site_id in shown}
        # Only a site that the scheduler has not reached yet is worked out here.
        reports = [
            report or report_payback(service.store, site_id, service.clock())
            for site_id, report in stored.items()
        ]
        html = _templates.get_template("overview.html").render(
            cards=[(report, _chart(report)) for report in reports],
            page=page,
            more=page * SITES_PER_PAGE < len(ids),
        )
        return HTMLResponse(html)

    return router


def _chart(report: Payback) -> dict[str, Any]:
    def running(*names: str) -> dict[str, Any]:
        months = [m for m in report.months if any(getattr(m, name) is not None for name in names)]
        totals = accumulate(sum(getattr(month, name) or 0 for name in names) for month in months)
        return {"x": [month.period for month in months], "y": [float(total) for total in totals]}

    return {
        "currency": report.currency,
        "investment": float(report.investment),
        "promised": running("promised"),
        "realised": running("realised"),
        "forecast": running("realised", "forecast"),
    }
