"""A site's tariffs, and the prices that they need."""

from fastapi import APIRouter, Response

from monitor.web.pages import site_form
from monitor.web.pages.visit import Changing, Viewing, or_show

router = APIRouter(prefix="/sites/{site_id}/tariff")


@router.get("")
def tariff(visit: Viewing) -> Response:
    from monitor.jobs.setup.own_tariffs import tariffs_on_offer
    from monitor.jobs.setup.site_answers import answers_of
    from monitor.store.tariffs import load_tariff

    site = visit.site
    with visit.store.reading() as connection:
        offered = tariffs_on_offer(connection, visit.viewer, site, visit.currency)
        history = [(c.start, load_tariff(connection, c.tariff)) for c in site.tariff_history]
    priced = {tariff.id: tariff for _, tariff in history if tariff.series}
    return visit.page(
        "site/tariff.html",
        tariffs=offered,
        history=history,
        priced=list(priced.values()),
        answers=answers_of(site),
    )


@router.post("")
@or_show(tariff)
def change_tariff(visit: Changing) -> Response:
    from monitor.jobs.setup.site_answers import document_of, with_answers

    start = visit.day("start", "From") if visit.text("start") else None
    document = site_form.with_chosen_tariff(visit, document_of(visit.site), visit.currency, start)
    site_form.save(visit, with_answers(document, {}))
    return visit.back("/tariff")


@router.post("/remove")
@or_show(tariff)
def remove_tariff_change(visit: Changing) -> Response:
    from monitor.jobs.setup.site_answers import without_tariff_change

    with visit.store.reading() as connection:
        site = without_tariff_change(connection, visit.site, visit.day("day", "The change"))
    site_form.save(visit, site)
    return visit.back("/tariff")


@router.post("/prices")
@or_show(tariff)
def upload_prices(visit: Changing) -> Response:
    from monitor.jobs.setup.own_tariffs import load_own_prices
    from monitor.jobs.setup.site_answers import with_tariff_renamed

    old, series, file = visit.text("of"), visit.text("series"), visit.files()[0]
    new = load_own_prices(visit.store, visit.viewer, visit.site, old, series, *file)
    site_form.save(visit, with_tariff_renamed(visit.site, old, new))
    return visit.back("/tariff")
