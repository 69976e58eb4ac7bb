"""Queries on counter events and people's decisions."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, select

from monitor.metering.events import DOUBTFUL_KINDS, Decision, Event, EventKind, Verdict
from monitor.store.dialects import among, upsert
from monitor.store.tables.intervals import series
from monitor.store.tables.reviews import counter_decisions, counter_events

_EVENT_COLUMNS = [counter_events.c[name] for name in Event._fields]
_EVENTS = select(*_EVENT_COLUMNS).where(
    counter_events.c.series_id == bindparam("series_id"),
    counter_events.c.horizon_ms >= bindparam("from_ms"),
)
_DOUBTS = (
    select(series.c.site_id, counter_events.c.id, counter_events.c.series_id, *_EVENT_COLUMNS)
    .join(series, series.c.id == counter_events.c.series_id)
    .where(among(series.c.site_id, "site_ids"), series.c.panel_input == "")
    .where(counter_events.c.kind.in_(DOUBTFUL_KINDS))
    .order_by(counter_events.c.start_ms, counter_events.c.series_id)
)
_DECISIONS = (
    select(*(counter_decisions.c[name] for name in Decision._fields))
    .where(counter_decisions.c.series_id == bindparam("series_id"))
    .order_by(counter_decisions.c.decided_ms, counter_decisions.c.start_ms)
)


class StoredDoubt(NamedTuple):
    id: int
    series_id: int
    event: Event

    @property
    def verdict(self) -> Verdict | None:
        return self.event.verdict


def events_reaching(connection: Connection, series_id: int, from_ms: int) -> list[Event]:
    """Those that were judged by, or are waiting for, a reading at this time or later."""
    rows = connection.execute(_EVENTS, {"series_id": series_id, "from_ms": from_ms})
    return [_event(row) for row in rows]


def replace_events(
    connection: Connection, series_id: int, old: Sequence[Event], new: Sequence[Event]
) -> None:
    """An event that still starts at the same time keeps its id."""
    by_start = {event.start_ms: event for event in new}
    if gone := [{"start": event.start_ms} for event in old if event.start_ms not in by_start]:
        own = counter_events.c.series_id == series_id
        start = counter_events.c.start_ms == bindparam("start")
        connection.execute(delete(counter_events).where(own, start), gone)
    if changed := sorted(set(by_start.values()) - set(old)):
        insert = upsert(connection, counter_events)
        fresh = {name: insert.excluded[name] for name in Event._fields}
        connection.execute(
            insert.on_conflict_do_update(index_elements=["series_id", "start_ms"], set_=fresh),
            [{"series_id": series_id, **event._asdict()} for event in changed],
        )


def site_doubts(connection: Connection, site_id: str) -> list[StoredDoubt]:
    """The doubtful steps in series that count towards the site's energy, oldest first."""
    return doubts_by_site(connection, [site_id]).get(site_id, [])


def doubts_by_site(
    connection: Connection, site_ids: Collection[str]
) -> dict[str, list[StoredDoubt]]:
    found = defaultdict(list)
    for site_id, id_, series_id, *event in connection.execute(_DOUBTS, {"site_ids": site_ids}):
        found[site_id].append(StoredDoubt(id_, series_id, _event(event)))
    return dict(found)


def read_decisions(connection: Connection, series_id: int) -> list[Decision]:
    """Oldest first."""
    return [
        Decision(start_ms, end_ms, EventKind(kind), Verdict(verdict), step_milliwh)
        for start_ms, end_ms, kind, verdict, step_milliwh in connection.execute(
            _DECISIONS, {"series_id": series_id}
        )
    ]


def save_decision(connection: Connection, series_id: int, decision: Decision, now_ms: int) -> None:
    values = {**decision._asdict(), "decided_ms": now_ms}
    insert = upsert(connection, counter_decisions).values(series_id=series_id, **values)
    connection.execute(
        insert.on_conflict_do_update(index_elements=["series_id", "start_ms"], set_=values)
    )


def delete_decision(connection: Connection, series_id: int, start_ms: int) -> bool:
    gone = delete(counter_decisions).filter_by(series_id=series_id, start_ms=start_ms)
    return connection.execute(gone).rowcount > 0


def _event(row: Sequence[Any]) -> Event:
    event = Event(*row)
    verdict = Verdict(event.verdict) if event.verdict else None
    return event._replace(kind=EventKind(event.kind), verdict=verdict)
