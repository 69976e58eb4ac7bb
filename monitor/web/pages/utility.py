"""A utility's work: its figures checked, the cases that come of that, and the credit run."""

from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import APIRouter, Response

from monitor.jobs.paging import PER_PAGE, page_of
from monitor.model.calendar import add_months, month_label, parse_month
from monitor.model.errors import InputError
from monitor.web.access import Permission, note_change
from monitor.web.formats import words
from monitor.web.pages.visit import PageNumber, Visit, download, or_show, visiting

if TYPE_CHECKING:
    from monitor.jobs.credits.cases import CaseView
    from monitor.jobs.credits.credit_run import CreditRun
    from monitor.jobs.credits.reconcile import Reconciled

router = APIRouter(prefix="/utility")

Reconciling = Annotated[Visit, visiting(Permission.RECONCILE)]
Format = Literal["csv", "xlsx"]
_STATES = {
    "": "Open or disputed",
    **{state: state.capitalize() for state in ("open", "disputed", "accepted", "resolved", "all")},
}


@router.get("")
def summary(visit: Reconciling) -> Response:
    return _summary(visit, None)


@router.post("")
@or_show(summary)
def upload_figures(visit: Reconciling) -> Response:
    from monitor.jobs.credits.reconcile import reconcile_file
    from monitor.reconciliation.figures import Accuracy
    from monitor.sources.utility_figures import MAX_FIGURES_BYTES

    name, data = visit.files()[0]
    if len(data) > MAX_FIGURES_BYTES:
        raise InputError(f"{name} is over {MAX_FIGURES_BYTES // 10**6} MB. Send it in parts.")
    accuracy = Accuracy(_meter_class(visit, "utility_class"), _meter_class(visit, "own_class"))
    orders: dict[str, Literal["dmy", "mdy"]] = {"dmy": "dmy", "mdy": "mdy"}
    order = orders.get(visit.text("date_order"))
    result = reconcile_file(visit.store, data, name, visit.now, accuracy, order, _sites(visit))
    note_change(visit.request, name)
    return _summary(visit, result)


@router.get("/cases")
def cases(visit: Reconciling, state: str = "", cause: str = "", page: PageNumber = 1) -> Response:
    from monitor.reconciliation.figures import Cause

    return visit.page(
        "utility/cases.html",
        cases=page_of(_cases(visit, state, cause), page),
        state=state,
        cause=cause,
        states=_STATES,
        causes={each: words(each) for each in Cause},
    )


@router.get("/cases.{form}")
def cases_file(visit: Reconciling, form: Format, state: str = "", cause: str = "") -> Response:
    from monitor.jobs.credits.cases import EXCEPTION_COLUMNS, exception_rows
    from monitor.jobs.spreadsheets import table_bytes

    rows = exception_rows(_cases(visit, state, cause))
    return download(table_bytes(EXCEPTION_COLUMNS, rows, form, "Exceptions"), f"cases.{form}")


@router.get("/credit-run")
def credit_run(visit: Reconciling, month: str = "", page: PageNumber = 1) -> Response:

    run = _run(visit, month)
    credits = page_of(run.credits, page)
    return visit.page("utility/credit_run.html", run=run, credits=credits, most_held=PER_PAGE)


@router.get("/credit-run.{form}")
def credit_run_file(visit: Reconciling, form: Format, month: str = "") -> Response:
    from monitor.jobs.credits.credit_run import RUN_COLUMNS, run_rows
    from monitor.jobs.spreadsheets import table_bytes

    run = _run(visit, month)
    data = table_bytes(RUN_COLUMNS, run_rows(run), form, f"Credits {run.period}")
    return download(data, f"credits-{run.period}.{form}")


def _summary(visit: Visit, result: "Reconciled | None") -> Response:
    from monitor.jobs.credits.cases import summarise

    waiting = _cases(visit, "", "")
    return visit.page(
        "utility/summary.html", summary=summarise(waiting), waiting=len(waiting), result=result
    )


def _sites(visit: Visit) -> list[str] | None:
    return None if visit.viewer.site_ids is None else sorted(visit.viewer.site_ids)


def _cases(visit: Visit, state: str, cause: str) -> list["CaseView"]:
    from monitor.jobs.credits.cases import case_filter, list_cases
    from monitor.reconciliation.figures import Cause

    if state not in _STATES or cause not in ("", *Cause):
        raise InputError("Choose the state and the cause from their lists.")
    return list_cases(visit.store, case_filter(_sites(visit), state, cause))


def _run(visit: Visit, month: str) -> "CreditRun":
    from monitor.jobs.credits.credit_run import credit_run

    first_day = parse_month(month or month_label(add_months(visit.now.date(), -1)), "Month")
    return credit_run(visit.store, first_day, _sites(visit))


def _meter_class(visit: Visit, name: str) -> float:
    if not 0 <= (percent := visit.number(name, "The meter's class")) <= 20:
        raise InputError("The meter's class: give a percentage from 0 to 20.")
    return float(percent)
