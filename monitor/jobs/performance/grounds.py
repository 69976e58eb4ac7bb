"""What each site's assessment rests on, found without loading a fleet's sites whole."""

import hashlib
from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from monitor.model.calendar import SLOTS_PER_DAY, first_slot_of
from monitor.solar.nearby import nearest
from monitor.store.assessments import source_versions
from monitor.store.intervals import last_changes_ms
from monitor.store.sites import site_places

# A backlog for these days makes a site due again. An older one waits until tomorrow.
_WATCHED_DAYS = 45


class Grounds(NamedTuple):
    # A digest of the day and the inputs. While it stays the same, nothing is due.
    stamp: str
    nearest_ids: list[str]


def grounds_of(
    connection: Connection, site_ids: Collection[str] | None, now: datetime
) -> dict[str, Grounds]:
    """Of these sites, or of all. Near ones come together, so that a batch reads few neighbours."""
    places = site_places(connection)
    ids, wanted = list(places), set(places if site_ids is None else site_ids)
    latitudes = np.array([place.latitude for place in places.values()])
    longitudes = np.array([place.longitude for place in places.values()])
    chosen = [index for index, site_id in enumerate(ids) if site_id in wanted]
    near = {
        ids[own]: [ids[index] for index in others]
        for own, others in nearest(latitudes, longitudes, chosen)
    }
    versions = source_versions(connection, set(near).union(*near.values()))
    by_zone = defaultdict(list)
    for site_id in near:
        by_zone[places[site_id].timezone].append(site_id)
    days: dict[str, tuple[date, int | None]] = {}
    for name, alike in by_zone.items():
        today = now.astimezone(ZoneInfo(name)).date()
        # The UTC day that holds local midnight is still being written.
        settled = first_slot_of(today, ZoneInfo(name)) // SLOTS_PER_DAY * SLOTS_PER_DAY
        watched = range(settled - _WATCHED_DAYS * SLOTS_PER_DAY, settled)
        changed_ms = last_changes_ms(connection, alike, watched)
        days |= {site_id: (today, changed_ms.get(site_id)) for site_id in alike}
    return {
        site_id: Grounds(_digest(days[site_id], [versions[s] for s in (site_id, *others)]), others)
        for site_id, others in near.items()
    }


def _digest(*inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
