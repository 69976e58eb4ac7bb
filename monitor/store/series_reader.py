"""Reading sites' series and intervals, for many sites at once where the caller can see ahead."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection

from monitor.model.energy import Channel, Intervals
from monitor.store.intervals import (
    StoredSeries,
    days_holding,
    series_by_site,
)
from monitor.store.lives import known_slots_by_series
from monitor.store.packed_days import PackedDays, read_packed_days, unpack_days
from monitor.store.reviews import StoredDoubt, doubts_by_site

# About 3 MB of packed days, which is still in the processor's cache when it is used.
_MOST_SERIES_AHEAD = 120


class SeriesReader:
    """Only of the series that count towards a site's energy. It must not outlive the transaction.

    Whatever is asked of one of `site_ids` is fetched for them all, in one query.
    """

    def __init__(self, connection: Connection, site_ids: Collection[str]) -> None:
        self.connection, self._site_ids = connection, site_ids
        self._series = series_by_site(connection, site_ids)
        self._lives: dict[int, range] = {}
        self._doubts: dict[str, list[StoredDoubt]] | None = None
        self._expected: dict[str, range] = {}
        self._ahead: dict[str, tuple[range, dict[int, PackedDays]]] = {}

    def expect(self, slots_by_site: Mapping[str, range]) -> None:
        """Intervals within these slots will be asked for, a site at a time, in this order."""
        self._expected = {site_id: days_holding(slots) for site_id, slots in slots_by_site.items()}

    def series(self, site_id: str) -> list[StoredSeries]:
        return self._series.get(site_id, [])

    def needs_merging(self, site_id: str) -> bool:
        """Most sites have one whole series for each channel, and do not."""
        keys = [each.key for each in self.series(site_id)]
        channels = {key.channel for key in keys}
        divided = any(key.register or key.part for key in keys)
        return divided or len(channels) < len(keys) or Channel.NET in channels

    def life(self, series_id: int) -> range:
        """From its first known slot to its last."""
        if series_id not in self._lives:
            sites = self._series if self._lives else filter(self.needs_merging, self._series)
            ids = {series_id, *(each.id for site_id in sites for each in self._series[site_id])}
            self._lives |= known_slots_by_series(self.connection, ids - self._lives.keys())
        return self._lives[series_id]

    def doubts(self, site_id: str) -> list[StoredDoubt]:
        if self._doubts is None:
            self._doubts = doubts_by_site(self.connection, self._site_ids)
        return self._doubts.get(site_id, [])

    def intervals(self, site_id: str, slots: range) -> dict[int, Intervals]:
        """Exactly these slots, for each series that has a stored day among or near them."""
        if site_id in self._expected:
            self._read_ahead(site_id)
        wanted = days_holding(slots)
        days, packed = self._ahead.get(site_id, (range(0), {}))
        if not (days.start <= wanted.start and wanted.stop <= days.stop):
            days, packed = wanted, self._read([site_id], wanted)
        return {
            each.id: unpack_days(packed[each.id], days).over(slots)
            for each in self.series(site_id)
            if each.id in packed
        }

    def _read_ahead(self, first: str) -> None:
        coming, series_count = list(self._expected), 0
        by_days: dict[range, list[str]] = defaultdict(list)
        for site_id in coming[coming.index(first) :]:
            by_days[self._expected.pop(site_id)].append(site_id)
            if (series_count := series_count + len(self.series(site_id))) >= _MOST_SERIES_AHEAD:
                break
        self._ahead = {}
        for days, site_ids in by_days.items():
            self._ahead |= dict.fromkeys(site_ids, (days, self._read(site_ids, days)))

    def _read(self, site_ids: Sequence[str], days: range) -> dict[int, PackedDays]:
        ids = [each.id for site_id in site_ids for each in self.series(site_id)]
        return read_packed_days(self.connection, ids, days)
