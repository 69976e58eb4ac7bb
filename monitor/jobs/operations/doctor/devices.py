"""Devices that have fallen silent."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from monitor.jobs.operations.doctor.findings import (
    Finding,
    Outcome,
    counted,
    duration,
    looked_at,
    when,
)
from monitor.model.calendar import epoch_ms
from monitor.model.site import Site
from monitor.store import checkup
from monitor.store.checkup import LastHeard
from monitor.store.database import Store
from monitor.store.sites import all_sites

# An inverter that lives on its panels sleeps through the night.
SILENT_AFTER = timedelta(days=1)


@dataclass(frozen=True)
class Fleet:
    """What several checks need, read once."""

    sites: Mapping[str, Site]
    changed_ms: Mapping[str, int]
    # The devices that should be reporting, by site and device. None if one never has.
    devices: Mapping[tuple[str, str], LastHeard | None]


def read_fleet(store: Store, now: datetime) -> Fleet:
    with store.reading() as connection:
        sites = {site.id: site for site in all_sites(connection)}
        heard, changed_ms = checkup.last_heard(connection), checkup.sites_changed_ms(connection)
    listed = [
        (site.id, device.id)
        for site in sites.values()
        if site.commissioned < site.today(now)
        for device in site.devices
    ]
    # A site that lists no devices takes whichever report. One read only by hand is not awaited.
    unlisted = [key for key in heard if not sites[key[0]].devices]
    awaited = [key for key in (*listed, *unlisted) if key not in heard or heard[key]]
    return Fleet(sites, changed_ms, {key: heard.get(key) for key in awaited})


def device_place(site_id: str, device_id: str) -> str:
    return f"Device '{device_id}' of site '{site_id}'"


def check_devices(fleet: Fleet, now: datetime) -> Outcome:
    findings = list(_silences(fleet, epoch_ms(now)))
    never = sum(heard is None for heard in fleet.devices.values())
    summary = f"{len(findings):,} of {counted(len(fleet.devices), 'device')} silent for over a day."
    return looked_at(summary + (f" {never:,} yet to report." if never else ""), findings)


def _silences(fleet: Fleet, now_ms: int) -> Iterator[Finding]:
    # The latest to stop comes first: a long-known silence must not hide a new one.
    ordered = sorted(fleet.devices.items(), key=lambda each: -(each[1].time_ms if each[1] else 0))
    for (site_id, device_id), heard in ordered:
        since_ms = heard.time_ms if heard else fleet.changed_ms[site_id]
        if (silence := timedelta(milliseconds=now_ms - since_ms)) <= SILENT_AFTER:
            continue
        fault = "It has never reported."
        if heard:
            fault = f"No reading for {duration(silence)}, since {when(since_ms)}."
        cure = (
            f"Check its power, network and login; `sunledger devices {site_id}` shows rejected "
            "messages. If it is gone for good, list only the others in the site file."
        )
        yield Finding(device_place(site_id, device_id), fault, cure)
