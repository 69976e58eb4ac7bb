"""Turning new readings into intervals, with the result of metering all of them at once."""

from collections.abc import Collection
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from monitor.jobs.batches import Batches, Outcome, Track
from monitor.metering.events import OPEN_MS, Event, EventKind
from monitor.metering.judge import HINDSIGHT_MS, LONGEST_FROZEN_MS
from monitor.metering.quality import choose
from monitor.metering.samples import Rules, Samples
from monitor.metering.series import meter_samples
from monitor.metering.steps import REFRESH_MS
from monitor.metering.thinning import closed_slots
from monitor.model.calendar import SLOT_MS, epoch_ms
from monitor.model.energy import Channel, Intervals
from monitor.model.readings import SeriesKind
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.intervals import (
    StoredSeries,
    ensure_series,
    read_intervals,
    series_of,
    write_intervals,
)
from monitor.store.landing import file_landed
from monitor.store.reviews import events_reaching, read_decisions, replace_events
from monitor.store.samples import read_samples, times_before
from monitor.store.sites import load_site
from monitor.store.unmetered import (
    Mark,
    clear_unmetered,
    mark_unmetered,
    read_unmetered,
    unmetered_series,
    unmetered_sites,
)

# Enough to share the cost of a commit, and few enough that ingest hardly waits.
# In readings; a series has an overhead of its own.
_COMMIT_COST = 100_000
_SERIES_COST = 1_000
_SITES_PER_BATCH = 100


class Window(NamedTuple):
    """Enough of a series to meter it again from some slot on."""

    samples: Samples
    # A believed reading, at or before that slot's start. Earlier samples are only context.
    anchor_ms: int
    # The stored events from the anchor on.
    events: list[Event]


class _Result(NamedTuple):
    stored: StoredSeries
    mark: Mark
    channels: dict[Channel, Intervals]
    # Slots of thinned power, whose stored intervals stand.
    closed: NDArray[np.bool_]
    old_events: list[Event]
    events: list[Event]
    reading_count: int


def meter_pending(
    store: Store,
    now: datetime,
    site_ids: Collection[str] | None = None,
    *,
    cluster: str | None = None,
    track: Track = iter,
) -> dict[str, str]:
    """Meter what has arrived. Returns the error of each site that failed; its marks stay.

    Unless sites are named, readings that only add to the running slot wait for its end.
    """
    file_landed(store)
    slot_ms = epoch_ms(now) // SLOT_MS * SLOT_MS
    running_ms = range(slot_ms, slot_ms + SLOT_MS) if site_ids is None else None
    with store.reading() as connection:
        pending = unmetered_sites(connection, site_ids, running_ms)
    batches = Batches(store, "meter", now, _SITES_PER_BATCH, cluster, track)
    return batches.run(partial(_meter_batch, now), dict.fromkeys(pending)).errors


def meter_series(
    connection: Connection, site: Site, stored_series: StoredSeries, now: datetime
) -> None:
    """Meter one series' new readings inside the caller's transaction."""
    if mark := read_unmetered(connection, stored_series.id):
        _write(connection, _compute(connection, site, stored_series, mark), epoch_ms(now))


def remeter_site(connection: Connection, site_id: str) -> None:
    """Mark all of a site's readings for metering, as after a change to its limits or devices."""
    for stored in series_of(connection, site_id):
        if times_before(connection, stored.id, OPEN_MS)[0]:
            mark_unmetered(connection, stored.id)


def read_window(connection: Connection, series_id: int, from_ms: int, last_ms: int) -> Window:
    """`from_ms` is the start of a slot."""
    anchor_ms = times_before(connection, series_id, from_ms + 1)[0]
    while True:
        events = events_reaching(connection, series_id, anchor_ms)
        inside = [event.start_ms for event in events if event.start_ms < anchor_ms <= event.end_ms]
        if not inside:
            break
        anchor_ms = min(inside)
    context_ms = times_before(connection, series_id, anchor_ms - REFRESH_MS)[1]
    samples = read_samples(connection, series_id, context_ms, last_ms)
    return Window(samples, anchor_ms, [event for event in events if event.start_ms >= anchor_ms])


