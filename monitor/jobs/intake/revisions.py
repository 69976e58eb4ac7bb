"""Days that a utility reissues: the latest issue counts, whichever file came first."""

from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import Connection

from monitor.model.calendar import SLOT_MS, SLOTS_PER_DAY
from monitor.model.energy import Channel, Intervals
from monitor.sources.files.contents import Stream
from monitor.sources.files.intervals import add_intervals, span_of, spread_streams
from monitor.store.imports import IssuedDay, add_issued_days, read_issued_days, source_of
from monitor.store.intervals import series_of, write_intervals


def record_issues(
    connection: Connection, import_id: int, part: str, streams: Iterable[Stream], now_ms: int
) -> None:
    """A day with no time of issue is as new as its download."""
    for stream in streams:
        intervals = spread_streams([stream], None)
        days = [
            IssuedDay(
                import_id,
                stream.name,
                part,
                stream.channel,
                issued_ms or now_ms,
                intervals.over(range(start_ms // SLOT_MS, start_ms // SLOT_MS + SLOTS_PER_DAY)),
            )
            for start_ms, issued_ms in stream.issued_ms.items()
        ]
        add_issued_days(connection, days)


def apply_latest_issues(connection: Connection, site_id: str, now_ms: int) -> None:
    """Put each channel's day in one import's series, and clear it from the others'.

    It goes in one because a reissue may replace only one of the suffixes that add up to it.
    """
    issues = read_issued_days(connection, site_id)
    terms: dict[tuple[str, Channel, int], list[IssuedDay]] = defaultdict(list)
    for day in _latest(issues).values():
        terms[day.part, day.channel, day.intervals.first_slot].append(day)
    given: dict[tuple[str, Channel], list[Intervals]] = defaultdict(list)
    for day in issues:
        given[source_of(day.import_id), day.channel].append(day.intervals)
    wanted = {key: Intervals.missing(span_of(days)) for key, days in given.items()}
    for (_, channel, first_slot), days in terms.items():
        total = days[0].intervals if len(days) == 1 else add_intervals([d.intervals for d in days])
        target = wanted[source_of(max(day.import_id for day in days)), channel]
        at = slice(first_slot - target.first_slot, first_slot - target.first_slot + SLOTS_PER_DAY)
        target.milliwh[at], target.quality[at] = total.milliwh, total.quality
    for stored in series_of(connection, site_id):
        if intervals := wanted.get((stored.key.source, stored.key.channel)):
            write_intervals(connection, stored, intervals, now_ms)


def superseded_days(connection: Connection, site_id: str) -> dict[int, int]:
    """By import, the number of its days that a later issue has changed."""
    issues = read_issued_days(connection, site_id)
    latest = _latest(issues)
    changed = defaultdict(set)
    for day in issues:
        if (day.intervals.milliwh != latest[_key(day)].intervals.milliwh).any():
            changed[day.import_id].add(day.intervals.first_slot)
    return {import_id: len(days) for import_id, days in changed.items()}


def _key(day: IssuedDay) -> tuple[str, str, int]:
    return day.part, day.stream, day.intervals.first_slot


def _latest(oldest_first: Iterable[IssuedDay]) -> dict[tuple[str, str, int], IssuedDay]:
    return {_key(day): day for day in oldest_first}
