"""Statements: each period's bill with solar beside its bill without."""

from datetime import date

from fastapi import APIRouter, HTTPException, Response

from monitor.model.calendar import parse_month
from monitor.web.pages.visit import Changing, Viewing, download, or_show

router = APIRouter(prefix="/sites/{site_id}")


@router.get("/statements")
def statements(visit: Viewing) -> Response:
    from monitor.jobs.billing.statements import list_statements
    from monitor.jobs.returns.payback_picture import rests_on_estimates

    views = list_statements(visit.store, visit.site.id)
    rows = [(view, rests_on_estimates(view)) for view in reversed(views)]
    waiting = [view for view in views if view.status != "final"]
    return visit.page("site/statements.html", rows=rows, waiting=waiting)


@router.get("/statements.csv")
def statements_file(visit: Viewing) -> Response:
    from monitor.jobs.billing.statements import CSV_COLUMNS, list_statements
    from monitor.jobs.spreadsheets import table_bytes

    views = list_statements(visit.store, visit.site.id)
    rows = [[getattr(view, column) for column in CSV_COLUMNS] for view in views]
    data = table_bytes(CSV_COLUMNS, rows, "csv", "Statements")
    return download(data, f"{visit.site.id}-statements.csv")


@router.get("/statements/{start}")
def statement(visit: Viewing, start: date, revision: int | None = None) -> Response:
    from monitor.jobs.billing.statements import list_statements
    from monitor.jobs.returns.payback_picture import rests_on_estimates

    every = list_statements(visit.store, visit.site.id, history=True)
    revisions = [view for view in every if view.period_start == start]
    chosen = [view for view in revisions if revision in (None, view.revision)]
    if not chosen:
        raise HTTPException(404, "There is no such statement.")
    view, latest = chosen[-1], revisions[-1]
    return visit.page(
        "site/statement.html",
        statement=view,
        estimated=rests_on_estimates(view) or view.status != "final",
        revisions=revisions,
        latest=latest,
        acceptable=view is latest
        and view.status == "provisional"
        and (view.estimated_share or 0) > visit.site.max_estimated_share
        and not view.estimate_accepted,
    )


@router.post("/statements/accept")
@or_show(statements)
def accept_estimate(visit: Changing) -> Response:
    from monitor.jobs.billing.settle import accept_estimates
    from monitor.jobs.catch_up import catch_up

    month = parse_month(visit.text("period"), "The period")
    accept_estimates(visit.store, visit.site.id, [month], visit.now)
    catch_up(visit.store, visit.site.id, visit.now)
    return visit.back("/statements")