def _meter_batch(now: datetime, store: Store, site_ids: Collection[str]) -> Outcome[None]:
    outcome: Outcome[None] = Outcome()
    waiting: list[_Result] = []
    for site_id in site_ids:
        with outcome.contained(site_id), store.reading() as connection:
            site = load_site(connection, site_id)
            for stored, mark in unmetered_series(connection, site_id):
                waiting.append(_compute(connection, site, stored, mark))
                if sum(_SERIES_COST + result.reading_count for result in waiting) > _COMMIT_COST:
                    _commit(store, waiting, now, outcome)
    _commit(store, waiting, now, outcome)
    return outcome


def _commit(store: Store, results: list[_Result], now: datetime, outcome: Outcome[None]) -> None:
    """Write the results, and empty the list."""
    if not results:
        return
    with store.writing({result.stored.key.site for result in results}) as connection:
        for site_id, own in groupby(results, lambda result: result.stored.key.site):
            with outcome.contained(site_id), connection.begin_nested():
                for result in own:
                    if read_unmetered(connection, result.stored.id) == result.mark:
                        _write(connection, result, epoch_ms(now))
                    else:
                        # Readings came meanwhile. With the lock held, no more can.
                        site = load_site(connection, site_id)
                        meter_series(connection, site, result.stored, now)
    results.clear()


def _compute(connection: Connection, site: Site, stored: StoredSeries, mark: Mark) -> _Result:
    rules = Rules.for_series(site, stored.key)
    decisions = read_decisions(connection, stored.id)
    # A reading changes the step that it splits, the time of the reading before, and the findings
    # that looked as far as it.
    changed_ms = times_before(connection, stored.id, mark.from_ms)[1]
    reopened = events_reaching(connection, stored.id, changed_ms)
    from_ms = min([changed_ms, *(event.start_ms for event in reopened)])
    for hindsight_ms in (0, HINDSIGHT_MS, LONGEST_FROZEN_MS):
        if hindsight_ms:
            from_ms = times_before(connection, stored.id, from_ms - hindsight_ms)[1]
        first_slot = from_ms // SLOT_MS
        window = read_window(connection, stored.id, first_slot * SLOT_MS, OPEN_MS)
        metered = meter_samples(window.samples, rules, decisions, window.anchor_ms)
        fresh = [event for event in metered.events if event.horizon_ms >= changed_ms]
        if not from_ms or all(event.kind is EventKind.RESTART for event in fresh):
            break
        if hindsight_ms and not any(_ends_a_standstill(event, window) for event in fresh):
            break
    # Cover the mark too: a reading that was withdrawn leaves slots that are known no longer.
    times_ms = window.samples.time_ms
    reached_ms = [*times_ms[:1], *times_ms[-1:], *filter(None, (mark.from_ms, mark.to_ms))] or [0]
    slots = range(
        max(first_slot, int(min(reached_ms)) // SLOT_MS), int(max(reached_ms)) // SLOT_MS + 1
    )
    channels = {channel: each.over(slots) for channel, each in metered.channels.items()}
    closed = closed_slots(window.samples, slots)
    return _Result(stored, mark, channels, closed, window.events, metered.events, len(times_ms))


def _ends_a_standstill(event: Event, window: Window) -> bool:
    """Whether the counter rose after standing still since before the window."""
    samples = window.samples
    since = (samples.time_ms >= window.anchor_ms) & (samples.time_ms <= event.start_ms)
    still = (samples.value_milli[since] == event.before_milliwh).all()
    return bool(still and 0 != event.before_milliwh < event.after_milliwh)


def _write(connection: Connection, result: _Result, now_ms: int) -> None:
    stored = result.stored
    for channel, intervals in result.channels.items():
        target = stored
        if channel is not stored.key.channel:
            kind = SeriesKind.ENERGY if stored.key.kind is SeriesKind.POWER else SeriesKind.NET
            key = stored.key._replace(channel=channel, kind=kind)
            target = ensure_series(connection, key, stored.rank)
        if result.closed.any():
            kept = read_intervals(connection, [target.id], intervals.slots)
            intervals = choose(result.closed, kept.get(target.id, intervals), intervals)
        write_intervals(connection, target, intervals, now_ms)
    replace_events(connection, stored.id, result.old_events, result.events)
    clear_unmetered(connection, stored.id)
