"""Each panel, string or inverter beside the others on its roof."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median

from sqlalchemy import Connection

from monitor.jobs.usage.energy import read_generators
from monitor.metering.shape import is_night
from monitor.model.calendar import ONE_DAY, Period
from monitor.model.energy import MILLIWH_PER_KWH, Intervals
from monitor.model.site import Site

DAYS = 30


@dataclass(frozen=True)
class Unit:
    # As incidents name it.
    name: str
    kwh: float | None
    # Of the daylight hours.
    known_share: float
    # Against the middle unit, over the times that it reported.
    share_of_typical: float | None


def read_units(connection: Connection, site: Site, slots: range) -> dict[str, dict[str, Intervals]]:
    """The devices' "inputs", then their "inverters": the more exact finding comes first."""
    devices = {device.id for device in site.devices}
    groups: dict[str, dict[str, Intervals]] = {"inputs": {}, "inverters": {}}
    for key, intervals in read_generators(connection, site, slots).items():
        if key.source in devices:
            name = "/".join(filter(None, (key.source, key.part, key.panel_input)))
            groups["inputs" if key.panel_input else "inverters"][name] = intervals
    return groups


def compare_units(connection: Connection, site: Site, now: datetime) -> dict[str, list[Unit]]:
    """The last whole days of "inputs" and of "inverters", where a site has several."""
    today = site.today(now)
    slots = Period(today - timedelta(DAYS), today - ONE_DAY).slots(site.zone)
    daylight = ~is_night(slots, (site.latitude, site.longitude))

    def unit(name: str, group: dict[str, Intervals]) -> Unit:
        own = group[name]
        if not own.known.any():
            return Unit(name, None, 0, None)
        ratios = []
        for other in group.values():
            both = own.known & other.known
            if theirs := int(other.milliwh[both].sum()):
                ratios.append(int(own.milliwh[both].sum()) / theirs)
        return Unit(
            name,
            int(own.milliwh.sum()) / MILLIWH_PER_KWH,
            int((own.known & daylight).sum()) / max(int(daylight.sum()), 1),
            median(ratios) if ratios else None,
        )

    return {
        kind: [unit(name, group) for name in sorted(group)]
        for kind, group in read_units(connection, site, slots).items()
        if len(group) > 1
    }
