"""One case, as the household and the utility both see it."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, HTTPException, Response

from monitor.model.errors import InputError
from monitor.web.access import Permission, note_change
from monitor.web.pages.visit import Visit, go, visiting

if TYPE_CHECKING:
    from monitor.jobs.credits.evidence import Evidence

router = APIRouter(prefix="/cases/{number}")

Party = Annotated[Visit, visiting(Permission.VIEW_METER)]


@router.get("")
def case(visit: Party, number: int) -> Response:
    from monitor.jobs.credits.evidence import evidence_parts

    evidence = _evidence(visit, number)
    article, style = evidence_parts(evidence)
    return visit.page("case.html", case=evidence.case, article=article, style=style)


@router.post("")
def decide_case(visit: Party, number: int) -> Response:
    from monitor.jobs.credits.cases import decide_cases
    from monitor.jobs.returns.payback import report_payback
    from monitor.reconciliation.cases import State

    before = _evidence(visit, number).case
    state = next((each for each in State if each == visit.text("state")), None)
    try:
        (after,) = decide_cases(
            visit.store, [number], state, visit.text("note"), visit.now, visit.viewer.name
        )
    except InputError as error:
        visit.error = str(error)
        return case(visit, number)
    note_change(visit.request, f"case {number}, {after.state}", after.site)
    if after.site and after.posted != before.posted:
        report_payback(visit.store, after.site, visit.now)
    return go(f"/cases/{number}?done=noted")


def _evidence(visit: Visit, number: int) -> "Evidence":
    """Another's case looks like one that does not exist."""
    from monitor.jobs.credits.evidence import gather_evidence

    with suppress(InputError):
        evidence = gather_evidence(visit.store, number, visit.now)
        if visit.viewer.sees(evidence.case.site):
            return evidence
    raise HTTPException(404, "There is no such case.")
