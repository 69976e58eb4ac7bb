"""A site's intervals as the native CSV, which imports back to the same totals."""

from collections.abc import Iterator
from datetime import date, datetime

import numpy as np

from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.usage.energy import read_site_energy, reported_slots
from monitor.model.calendar import ONE_DAY, first_slot_of, slot_start
from monitor.model.energy import MILLIWH_PER_WH, Channel, Quality, SiteEnergy
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.sites import load_site

_QUALITY_NAMES = {quality.value: quality.name.lower() if quality else "" for quality in Quality}


def export_lines(
    store: Store, site_id: str, now: datetime, first: date | None = None, last: date | None = None
) -> Iterator[str]:
    """A row for each 15 minutes in which any source reported. An empty cell is unknown."""
    with store.reading() as connection:
        site = load_site(connection, site_id)
    meter_pending(store, now, [site.id])
    with store.reading() as connection:
        known = reported_slots(connection, site.id)
        start = max(known.start, first_slot_of(first, site.zone)) if first else known.start
        stop = min(known.stop, first_slot_of(last + ONE_DAY, site.zone)) if last else known.stop
        energy = read_site_energy(connection, site, range(start, stop)) if start < stop else None
    if energy is None or not any(each.known.any() for each in energy.channels.values()):
        raise InputError(
            f"Site '{site.id}' has no energy{' on those days' if first or last else ' yet'}. "
            f"`sunledger energy {site.id}` shows what there is."
        )
    return _lines(site, energy)


def _lines(site: Site, energy: SiteEnergy) -> Iterator[str]:
    channels = {c: energy.channels[c] for c in Channel if c in energy.channels}
    channels = {channel: each for channel, each in channels.items() if each.known.any()}
    # Without these, what was spread or estimated would come back as measured.
    marked = {c: e.quality for c, e in channels.items() if (e.quality > Quality.MEASURED).any()}
    names = [*(f"{channel}_wh" for channel in channels), *(f"{c}_quality" for c in marked)]
    yield ",".join(["start", *names]) + "\n"
    columns = [np.where(each.known, each.milliwh, -1).tolist() for each in channels.values()]
    marks = [[_QUALITY_NAMES[q] for q in quality.tolist()] for quality in marked.values()]
    for slot, row, *said in zip(energy.slots, zip(*columns, strict=True), *marks, strict=True):
        if max(row) >= 0:
            start = slot_start(slot).astimezone(site.zone).isoformat()
            yield ",".join([start, *map(_wh, row), *said]) + "\n"


def _wh(milliwh: int) -> str:
    whole, rest = divmod(milliwh, MILLIWH_PER_WH)
    return "" if milliwh < 0 else f"{whole}.{rest:03d}".rstrip("0") if rest else str(whole)
