"""Adding a site, and changing what is known of it."""

from typing import Annotated

from fastapi import APIRouter, Response

from monitor.web.access import Permission
from monitor.web.pages import site_form
from monitor.web.pages.visit import Changing, Viewing, Visit, go, or_show, visiting

router = APIRouter()

Adding = Annotated[Visit, visiting(Permission.ADD_SITE)]
# The first set of panels, and one that faces another way.
_NEW_ARRAYS = 2


@router.get("/new-site")
def new_site(visit: Adding) -> Response:
    from monitor.jobs.setup.own_tariffs import tariffs_on_offer

    with visit.store.reading() as connection:
        tariffs = tariffs_on_offer(connection, visit.viewer, None, None)
    context = site_form.form_context(visit, _NEW_ARRAYS)
    return visit.page("new_site.html", answers={}, tariffs=tariffs, **context)


@router.post("/new-site")
@or_show(new_site)
def add_site(visit: Adding) -> Response:
    from monitor.jobs.setup.site_answers import document_of, free_site_id

    with visit.store.reading() as connection:
        site_id = free_site_id(connection, visit.text("name"))
    # With a stand-in for its tariff, so that a wrong answer leaves no new tariff behind.
    checked = site_form.site_from_form(
        visit, {"id": site_id, "tariff": "unknown"}, _questions(_NEW_ARRAYS)
    )
    currency = visit.text("currency").upper()
    document = site_form.with_chosen_tariff(visit, document_of(checked), currency)
    site_form.save(visit, site_form.site_from_form(visit, document, ()), new=True)
    return go(f"/sites/{site_id}/history?done=site")


@router.get("/sites/{site_id}/setup")
def setup(visit: Viewing) -> Response:
    from monitor.jobs.returns.promise import list_promises
    from monitor.jobs.setup.site_answers import answers_of

    return visit.page(
        "site/setup.html",
        answers=answers_of(visit.site),
        promises=list_promises(visit.store, visit.site.id),
        **site_form.form_context(visit, len(visit.site.arrays) + 1),
    )


@router.post("/sites/{site_id}/setup")
@or_show(setup)
def change_site(visit: Changing) -> Response:
    from monitor.jobs.setup.site_answers import document_of

    questions = _questions(len(visit.site.arrays) + 1)
    site_form.save(visit, site_form.site_from_form(visit, document_of(visit.site), questions))
    return visit.back("/setup")


@router.post("/sites/{site_id}/promise")
@or_show(setup)
def restate(visit: Changing) -> Response:
    from monitor.jobs.returns.payback import report_payback
    from monitor.jobs.returns.promise import restate_promise

    restate_promise(visit.store, visit.site.id, visit.text("reason"), visit.now)
    report_payback(visit.store, visit.site.id, visit.now)
    return visit.back()


def _questions(array_count: int) -> list[site_form.Question]:
    arrays = (site_form.array_questions(index) for index in range(array_count))
    return [*site_form.SITE_QUESTIONS, *(question for each in arrays for question in each)]
