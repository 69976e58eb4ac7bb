"""What billing a site again over a utility's dates needs from the store."""

from collections.abc import Collection
from datetime import timedelta
from functools import cache, cached_property, partial

from sqlalchemy import Connection

from monitor.jobs.usage.energy import feeds_of, merged_energy
from monitor.metering.channels import GRID_CHANNELS
from monitor.metering.complete import LOOK_BACK_SLOTS
from monitor.metering.merge import UTILITY_RANK, merge_feeds
from monitor.model.calendar import SLOTS_PER_DAY, Period
from monitor.model.energy import Channel, SiteEnergy
from monitor.model.ledger import Entry
from monitor.model.site import Site
from monitor.reconciliation.billing import Calendar
from monitor.reconciliation.meters import Meters
from monitor.reconciliation.plausible import Plausibility
from monitor.store.intervals import StoredSeries, read_intervals
from monitor.store.ledger import opening_balances
from monitor.store.series_reader import SeriesReader
from monitor.store.tariffs import load_tariff

# Their kWh may be those of the month before or after.
_MARGIN = timedelta(days=32)


class Rebiller:
    """For some sites. It keeps what it has loaded, so it must not outlive the transaction."""

    def __init__(self, connection: Connection, site_ids: Collection[str]) -> None:
        self._connection, self._site_ids = connection, site_ids
        self._reader = SeriesReader(connection, site_ids)
        self._tariff_of = cache(partial(load_tariff, connection))

    @cached_property
    def _openings(self) -> dict[str, Entry]:
        return opening_balances(self._connection, self._site_ids)

    def calendar(self, site: Site) -> Calendar:
        names = [site.tariff, *(change.tariff for change in site.tariff_changes)]
        tariffs = {name: self._tariff_of(name) for name in names}
        banked = any(tariff.file.banks for tariff in tariffs.values())
        opening = self._openings.get(site.id) if banked else None
        return Calendar(site, tariffs, opening)

    def meters(self, site: Site, calendar: Calendar, days: Period) -> Meters:
        """These days, and those before them on which their banks were filled."""
        fresh = calendar.fresh_start(days.start)[0] - timedelta(LOOK_BACK_SLOTS // SLOTS_PER_DAY)
        read = Period(min(fresh, days.start - _MARGIN), days.end + _MARGIN)
        return Meters(site, read, merged_energy(self._reader, site, read.slots(site.zone)))

    def plausibility(self, meters: Meters, days: Period) -> Plausibility:
        site, slots = meters.site, days.slots(meters.site.zone)
        merged = meters.reported.over(slots)
        grid = [
            each
            for each in self._reader.series(site.id)
            if each.key.channel in (*GRID_CHANNELS, Channel.NET)
        ]
        utility = [each for each in grid if each.rank == UTILITY_RANK]
        own = [each for each in grid if each.rank != UTILITY_RANK]
        if not utility or not own:
            return Plausibility(site, merged, merged if utility else None, None)
        return Plausibility(
            site, merged, self._merged(site, utility, slots), self._merged(site, own, slots)
        )

    def _merged(self, site: Site, stored: list[StoredSeries], slots: range) -> SiteEnergy:
        found = read_intervals(self._connection, [each.id for each in stored], slots)
        lives = [self._reader.life(each.id) for each in stored]
        return merge_feeds(site, feeds_of(stored, found, slots, lives), slots)
