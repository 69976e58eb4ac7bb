"""The ledger, and the costs that people enter in it."""

from fastapi import APIRouter, Response

from monitor.jobs.paging import page_of
from monitor.model.errors import InputError
from monitor.web.formats import words
from monitor.web.pages.visit import Changing, PageNumber, Viewing, Visit, or_show

router = APIRouter(prefix="/sites/{site_id}/ledger")

_REPEATS = {"1": "Every month", "3": "Every quarter", "12": "Every year"}


@router.get("")
def ledger(visit: Viewing, page: PageNumber = 1) -> Response:
    from monitor.jobs.billing.ledger import HAND_KINDS, show_ledger
    from monitor.model.ledger import Origin, in_force
    from monitor.store.ledger import read_entries
    from monitor.store.standings import read_standings
    from monitor.store.tariffs import load_tariff

    view = show_ledger(visit.store, visit.site.id)
    with visit.store.reading() as connection:
        entries = in_force(read_entries(connection, visit.site.id))
        (standing,) = read_standings(connection, visit.site.id)
        banks = load_tariff(connection, visit.site.tariff_history[-1].tariff).file.banks
    paid_first = sorted(HAND_KINDS, key=lambda kind: (HAND_KINDS[kind], kind != "repair"))
    return visit.page(
        "site/ledger.html",
        ledger=view,
        standing=standing,
        entries=page_of(view.entries[::-1], page),
        reversible={e.number for e in entries if e.origin in (Origin.HAND, Origin.RECURRING)},
        kinds={k: words(k) + " (received)" * (HAND_KINDS[k] > 0) for k in paid_first},
        repeats=_REPEATS,
        banks=banks,
    )


@router.post("/entries")
@or_show(ledger)
def add_cost(visit: Changing) -> Response:
    from monitor.jobs.billing.ledger import add_entry, parse_kind
    from monitor.jobs.billing.recurring import start_recurring_cost

    what = (visit.store, visit.site.id, parse_kind(visit.text("kind")))
    amount, day, note = (
        visit.number("amount", "Amount"),
        visit.day("day", "Day"),
        visit.text("note"),
    )
    if not (repeat := visit.text("repeat")):
        add_entry(*what, amount, day, note, visit.now)
    elif repeat in _REPEATS:
        start_recurring_cost(*what, amount, day, int(repeat), None, note, visit.now)
    else:
        raise InputError("Repeats: choose one from the list.")
    return _with_new_forecast(visit)


@router.post("/entries/{number}/reverse")
@or_show(ledger)
def reverse(visit: Changing, number: int) -> Response:
    from monitor.jobs.billing.ledger import reverse_entry
    from monitor.jobs.catch_up import catch_up

    reverse_entry(visit.store, visit.site.id, number, "", visit.now)
    # It may have been the opening balance, which decides where settlement starts.
    catch_up(visit.store, visit.site.id, visit.now)
    return visit.back("/ledger")


@router.post("/recurring/{number}/stop")
@or_show(ledger)
def stop_cost(visit: Changing, number: int) -> Response:
    from monitor.jobs.billing.recurring import stop_recurring_cost

    stop_recurring_cost(visit.store, visit.site.id, number, visit.now)
    return _with_new_forecast(visit)


@router.post("/opening")
@or_show(ledger)
def open_balance(visit: Changing) -> Response:
    from monitor.jobs.billing.ledger import open_ledger
    from monitor.jobs.catch_up import catch_up

    banks = {
        name.removeprefix("bank."): visit.number(name, "Credit held")
        for name in visit.form
        if name.startswith("bank.") and visit.text(name)
    }
    savings, through = visit.number("savings", "Saved"), visit.day("through", "Up to")
    open_ledger(visit.store, visit.site.id, savings, through, banks, visit.now)
    catch_up(visit.store, visit.site.id, visit.now)
    return visit.back("/ledger")


def _with_new_forecast(visit: Visit) -> Response:
    from monitor.jobs.returns.payback import report_payback

    report_payback(visit.store, visit.site.id, visit.now)
    return visit.back("/ledger")
