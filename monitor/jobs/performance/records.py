"""Reading a site's record, and its neighbours', for the detectors."""

import logging
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from monitor.jobs.performance.panels import read_units
from monitor.jobs.setup.weather_choice import modelled_generation, typical_generation
from monitor.jobs.usage.energy import read_site_energy, reported_slots
from monitor.model.calendar import ONE_DAY, Period, day_of
from monitor.model.energy import Channel
from monitor.model.site import Site
from monitor.model.vectors import Floats
from monitor.solar.days import Days
from monitor.solar.diagnosis import Diagnosis, as_neighbour, diagnose
from monitor.solar.outlook import Outlook
from monitor.solar.references import Reference
from monitor.store.intervals import series_of
from monitor.store.sites import load_site

_MOST_NEIGHBOURS, _MOST_REMEMBERED = 8, 500
_LEAST_SHARED_DAYS = 7

log = logging.getLogger(__name__)


class Neighbourhood:
    """Remembers the records of sites' nearest few while nearby sites need them."""

    def __init__(self, nearest_ids: Mapping[str, Sequence[str]]) -> None:
        self._nearest_ids = nearest_ids
        self._read: OrderedDict[tuple[str, date], tuple[date, Reference] | None] = OrderedDict()

    def references(self, connection: Connection, days: Days, before: date) -> list[Reference]:
        found: list[Reference] = []
        for other in self._nearest_ids[days.site.id]:
            if len(found) < _MOST_NEIGHBOURS and (read := self._witness(connection, other, before)):
                offset, own = (days.period.start - read[0]).days, read[1]
                yields, brightness = (
                    _shifted(x, offset, len(days)) for x in (own.yields, own.brightness)
                )
                if np.count_nonzero(~np.isnan(yields)) >= _LEAST_SHARED_DAYS:
                    found.append(replace(own, yields=yields, brightness=brightness))
        return found

    def _witness(
        self, connection: Connection, site_id: str, before: date
    ) -> tuple[date, Reference] | None:
        key = site_id, before
        if key not in self._read:
            try:
                self._read[key] = _read_witness(connection, load_site(connection, site_id), before)
            except DBAPIError:
                # It is no fault of the neighbour's, and on PostgreSQL it ends the transaction.
                raise
            except Exception:
                log.exception("Site %s cannot serve as a neighbour", site_id)
                self._read[key] = None
            if len(self._read) > _MOST_REMEMBERED:
                self._read.popitem(last=False)
        self._read.move_to_end(key)
        return self._read[key]


def diagnose_site(
    connection: Connection,
    site: Site,
    before: date | None,
    neighbourhood: Neighbourhood | None = None,
) -> Diagnosis | None:
    """From the days before `before`; None if there are none.

    With a neighbourhood the search is complete: panels are compared with their siblings too.
    """
    live = _live_channels(connection, site)
    days = _days_of_record(connection, site, before, bool(live))
    if days is None:
        return None
    outlook = Outlook(days, modelled_generation(connection, site, before))
    channels = read_site_energy(connection, site, days.slots).channels
    if neighbourhood is None:
        return diagnose(outlook, channels, live=live)
    neighbours = neighbourhood.references(connection, days, before or date.max)
    units = read_units(connection, site, days.slots) if Channel.GENERATION in live else {}
    return diagnose(outlook, channels, neighbours, list(units.values()), live)


def _days_of_record(
    connection: Connection, site: Site, before: date | None, live: bool
) -> Days | None:
    """A record from files ends with its data. A device should have reported until yesterday."""
    reported = reported_slots(connection, site.id)
    if not reported:
        return None
    first = max(day_of(reported[0], site.zone), site.commissioned)
    last = day_of(reported[-1], site.zone)
    if before is not None:
        last = before - ONE_DAY if live else min(last, before - ONE_DAY)
    return Days(site, Period(first, last)) if first <= last else None


def _live_channels(connection: Connection, site: Site) -> set[Channel]:
    devices = {device.id for device in site.devices}
    channels = {s.key.channel for s in series_of(connection, site.id) if s.key.source in devices}
    return channels | ({Channel.IMPORT} if Channel.NET in channels else set())


def _read_witness(
    connection: Connection, site: Site, before: date
) -> tuple[date, Reference] | None:
    days = _days_of_record(connection, site, before, live=False)
    if days is None:
        return None
    channels = read_site_energy(connection, site, days.slots).channels
    if Channel.GENERATION not in channels:
        return None
    reference = as_neighbour(Outlook(days, typical_generation(connection, site)), channels)
    return None if reference is None else (days.period.start, reference)


def _shifted(daily: Floats, offset: int, count: int) -> Floats:
    at = np.arange(count) + offset
    return np.where((at >= 0) & (at < len(daily)), daily.take(at, mode="clip"), np.nan)
