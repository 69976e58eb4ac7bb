"""A household checks one bill against its own readings."""

from typing import TYPE_CHECKING

from fastapi import APIRouter, Response

from monitor.model.calendar import Period
from monitor.web.pages.visit import Changing, Viewing, Visit, or_show

if TYPE_CHECKING:
    from monitor.jobs.credits.reconcile import Reconciled

router = APIRouter(prefix="/sites/{site_id}/bills")

_FIGURES = {
    "export_kwh": "Sent to the grid, kWh",
    "export_credit": "Credit for that",
    "import_kwh": "Taken from the grid, kWh",
    "total": "The bill's total",
    "closing_bank_kwh": "Credit carried forward, kWh",
}
_NEEDED = ("export_kwh", "export_credit")


@router.get("")
def bills(visit: Viewing) -> Response:
    return _page(visit, None)


@router.post("")
@or_show(bills)
def check_bill(visit: Changing) -> Response:
    from monitor.jobs.credits.reconcile import reconcile_bill
    from monitor.sources.utility_figures import single_bill

    days = Period(visit.day("period_start", "First day"), visit.day("period_end", "Last day"))
    numbers = {
        name: visit.number(name, label) if name in _NEEDED or visit.text(name) else None
        for name, label in _FIGURES.items()
    }
    figures = single_bill(days, numbers)
    return _page(visit, reconcile_bill(visit.store, visit.site.id, figures, visit.now))


def _page(visit: Visit, result: "Reconciled | None") -> Response:
    from monitor.jobs.credits.cases import list_cases
    from monitor.store.cases import CaseFilter

    cases = list_cases(visit.store, CaseFilter([visit.site.id]))[::-1]
    return visit.page(
        "site/bills.html", result=result, cases=cases, figures=_FIGURES, needed=_NEEDED
    )
