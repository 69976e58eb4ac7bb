"""Planning many sites' settlements, with a few queries for all of them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection

from monitor.finance.promise import Promise
from monitor.finance.standing import Standing, advanced
from monitor.finance.statement import Statement
from monitor.jobs.batches import Outcome
from monitor.jobs.billing.draft import Drafter
from monitor.jobs.billing.period_energy import slots_around
from monitor.jobs.billing.settlement_plan import Plan, Planner, Run
from monitor.jobs.billing.spans import spans_under
from monitor.jobs.usage.energy import slots_to_read
from monitor.model.site import Site
from monitor.reconciliation.coverage import hull
from monitor.store.intervals import last_changes_ms
from monitor.store.ledger import opening_balances
from monitor.store.promises import load_promise, part_of_promise, promise_documents, whole_promise
from monitor.store.series_reader import SeriesReader
from monitor.store.sites import site_documents
from monitor.store.stale import read_marks
from monitor.store.standings import counted_standings
from monitor.store.statements import (
    accepted_shares,
    latest_documents,
    parse_statement,
    statement_row,
)
from monitor.store.tariffs import load_tariff

# Bounds memory, and the time for which ingest waits, when sites have years to catch up on.
_STATEMENTS_PER_COMMIT = 400


@dataclass
class Prepared:
    """A plan with all that it will write, so that little is left to do under the lock."""

    site_id: str
    currency: str
    plan: Plan
    statement_rows: list[dict[str, object]]
    # The standing's, when this was worked out.
    change_count: int
    # After the plan. None if it stays as it is, or must be added up again from the whole ledger.
    standing: Standing | None = None
    # The promise to the end of the life, if the stored one stops short of these periods.
    extension: Promise | None = None


def plan_sites(
    connection: Connection, site_ids: Collection[str], run: Run, outcome: Outcome[Any]
) -> Iterator[list[Prepared]]:
    """As many at a time as one commit should write.

    A site that fails is noted in `outcome`, and one that has been erased is passed over.
    """
    return _Batch(connection, site_ids, run, outcome).plans()


class _Batch:
    def __init__(
        self, connection: Connection, site_ids: Collection[str], run: Run, outcome: Outcome[Any]
    ) -> None:
        self._connection, self._run, self._outcome = connection, run, outcome
        self._reader = SeriesReader(connection, site_ids)
        self._planners: dict[str, Planner] = {}
        # The slots of each site's first stale period. Most sites have no other.
        self._first_slots: dict[str, range] = {}
        self._changed_ms: dict[tuple[str, range], int] = {}
        self._make_planners(site_ids)

    def plans(self) -> Iterator[list[Prepared]]:
        connection, planners = self._connection, self._planners
        by_since: dict[date, list[str]] = defaultdict(list)
        for site_id, planner in planners.items():
            by_since[planner.since].append(site_id)
        documents: dict[str, list[str]] = {}
        for since, site_ids in by_since.items():
            documents |= latest_documents(connection, site_ids, since)
        standings = counted_standings(connection, planners)
        promises = promise_documents(connection, self._first_slots)
        latest: dict[str, list[Statement]] = {}
        for site_id in planners:
            with self._outcome.contained(site_id):
                latest[site_id] = [parse_statement(each) for each in documents.pop(site_id, ())]
        for plans in self._in_commits(latest):
            prepared = []
            for site_id, plan in plans.items():
                with self._outcome.contained(site_id):
                    promised = promises.pop(site_id, "")
                    prepared.append(self._prepare(plan, *standings[site_id], promised))
            yield prepared

    def _in_commits(self, latest: dict[str, list[Statement]]) -> Iterator[dict[str, Plan]]:
        plans, statement_count = {}, 0
        for site_id in list(latest):
            with self._outcome.contained(site_id):
                plan = plans[site_id] = self._planners.pop(site_id).plan(latest.pop(site_id))
                statement_count += len(plan.drafts)
            if statement_count >= _STATEMENTS_PER_COMMIT:
                yield plans
                plans, statement_count = {}, 0
        yield plans

    def _make_planners(self, site_ids: Collection[str]) -> None:
        connection, reader, now = self._connection, self._reader, self._run.now
        marks, openings = read_marks(connection, site_ids), opening_balances(connection, site_ids)
        accepted = accepted_shares(connection, site_ids)
        tariff_of, expected = cache(partial(load_tariff, connection)), {}
        for site_id, document in site_documents(connection, site_ids).items():
            with self._outcome.contained(site_id):
                site, opening = Site.model_validate_json(document), openings.get(site_id)
                planner = Planner(
                    site,
                    marks[site_id],
                    spans_under(tariff_of, site, opening, site.today(now)),
                    Drafter(reader, site, opening, accepted[site_id], now),
                    partial(self._last_change_ms, site_id),
                    self._run,
                )
                if period := planner.first_stale:
                    self._first_slots[site_id] = period.slots(site.zone)
                    expected[site_id] = slots_to_read(reader, site_id, slots_around(site, period))
                self._planners[site_id] = planner
        reader.expect(expected)

    def _last_change_ms(self, site_id: str, slots: range) -> int:
        if (site_id, slots) not in self._changed_ms:
            alike = {site_id, *(s for s, first in self._first_slots.items() if first == slots)}
            found = last_changes_ms(self._connection, alike, slots)
            self._changed_ms |= {(each, slots): found.get(each, 0) for each in alike}
        return self._changed_ms[site_id, slots]

    def _prepare(self, plan: Plan, before: Standing, change_count: int, promised: str) -> Prepared:
        site_id = before.site
        rows = [statement_row(site_id, statement, {}) for statement in plan.voided]
        rows += [statement_row(site_id, draft.statement, draft.models) for draft in plan.drafts]
        prepared = Prepared(site_id, before.currency, plan, rows, change_count)
        if plan.drafts and not plan.unsettles:
            days = hull(plan.settled or [plan.drafts[0].statement.period])
            promise = part_of_promise(promised, days)
            if plan.settled and not promise.reaches(days.end):
                stored = load_promise(self._connection, site_id)
                promise = prepared.extension = whole_promise(self._connection, stored)
            prepared.standing = advanced(before, plan.entries, plan.settled, promise)
        return prepared
