"""A site's answer: is it paying back as promised, and if not, why?"""

from fastapi import APIRouter, Response

from monitor.web.charts import payback_chart, waterfall
from monitor.web.pages.visit import Viewing

router = APIRouter(prefix="/sites/{site_id}")


@router.get("")
def payback(visit: Viewing, whole_life: bool = False) -> Response:
    from monitor.jobs.billing.statements import list_statements
    from monitor.jobs.returns import payback_picture as picture
    from monitor.jobs.returns.payback import report_payback, stored_payback
    from monitor.jobs.usage.live import live_power
    from monitor.store.incidents import read_incidents
    from monitor.store.intervals import series_of

    site = visit.site
    with visit.store.reading() as connection:
        stored = stored_payback(connection, site.id)
        incidents = read_incidents(connection, site.id, only_open=True)
        has_readings = bool(series_of(connection, site.id))
    report = stored or report_payback(visit.store, site.id, visit.now)
    statements = list_statements(visit.store, site.id)
    estimated = picture.estimated_periods(statements)
    curves, steps = picture.curves_of(report, site, whole_life), picture.gap_steps(report)
    return visit.page(
        "site/payback.html",
        report=report,
        verdict=picture.verdict_of(report),
        curves=curves,
        chart=payback_chart(curves, report.currency, estimated),
        whole_life=whole_life,
        estimated=estimated,
        bill_notes=next((s.notes for s in reversed(statements) if s.status == "final"), ()),
        steps=steps,
        waterfall=waterfall(steps),
        incidents=incidents,
        has_readings=has_readings,
        live=live_power(visit.store, site, visit.now),
    )


@router.get("/live")
def live(visit: Viewing) -> Response:
    from monitor.jobs.usage.live import live_power

    return visit.page("site/live.html", live=live_power(visit.store, visit.site, visit.now))
