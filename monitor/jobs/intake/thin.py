"""Thinning old readings, without changing any interval."""

from collections.abc import Collection
from datetime import datetime, timedelta
from functools import partial

from monitor.jobs.batches import Batches, Outcome
from monitor.jobs.intake.meter import meter_pending, read_window
from monitor.metering.judge import HINDSIGHT_MS
from monitor.metering.outlook import RETURN_WITHIN_MS
from monitor.metering.samples import Rules
from monitor.metering.thinning import thin_samples
from monitor.model.calendar import DAY_MS, epoch_ms
from monitor.model.readings import ReadingFlag
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.intervals import StoredSeries, series_of
from monitor.store.reviews import read_decisions
from monitor.store.samples import archive_samples, count_raw, oldest_raw_ms
from monitor.store.sites import load_site, site_ids
from monitor.store.unmetered import read_unmetered

KEEP_RAW = timedelta(days=7)

# Bounds memory, and the time for which ingest waits.
_DAYS_PER_COMMIT = 10

_SITES_PER_BATCH = 100


def thin_readings(
    store: Store, now: datetime, keep_raw: timedelta = KEEP_RAW, *, cluster: str | None = None
) -> int:
    """Thin the whole UTC days that arrived longer ago than `keep_raw`. Returns rows removed."""
    meter_pending(store, now, cluster=cluster)
    cutoff_ms = epoch_ms(now - keep_raw) // DAY_MS * DAY_MS
    with store.reading() as connection:
        sites = dict.fromkeys(site_ids(connection))
    batches = Batches(store, "thin", now, _SITES_PER_BATCH, cluster)
    return sum(batches.run(partial(_thin_batch, cutoff_ms), sites).results.values())


def _thin_batch(cutoff_ms: int, store: Store, site_ids: Collection[str]) -> Outcome[int]:
    outcome = Outcome(dict.fromkeys(site_ids, 0))
    for site_id in site_ids:
        with outcome.contained(site_id):
            with store.reading() as connection:
                site, stored_series = load_site(connection, site_id), series_of(connection, site_id)
            for stored in stored_series:
                while count := _thin_oldest_days(store, site, stored, cutoff_ms):
                    outcome.results[site_id] += count
    return outcome


def _thin_oldest_days(store: Store, site: Site, stored: StoredSeries, cutoff_ms: int) -> int:
    with store.reading() as connection:
        oldest_ms = oldest_raw_ms(connection, stored.id, cutoff_ms)
        if oldest_ms is None:
            return 0
        first_day = oldest_ms // DAY_MS
        days = range(first_day, min(first_day + _DAYS_PER_COMMIT, cutoff_ms // DAY_MS))
        first_ms, stop_ms = days.start * DAY_MS, days.stop * DAY_MS
        mark = read_unmetered(connection, stored.id)
        if mark and mark.from_ms < stop_ms:
            return 0
        window = read_window(
            connection, stored.id, first_ms - HINDSIGHT_MS, stop_ms + RETURN_WITHIN_MS
        )
        decisions = read_decisions(connection, stored.id)
        raw_count = count_raw(connection, stored.id, days)
    samples = window.samples
    old = (samples.time_ms >= first_ms) & (samples.time_ms < stop_ms)
    old &= (samples.arrival_ms < cutoff_ms) & (samples.flags & ReadingFlag.BY_HAND.value == 0)
    rules = Rules.for_series(site, stored.key)
    kept = thin_samples(samples, old, rules, decisions, window.anchor_ms)
    with store.writing([site.id]) as connection:
        # A late reading, or an undone import, has changed these days: leave them for next time.
        if count_raw(connection, stored.id, days) != raw_count:
            return 0
        archive_samples(connection, stored.id, kept, days, cutoff_ms)
        return raw_count - count_raw(connection, stored.id, days)
