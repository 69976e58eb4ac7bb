"""Connecting a meter or an inverter, and seeing what it sends."""

from typing import TYPE_CHECKING

from fastapi import APIRouter, Response

from monitor.model.errors import InputError
from monitor.service.ports import is_loopback
from monitor.web.pages import site_form
from monitor.web.pages.visit import Changing, Viewing, Visit, or_show

if TYPE_CHECKING:
    from monitor.service.credentials import Credentials

router = APIRouter(prefix="/sites/{site_id}/devices")

_SETTINGS = ("prefix", "role", "clamp", "total_is_net")


@router.get("")
def devices(visit: Viewing) -> Response:
    return _page(visit, None)


@router.post("")
@or_show(devices)
def add_device(visit: Changing) -> Response:
    from monitor.jobs.setup.site_answers import with_device

    profile = visit.text("profile")
    settings = {name: visit.text(f"{profile}.{name}") for name in _SETTINGS}
    site_form.save(visit, with_device(visit.site, profile, settings))
    return visit.back("/devices", "noted")


@router.post("/{device_id}/remove")
@or_show(devices)
def remove_device(visit: Changing, device_id: str) -> Response:
    from monitor.jobs.setup.site_answers import without_device

    site_form.save(visit, without_device(visit.site, device_id))
    return visit.back("/devices", "noted")


@router.post("/password")
@or_show(devices)
def issue_password(visit: Changing) -> Response:
    from monitor.service.credentials import issue_credentials

    _, own_broker = visit.request.app.state.service.devices_broker()
    if not own_broker:
        raise InputError("The broker is not Sunledger's own. Whoever runs it gives the logins.")
    return _page(visit, issue_credentials(visit.store, visit.site.id, visit.now))


def _page(visit: Visit, login: "Credentials | None") -> Response:
    from monitor.jobs.intake.device_report import report_devices
    from monitor.jobs.setup.devices import load_profiles, ready_made, usable_bindings
    from monitor.sources.devices.topics import fill

    state, site = visit.request.app.state, visit.site
    with visit.store.reading() as connection:
        profiles = load_profiles(connection)
    address, own_broker = state.service.devices_broker()
    host = (visit.request.url.hostname or "") if own_broker else address.host
    return visit.page(
        "site/devices.html",
        report=report_devices(visit.store, site.id, visit.now).sites[0],
        setups={
            each.device.id: (each.profile.name, fill(each.profile.setup, each.settings))
            for each in usable_bindings(site, profiles)
        },
        listed={device.id for device in site.devices},
        profiles=list(ready_made(profiles).values()),
        host=None if is_loopback(host) else host,
        port=address.port,
        own_broker=own_broker,
        login=login,
    )
