"""The step of a counter from one file's last reading to the next file's first."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from monitor.metering.samples import Rules, Samples
from monitor.metering.series import meter_samples
from monitor.model.calendar import DAY_MS, SLOT_MS
from monitor.model.energy import Intervals
from monitor.model.readings import FILE_SOURCE_PREFIX, SeriesKind
from monitor.model.site import Site
from monitor.store.intervals import (
    StoredSeries,
    delete_series,
    ensure_series,
    series_of,
    write_intervals,
)
from monitor.store.samples import read_samples

# Files that follow each other are one step apart. Over longer, another meter's count could fit.
_MOST_STEPS = 2
_LONGEST_MS = 32 * DAY_MS


class _Run(NamedTuple):
    series: StoredSeries
    samples: Samples


def join_counters(connection: Connection, site: Site, now_ms: int) -> None:
    """Keep each step as energy of the later file. Redone whole, as either file may be undone."""
    files = [
        s for s in series_of(connection, site.id) if s.key.source.startswith(FILE_SOURCE_PREFIX)
    ]
    counters = [series for series in files if series.key.kind is SeriesKind.LIFETIME]
    alike = defaultdict(list)
    for series in counters:
        alike[series.key._replace(source=""), series.rank].append(series)
    steps = {
        series.key._replace(kind=SeriesKind.ENERGY): (series.rank, intervals)
        for group in alike.values()
        if len(group) > 1
        for series, intervals in _steps(connection, site, group)
    }
    # A file gives each channel as one kind, so energy beside its counter is such a step.
    possible = {series.key._replace(kind=SeriesKind.ENERGY) for series in counters}
    for series in files:
        if series.key in possible:
            delete_series(connection, series)
    for key, (rank, intervals) in steps.items():
        write_intervals(connection, ensure_series(connection, key, rank), intervals, now_ms)


def _steps(
    connection: Connection, site: Site, group: list[StoredSeries]
) -> Iterator[tuple[StoredSeries, Intervals]]:
    runs = [_Run(series, read_samples(connection, series.id)) for series in group]
    runs = sorted(
        (run for run in runs if len(run.samples.time_ms) > 1), key=lambda r: r.samples.time_ms[0]
    )
    for at, (series, later) in enumerate(runs[1:], 1):
        earlier = max((run.samples for run in runs[:at]), key=lambda samples: samples.time_ms[-1])
        if _follows(earlier, later):
            # Whole slots, since each file knows only part of the one in which it ends or begins.
            slots = range(earlier.time_ms[-1] // SLOT_MS, -(-later.time_ms[0] // SLOT_MS))
            first = max(np.searchsorted(earlier.time_ms, slots.start * SLOT_MS, "right") - 1, 0)
            stop = np.searchsorted(later.time_ms, slots.stop * SLOT_MS) + 1
            edges = Samples.joined([earlier.take(slice(first, None)), later.take(slice(stop))])
            metered = meter_samples(edges, Rules.for_series(site, series.key))
            if not metered.events:
                yield series, metered.channels[series.key.channel].over(slots)


def _follows(earlier: Samples, later: Samples) -> bool:
    gap_ms = later.time_ms[0] - earlier.time_ms[-1]
    spans_ms = [int(run.time_ms[-1] - run.time_ms[0]) for run in (earlier, later)]
    step_ms = sum(spans_ms) / (len(earlier.time_ms) + len(later.time_ms) - 2)
    last, first = earlier.value_milli[-1], later.value_milli[0]
    # A false reading at either edge would make a false step.
    in_order = earlier.value_milli[-2] <= last <= first <= later.value_milli[1]
    return bool(in_order and 0 < gap_ms <= min(_LONGEST_MS, max(_MOST_STEPS * step_ms, DAY_MS)))
