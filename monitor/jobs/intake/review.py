"""Doubtful steps, and what a person can say about a counter."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from monitor.jobs.intake.meter import meter_pending, meter_series
from monitor.metering.events import SCALE_FACTORS, Decision, Event, EventKind, Verdict
from monitor.model.calendar import SLOT_MS, epoch_ms, instant_of
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.intervals import StoredSeries, series_of
from monitor.store.reviews import (
    StoredDoubt,
    delete_decision,
    read_decisions,
    save_decision,
    site_doubts,
)
from monitor.store.series_reader import SeriesReader
from monitor.store.sites import load_site
from monitor.store.stale import mark_stale
from monitor.store.unmetered import mark_unmetered

_ADVICE = {
    EventKind.JUMP: "The counter moved faster than this site can. It counts only if you accept it.",
    EventKind.FALL: "The counter fell. Counting goes on from the new value once it moves again; "
    "the energy in the step itself is unknown.",
    EventKind.RESET: "The counter began again near zero. Once it moves again, its new value counts "
    "as energy, unless you reject it.",
} | {
    kind: f"The counter seems to have changed its unit by a factor of {factor:,}. "
    "Nothing more counts until you accept the new unit, or reject it as another meter."
    for kind, factor in SCALE_FACTORS.items()
}


@dataclass(frozen=True, slots=True)
class Step:
    id: int
    source: str
    channel: str
    # The inverter, phase or register, where the source has several.
    counter: str | None
    kind: EventKind
    start: datetime
    end: datetime
    before_kwh: float
    after_kwh: float
    counted_kwh: float
    # "waiting", "accepted" or "rejected".
    status: str
    explanation: str


def list_steps(store: Store, site_id: str, now: datetime, decided_too: bool = False) -> list[Step]:
    """Oldest first, after metering whatever has arrived."""
    meter_pending(store, now, [site_id])
    with store.reading() as connection:
        steps = _steps(SeriesReader(connection, [site_id]), load_site(connection, site_id))
    return [step for step in steps if decided_too or step.status == "waiting"]


def waiting_steps(connection: Connection, site: Site, slots: range) -> list[Step]:
    """The undecided steps that touch these slots, for a statement to name."""
    return waiting_among(SeriesReader(connection, [site.id]), site, slots)


def waiting_among(reader: SeriesReader, site: Site, slots: range) -> list[Step]:
    return [
        step
        for step in _steps(reader, site)
        if step.status == "waiting"
        and epoch_ms(step.start) < slots.stop * SLOT_MS
        and epoch_ms(step.end) > slots.start * SLOT_MS
    ]


def decide_step(store: Store, site_id: str, step_id: int, accept: bool, now: datetime) -> Step:
    """Accept or reject a step. Deciding again replaces the earlier decision."""
    meter_pending(store, now, [site_id])
    with store.writing() as connection:
        site = load_site(connection, site_id)
        doubt = next((d for d in site_doubts(connection, site.id) if d.id == step_id), None)
        if doubt is None:
            raise InputError(
                f"Site '{site.id}' has no doubtful step {step_id}; later readings may have "
                f"explained it. `sunledger review list {site.id} --all` shows those there are."
            )
        event = doubt.event
        stored = next(each for each in series_of(connection, site.id) if each.id == doubt.series_id)
        verdict = Verdict.ACCEPTED if accept else Verdict.REJECTED
        for earlier in read_decisions(connection, stored.id):
            if earlier.verdict is not Verdict.SWAPPED and _is_about(earlier, event):
                delete_decision(connection, stored.id, earlier.start_ms)
        decision = Decision(event.start_ms, event.end_ms, event.kind, verdict, event.step_milliwh)
        save_decision(connection, stored.id, decision, epoch_ms(now))
        meter_from(connection, site, stored, event.start_ms, now)
        # Rejecting a jump changes no interval, yet a statement may have waited for it.
        mark_stale(connection, site.id, event.start_ms // SLOT_MS)
        decided = (each for each in site_doubts(connection, site.id) if each.id == step_id)
        fallback = doubt._replace(event=event._replace(verdict=verdict))
        return _step(site, stored, next(decided, fallback))


def meter_from(
    connection: Connection, site: Site, stored: StoredSeries, from_ms: int, now: datetime
) -> None:
    mark_unmetered(connection, stored.id, from_ms)
    meter_series(connection, site, stored, now)


def _is_about(decision: Decision, event: Event) -> bool:
    return (
        decision.kind is event.kind and decision.start_ms <= event.start_ms <= decision.end_ms - 1
    )


def _steps(reader: SeriesReader, site: Site) -> list[Step]:
    by_id = {each.id: each for each in reader.series(site.id)}
    return [_step(site, by_id[doubt.series_id], doubt) for doubt in reader.doubts(site.id)]


def _step(site: Site, stored: StoredSeries, doubt: StoredDoubt) -> Step:
    key, event = stored.key, doubt.event

    def local(time_ms: int) -> datetime:
        return instant_of(time_ms).astimezone(site.zone)

    return Step(
        doubt.id,
        key.source,
        key.channel.value,
        " ".join(filter(None, (key.part, key.register))) or None,
        event.kind,
        local(event.start_ms),
        local(event.end_ms),
        event.before_milliwh / MILLIWH_PER_KWH,
        event.after_milliwh / MILLIWH_PER_KWH,
        event.counted_milliwh / MILLIWH_PER_KWH,
        event.verdict.value if event.verdict else "waiting",
        _ADVICE[event.kind],
    )
