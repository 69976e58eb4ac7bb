"""Asking for the monthly summary, and saying where messages go."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Response

from monitor.web.access import Permission
from monitor.web.pages.visit import Changing, Viewing, Visit, or_show, visiting

router = APIRouter(prefix="/sites/{site_id}/messages")

# The service calls whatever address a channel names, so only an admin may add one.
Administering = Annotated[Visit, visiting(Permission.ADMINISTER)]


@router.get("")
def messages(visit: Viewing) -> Response:
    from monitor.jobs.billing.monthly_summary import summary_wish
    from monitor.jobs.performance.notify import list_targets

    wanted = summary_wish(visit.store, visit.site.id).wanted
    targets = [each for each in list_targets(visit.store) if each.site in (None, visit.site.id)]
    return visit.page("site/messages.html", wanted=wanted, targets=targets)


@router.post("")
def ask_for_summary(visit: Changing) -> Response:
    from monitor.jobs.billing.monthly_summary import set_summary

    set_summary(visit.store, visit.site.id, "wanted" in visit.form)
    return visit.back("/messages", "noted")


@router.post("/channels")
@or_show(messages)
def add_channel(visit: Administering) -> Response:
    from monitor.jobs.performance.notify import add_target

    add_target(visit.store, visit.text("url"), visit.site.id)
    return visit.back("/messages", "noted")


@router.post("/channels/{number}/remove")
def remove_channel(visit: Administering, number: int) -> Response:
    from monitor.jobs.performance.notify import list_targets, remove_target

    if (number, visit.site.id) not in [(each.id, each.site) for each in list_targets(visit.store)]:
        raise HTTPException(404, "This site has no such channel.")
    remove_target(visit.store, number)
    return visit.back("/messages", "noted")
