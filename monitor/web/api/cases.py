"""Reconciliation, cases and the credit run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import Depends, HTTPException, Query, Request, Response, UploadFile
from fastapi.responses import HTMLResponse

from monitor.model.calendar import Period, parse_day, parse_month
from monitor.model.errors import InputError
from monitor.model.money import parse_decimal
from monitor.reconciliation.cases import State
from monitor.reconciliation.figures import DEFAULT_CLASS_PERCENT, Accuracy, Cause
from monitor.web.access import Permission, Viewer, note_change, now_of, requires, store_of
from monitor.web.api.shared import (
    CSV,
    HEAVY,
    HTML,
    XLSX,
    Body,
    Changer,
    Day,
    Exact,
    MeterReader,
    Month,
    Note,
    Number,
    Paging,
    TableFormat,
    answer,
    gives,
    gives_file,
    new_router,
    table,
    uploaded,
)

if TYPE_CHECKING:
    from monitor.jobs.credits.cases import CaseView
    from monitor.jobs.credits.credit_run import CreditRun
    from monitor.jobs.credits.reconcile import Reconciled

router = new_router("reconciliation")

Utility = Annotated[Viewer, Depends(requires(Permission.RECONCILE))]
MeterClass = Annotated[float, Query(ge=0, le=20, description="The error allowed, in percent.")]
_ROW, _CASE = "jobs.credits.reconcile.RowView", "jobs.credits.cases.CaseView"
_MOST_WARNINGS = 10


class SingleBill(Body):
    period_start: Day
    period_end: Day
    export_credit: Exact
    export_kwh: Exact | None = None
    import_kwh: Exact | None = None
    total: Exact | None = None
    closing_bank_kwh: Exact | None = None


class CaseDecision(Body):
    state: State | None = None
    note: Note = ""


def _accuracy(
    utility_meter_class: MeterClass = DEFAULT_CLASS_PERCENT,
    own_meter_class: MeterClass = DEFAULT_CLASS_PERCENT,
) -> Accuracy:
    return Accuracy(utility_meter_class, own_meter_class)


@dataclass
class _Choice:
    request: Request
    viewer: MeterReader
    site: Annotated[list[str] | None, Query()] = None
    state: Annotated[
        State | Literal["all"] | None, Query(description="Left out: open and disputed.")
    ] = None
    cause: Cause | None = None
    month: Month | None = None

    def cases(self) -> list["CaseView"]:
        from monitor.jobs.credits.cases import case_filter, list_cases

        month = parse_month(self.month, "month") if self.month else None
        wanted = case_filter(_among(self.viewer, self.site), self.state, self.cause, month)
        return list_cases(store_of(self.request), wanted)


Choice = Annotated[_Choice, Depends()]
Meters = Annotated[Accuracy, Depends(_accuracy)]


@router.post("/reconcile", dependencies=HEAVY, **gives(_ROW, many=True))
def reconcile_file(
    request: Request,
    viewer: Utility,
    file: UploadFile,
    accuracy: Meters,
    date_order: Literal["dmy", "mdy"] | None = None,
) -> Response:
    """Check a utility's figures. As `reconcile`. An account that is not yours is unknown."""
    from monitor.jobs.credits import reconcile
    from monitor.sources.utility_figures import MAX_FIGURES_BYTES

    name, data = uploaded(file, MAX_FIGURES_BYTES)
    store, now, sites = store_of(request), now_of(request), _among(viewer, None)
    return _rows(
        viewer, reconcile.reconcile_file(store, data, name, now, accuracy, date_order, sites)
    )


@router.post("/sites/{site_id}/bills", dependencies=HEAVY, **gives(_ROW, many=True))
def check_bill(
    request: Request, viewer: Changer, site_id: str, body: SingleBill, accuracy: Meters
) -> Response:
    """Check one bill. As `reconcile --site`."""
    from monitor.jobs.credits.reconcile import reconcile_bill
    from monitor.sources.utility_figures import single_bill

    texts = body.model_dump()
    days = Period(*(parse_day(texts.pop(key), key) for key in ("period_start", "period_end")))
    numbers = {key: None if v is None else parse_decimal(v, key) for key, v in texts.items()}
    bill = single_bill(days, numbers)
    return _rows(
        viewer, reconcile_bill(store_of(request), site_id, bill, now_of(request), accuracy)
    )


