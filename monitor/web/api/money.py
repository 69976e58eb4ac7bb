"""Settlement, statements, the ledger and payback."""

from typing import Annotated

from fastapi import Request, Response
from pydantic import Field

from monitor.model.calendar import Period, month_label, parse_day, parse_month
from monitor.model.money import parse_decimal
from monitor.web.access import now_of, store_of
from monitor.web.api.shared import (
    HEAVY,
    Body,
    Changer,
    Day,
    Exact,
    Month,
    Note,
    Number,
    Paging,
    Reader,
    Word,
    answer,
    gives,
    new_router,
)

router = new_router("money")

_ENTRY = "jobs.billing.ledger.EntryView"


class Settlement(Body):
    through: Month | None = None
    accept_estimate: Annotated[tuple[Month, ...], Field(max_length=600)] = ()


class NewEntry(Body):
    kind: Annotated[Word, Field(examples=["repair"], description="As in `ledger add`.")]
    amount: Exact
    day: Day | None = None
    note: Note = ""


class Reversal(Body):
    note: Note = ""


@router.post(
    "/sites/{site_id}/settle", dependencies=HEAVY, **gives("jobs.billing.settle.Settled", many=True)
)
def settle(
    request: Request, _viewer: Changer, site_id: str, body: Settlement | None = None
) -> Response:
    """Settle what is due. As `settle SITE`: look at `error` for what could not be settled."""
    from monitor.jobs.billing.settle import accept_estimates, settle

    body, store, now = body or Settlement(), store_of(request), now_of(request)
    last_day = Period.month_of(parse_month(body.through, "through")).end if body.through else None
    if accepted := [parse_month(month, "accept_estimate") for month in body.accept_estimate]:
        accept_estimates(store, site_id, accepted, now)
    return answer(settle(store, now, [site_id], last_day))


@router.get(
    "/sites/{site_id}/statements", **gives("jobs.billing.statements.StatementView", many=True)
)
def list_statements(
    request: Request,
    _viewer: Reader,
    site_id: str,
    paging: Paging,
    period: Month | None = None,
    history: bool = False,
) -> Response:
    """Both bills and the savings of each period, oldest first. As `statements`."""
    from monitor.jobs.billing import statements

    label = period and month_label(parse_month(period, "period"))
    views = statements.list_statements(store_of(request), site_id, history)
    return paging.of([view for view in views if not label or view.period == label])


@router.get("/sites/{site_id}/ledger", **gives("jobs.billing.ledger.LedgerView"))
def show_ledger(request: Request, _viewer: Reader, site_id: str) -> Response:
    """As `ledger show`."""
    from monitor.jobs.billing import ledger

    return answer(ledger.show_ledger(store_of(request), site_id))


@router.post("/sites/{site_id}/ledger", **gives(_ENTRY))
def add_entry(request: Request, _viewer: Changer, site_id: str, body: NewEntry) -> Response:
    """Enter a subsidy or a cost. As `ledger add`: sending it twice enters it twice."""
    from monitor.jobs.billing import ledger

    kind, amount = ledger.parse_kind(body.kind), parse_decimal(body.amount, "amount")
    day = parse_day(body.day, "day") if body.day else None
    store, now = store_of(request), now_of(request)
    return answer(ledger.add_entry(store, site_id, kind, amount, day, body.note, now))


@router.post("/sites/{site_id}/ledger/{number}/reverse", **gives(_ENTRY))
def reverse_entry(
    request: Request, _viewer: Changer, site_id: str, number: Number, body: Reversal | None = None
) -> Response:
    """Cancel an entry with its opposite. As `ledger reverse`."""
    from monitor.jobs.billing import ledger

    note = body.note if body else ""
    return answer(ledger.reverse_entry(store_of(request), site_id, number, note, now_of(request)))


@router.get("/sites/{site_id}/payback", dependencies=HEAVY, **gives("jobs.returns.payback.Payback"))
def show_payback(
    request: Request, _viewer: Reader, site_id: str, as_of: Day | None = None
) -> Response:
    """Promised, realised and forecast, worked out now. As `payback`."""
    from monitor.jobs.returns.payback import report_payback

    day = parse_day(as_of, "as_of") if as_of else None
    return answer(report_payback(store_of(request), site_id, now_of(request), day))
