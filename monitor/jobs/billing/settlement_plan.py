"""Deciding what settling a site would change. Nothing is written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from monitor.finance.statement import Statement, Status, reason_for_revision
from monitor.jobs.billing.draft import Draft, Drafter
from monitor.jobs.billing.spans import Span
from monitor.metering.complete import LOOK_AHEAD_SLOTS
from monitor.model.calendar import ONE_DAY, SLOT_MS, Period, day_of, epoch_ms, first_slot_of
from monitor.model.ledger import Entry, EntryKind, Origin
from monitor.model.site import Site
from monitor.store.stale import StaleMark

_NOT_QUIET = "Late readings may still come. It becomes final by itself once they have stopped."


@dataclass(frozen=True)
class Run:
    now: datetime
    # Bounds the periods that are newly settled; those that exist are always revised.
    through: date | None = None
    # How long a period's data must rest before it is final. None does not wait.
    quiet: timedelta | None = None


@dataclass
class Plan:
    mark: StaleMark
    # From where, and when, the site next needs a look.
    next_slot: int = 0
    due_ms: int = 0
    drafts: list[Draft] = field(default_factory=list)
    voided: list[Statement] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    # Periods that become settled, and whether any stops being so.
    settled: list[Period] = field(default_factory=list)
    unsettles: bool = False


class Planner:
    """Made first, so that it can say what it needs: statements from `since`, and `first_stale`."""

    def __init__(
        self,
        site: Site,
        mark: StaleMark,
        spans: list[Span],
        drafter: Drafter,
        last_change_ms: Callable[[range], int],
        run: Run,
    ) -> None:
        self._site, self._spans, self._drafter = site, spans, drafter
        self._last_change_ms, self._plan = last_change_ms, Plan(mark)
        self._now, self._through, self._quiet = run.now, run.through, run.quiet
        self._today = site.today(run.now)
        self._ended = [span for span in spans if span.period.end < self._today]
        # Estimates draw on the day after a period, so a change there reaches back.
        stale_day = day_of(max(mark.from_slot - LOOK_AHEAD_SLOTS, 0), site.zone)
        self._clean = clean = [span for span in self._ended if span.period.end < stale_day]
        self.since = clean[-1].period.start if clean else date.min
        self.first_stale = next((span.period for span in self._ended[len(clean) :]), None)

    def plan(self, latest: Sequence[Statement]) -> Plan:
        plan, today, since = self._plan, self._today, self.since
        spans, ended, clean = self._spans, self._ended, self._clean
        stored = {each.period.start: each for each in latest}
        horizon = max([self._through or today, *stored])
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
        changed_ms = self._last_change_ms(slots)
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
        was_settled = old.period if old and old.final else None
        if was_settled != (new.period if new.final else None):
            self._plan.unsettles |= was_settled is not None
            self._plan.settled += [new.period] * new.final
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