@router.get("/cases", dependencies=HEAVY, **gives(_CASE, many=True))
def list_cases(choice: Choice, paging: Paging) -> Response:
    """The cases of your sites, by number. As `cases list`."""
    return paging.of(choice.cases())


@router.get("/case-summary", dependencies=HEAVY, **gives("jobs.credits.cases.Summary"))
def summarise_cases(choice: Choice) -> Response:
    """What is owed each way, by cause and currency. As `cases summary`."""
    from monitor.jobs.credits.cases import summarise

    return answer(summarise(choice.cases()))


@router.get("/case-export", dependencies=HEAVY, **gives_file(CSV, XLSX))
def export_cases(choice: Choice, format: TableFormat = "csv") -> Response:
    """As `cases list --output`."""
    from monitor.jobs.credits.cases import EXCEPTION_COLUMNS, exception_rows

    return table(EXCEPTION_COLUMNS, exception_rows(choice.cases()), format, "exceptions")


@router.get("/cases/{number}", **gives(_CASE))
def show_case(request: Request, viewer: MeterReader, number: Number) -> Response:
    """As `cases show`."""
    return answer(_own_case(request, viewer, number))


@router.post("/cases/{number}", **gives(_CASE, many=True))
def decide_case(
    request: Request, viewer: MeterReader, number: Number, body: CaseDecision
) -> Response:
    """Accept, dispute, resolve or reopen a case. With no state, add a note."""
    from monitor.jobs.credits.cases import decide_cases

    note_change(request, site_id=_own_case(request, viewer, number).site)
    store, now = store_of(request), now_of(request)
    return answer(decide_cases(store, [number], body.state, body.note, now, viewer.name))


@router.get("/cases/{number}/evidence", **gives_file(HTML))
def show_evidence(request: Request, viewer: MeterReader, number: Number) -> Response:
    """A page to print or send in a dispute. As `cases evidence`."""
    from monitor.jobs.credits.evidence import evidence_page, gather_evidence

    _own_case(request, viewer, number)
    return HTMLResponse(evidence_page(gather_evidence(store_of(request), number, now_of(request))))


@router.get(
    "/credit-runs/{month}", dependencies=HEAVY, **gives("jobs.credits.credit_run.CreditRun")
)
def show_credit_run(request: Request, viewer: Utility, month: Month) -> Response:
    """Each of your accounts' export credit, with control totals. As `credit-run`."""
    return answer(_credit_run(request, viewer, month))


@router.get("/credit-runs/{month}/export", dependencies=HEAVY, **gives_file(CSV, XLSX))
def export_credit_run(
    request: Request, viewer: Utility, month: Month, format: TableFormat = "csv"
) -> Response:
    """As `credit-run --output`. `X-Held-Count` tells how many accounts are held back."""
    from monitor.jobs.credits.credit_run import RUN_COLUMNS, run_rows

    run = _credit_run(request, viewer, month)
    response = table(RUN_COLUMNS, run_rows(run), format, f"credits-{run.period}")
    response.headers["X-Held-Count"] = str(len(run.held))
    return response


def _among(viewer: Viewer, asked: Sequence[str] | None) -> list[str] | None:
    if not asked:
        return None if viewer.site_ids is None else sorted(viewer.site_ids)
    if not all(map(viewer.sees, asked)):
        raise HTTPException(404, "There is no such site.")
    return sorted(set(asked))


def _own_case(request: Request, viewer: Viewer, number: int) -> "CaseView":
    from monitor.jobs.credits import cases

    try:
        view = cases.show_case(store_of(request), number)
    except InputError:
        view = None
    if view is None or not viewer.sees(view.site):
        raise HTTPException(404, "There is no such case.")
    return view


def _credit_run(request: Request, viewer: Viewer, month: str) -> "CreditRun":
    from monitor.jobs.credits.credit_run import credit_run

    return credit_run(store_of(request), parse_month(month, "month"), _among(viewer, None))


def _rows(viewer: Viewer, result: "Reconciled") -> Response:
    """The case of an unknown account is the admin's, who alone can grant its site."""
    rows = [row if viewer.sees(row.site) else replace(row, case=None) for row in result.rows]
    # The command prints these beside its JSON, on standard error.
    warnings = json.dumps([warning[:300] for warning in result.warnings[:_MOST_WARNINGS]])
    return answer(rows, {"X-Warnings": warnings} if result.warnings else None)
