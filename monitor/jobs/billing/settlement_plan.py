"""Deciding what settling a site would change. Nothing is written."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from sqlalchemy import Connection

from monitor.finance.statement import Statement, Status, reason_for_revision
from monitor.jobs.billing.draft import Draft, Drafter
from monitor.jobs.billing.spans import Span, billing_spans
from monitor.metering.complete import LOOK_AHEAD_SLOTS
from monitor.model.calendar import ONE_DAY, SLOT_MS, day_of, epoch_ms, first_slot_of
from monitor.model.ledger import Entry, EntryKind, Origin, opening_balance
from monitor.model.site import Site
from monitor.store.intervals import last_change_ms
from monitor.store.ledger import read_entries
from monitor.store.stale import StaleMark, read_mark
from monitor.store.statements import latest_statements

_NOT_QUIET = "Late readings may still come. It becomes final by itself once they have stopped."


@dataclass
class Plan:
    mark: StaleMark
    # From where, and when, the site next needs a look.
    next_slot: int = 0
    due_ms: int = 0
    drafts: list[Draft] = field(default_factory=list)
    voided: list[Statement] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)


def plan_settlement(
    connection: Connection, site: Site, now: datetime, through: date | None, quiet: timedelta | None
) -> Plan:
    """`through` bounds the periods that are newly settled; those that exist are always revised."""
    return _Planner(connection, site, now, quiet).plan(through)


class _Planner:
    def __init__(
        self, connection: Connection, site: Site, now: datetime, quiet: timedelta | None
    ) -> None:
        self._connection, self._site, self._now, self._quiet = connection, site, now, quiet
        self._opening = opening_balance(read_entries(connection, site.id))
        self._drafter = Drafter(connection, site, self._opening, now)
        self._plan = Plan(read_mark(connection, site.id))

    def plan(self, through: date | None) -> Plan:
        site, plan, today = self._site, self._plan, self._site.today(self._now)
        spans = billing_spans(self._connection, site, self._opening, today)
        ended = [span for span in spans if span.period.end < today]
        # Estimates draw on the day after a period, so a change there reaches back.
        stale_day = day_of(max(plan.mark.from_slot - LOOK_AHEAD_SLOTS, 0), site.zone)
        clean = [span for span in ended if span.period.end < stale_day]
        since = clean[-1].period.start if clean else date.min
        stored = {s.period.start: s for s in latest_statements(self._connection, site.id, since)}
        horizon = max([through or today, *stored])
        todo = [span for span in ended[len(clean) :] if span.period.start <= horizon]

        starts, periods = {span.period.start for span in ended}, {span.period for span in spans}
        for old in stored.values():
            # A clock that has been set back must not void what it thinks is still to come.
            fits = old.period.start in starts or old.period in periods or old.period.start > today
            if not fits and old.status is not Status.VOID:
                void = Statement(old.period, Status.VOID, old.tariff, self._now)
                plan.voided.append(self._supersede(old, void))

        if not self._draft_all(todo, stored.get(since), stored):
            done = len(clean) + len(todo)
            if done < len(spans):
                self._come_back(spans[done], self._end_ms(spans[done].period.end))
            else:
                # Not commissioned yet.
                plan.due_ms = self._end_ms(today)
        return plan

    def _draft_all(
        self, spans: list[Span], previous: Statement | None, stored: dict[date, Statement]
    ) -> bool:
        """Whether some period is waiting for its data to rest."""
        waiting = False
        for span in spans:
            old = stored.get(span.period.start)
            draft = self._drafter.draft(span, previous, old)
            new = draft.statement
            if old and old.final and new.final and old.same_figures(new):
                previous = old
                continue
            was_final = bool(old and old.final)
            if (new.final or was_final) and (quiet_ms := self._quiet_from_ms(new, old)):
                if not waiting:
                    self._come_back(span, quiet_ms)
                waiting = True
                if was_final:
                    # It stands, and so do those after it, until the late data has all come.
                    break
                draft = self._drafter.held_back(draft, previous, _NOT_QUIET)
            previous = self._supersede(old, draft.statement)
            if previous != old or draft.error:
                self._plan.drafts.append(replace(draft, statement=previous))
        return waiting

    def _quiet_from_ms(self, new: Statement, old: Statement | None) -> int | None:
        """When the period's data will have rested long enough, if it has not yet."""
        if self._quiet is None:
            return None
        slots = new.period.slots(self._site.zone)
        changed_ms = last_change_ms(self._connection, self._site.id, slots) or 0
        # Changes are timed by UTC day, which may run on into the next period.
        if old and old.same_figures(new):
            changed_ms = min(changed_ms, epoch_ms(old.issued))
        rested_ms = max(changed_ms, slots.stop * SLOT_MS) + self._quiet // timedelta(milliseconds=1)
        return rested_ms if rested_ms > epoch_ms(self._now) else None

    def _supersede(self, old: Statement | None, new: Statement) -> Statement:
        """Number the new statement, and add the entry that brings the ledger in line with it."""
        if old is None:
            pass
        elif old.status is Status.PROVISIONAL and (old.revision == 1 or not new.final):
            # Nothing rests on it, so it is simply replaced.
            new = replace(new, revision=old.revision, reason=old.reason)
            if not new.final and new.same_figures(old):
                new = replace(new, issued=old.issued)
        else:
            new = replace(new, revision=old.revision + 1, reason=reason_for_revision(old, new))
        amount = new.posted_savings - (old.posted_savings if old else 0)
        first = new.revision == 1
        if amount or (first and new.final):
            self._plan.entries.append(
                Entry(
                    day=new.period.end,
                    kind=EntryKind.SAVINGS if first else EntryKind.ADJUSTMENT,
                    amount=amount,
                    note=new.reason or f"Savings of {new.period.label}.",
                    origin=Origin.STATEMENT,
                    posted=self._now,
                    period_start=new.period.start,
                    revision=new.revision,
                )
            )
        return new

    def _come_back(self, span: Span, due_ms: int) -> None:
        self._plan.next_slot = first_slot_of(span.period.start, self._site.zone) + LOOK_AHEAD_SLOTS
        self._plan.due_ms = due_ms

    def _end_ms(self, day: date) -> int:
        return first_slot_of(day + ONE_DAY, self._site.zone) * SLOT_MS
