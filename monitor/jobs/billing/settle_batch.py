"""Settling a batch of sites: planned without the lock, then written together."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from monitor.jobs.batches import Outcome
from monitor.jobs.billing.batch_plans import Prepared, plan_sites
from monitor.jobs.billing.settlement_plan import Run
from monitor.jobs.credits.accepted import follow_accepted
from monitor.model.calendar import epoch_ms, month_label
from monitor.model.ledger import Entry, Origin, total
from monitor.model.money import round_money
from monitor.store.cases import sites_with_cases_in_ledger
from monitor.store.database import Store
from monitor.store.ledger import entries_posted_at, post_to_ledgers
from monitor.store.promises import keep_extension
from monitor.store.stale import move_marks, read_marks
from monitor.store.standings import refresh_standing, save_standings, standing_change_counts
from monitor.store.statements import save_statements
from monitor.store.tariffs import snapshot

_RETRY_AFTER_FAILURE_MS = 3_600_000


@dataclass(frozen=True)
class Settled:
    """What one run changed for one site."""

    site: str
    currency: str
    # Periods, by label.
    final: tuple[str, ...] = ()
    revised: tuple[str, ...] = ()
    provisional: tuple[str, ...] = ()
    posted: Decimal = Decimal(0)
    error: str | None = None


def settle_batch(run: Run, store: Store, site_ids: Collection[str]) -> Outcome[Settled]:
    outcome: Outcome[Settled] = Outcome()
    with store.reading() as connection:
        for prepared in plan_sites(connection, site_ids, run, outcome):
            _commit(store, prepared, run, outcome)
    if failed := outcome.errors.keys() - outcome.results.keys():
        retry_ms = epoch_ms(run.now) + _RETRY_AFTER_FAILURE_MS
        with store.writing(failed) as connection:
            marks = read_marks(connection, failed)
            move_marks(connection, {s: (mark.from_slot, retry_ms) for s, mark in marks.items()})
    return outcome


def settle_batch_again(run: Run, store: Store, site_ids: Collection[str]) -> Outcome[Settled]:
    """For a worker, whose batch a dead one may have committed but never reported."""
    with store.reading() as connection:
        earlier = entries_posted_at(connection, site_ids, run.now)
    outcome = settle_batch(run, store, site_ids)
    for site_id, entries in earlier.items():
        own = [entry for entry in entries if entry.origin in (Origin.STATEMENT, Origin.CASE)]
        if own and (result := outcome.results.get(site_id)):
            outcome.results[site_id] = _with_earlier(result, own)
    return outcome


def _commit(store: Store, batch: Sequence[Prepared], run: Run, outcome: Outcome[Settled]) -> None:
    """All together or, if that fails, one at a time."""
    if len(batch) > 1:
        try:
            return _commit_together(store, batch, run, outcome)
        except OperationalError:
            raise
        except Exception:
            pass
    for each in batch:
        with outcome.contained(each.site_id):
            _commit_together(store, [each], run, outcome)
    return None


def _commit_together(
    store: Store, batch: Sequence[Prepared], run: Run, outcome: Outcome[Settled]
) -> None:
    site_ids = [each.site_id for each in batch]
    with store.writing(site_ids) as connection:
        marks = read_marks(connection, site_ids)
        current = [each for each in batch if marks.get(each.site_id) == each.plan.mark]
        if overtaken := marks.keys() - {each.site_id for each in current}:
            current += chain.from_iterable(plan_sites(connection, overtaken, run, outcome))
        _write(connection, current)
        adjustments = _follow_cases(connection, current, run)
    for each in current:
        result = outcome.results[each.site_id] = _result(each, adjustments.get(each.site_id, []))
        if result.error:
            outcome.errors[each.site_id] = result.error


def _write(connection: Connection, batch: Sequence[Prepared]) -> None:
    plans = {each.site_id: each.plan for each in batch}
    move_marks(connection, {s: (plan.next_slot, plan.due_ms) for s, plan in plans.items()})
    tariffs = {draft.span.tariff for plan in plans.values() for draft in plan.drafts}
    # In one order, so that two workers cannot deadlock.
    for tariff in sorted(tariffs, key=lambda each: each.id):
        snapshot(connection, tariff)
    save_statements(connection, [row for each in batch for row in each.statement_rows])
    post_to_ledgers(connection, {site_id: plan.entries for site_id, plan in plans.items()})
    counts, standings = standing_change_counts(connection, plans), []
    for each in batch:
        if each.extension:
            keep_extension(connection, each.site_id, each.extension)
        if each.standing and each.change_count == counts[each.site_id]:
            standings.append(each.standing)
        elif each.statement_rows:
            refresh_standing(connection, each.site_id)
    save_standings(connection, standings)


def _follow_cases(
    connection: Connection, batch: Sequence[Prepared], run: Run
) -> Mapping[str, list[Entry]]:
    # While a revision waits for its data to rest, the adjustments on it wait too.
    revised = [each.site_id for each in batch if each.statement_rows or run.quiet is None]
    involved = sites_with_cases_in_ledger(connection, revised)
    return {site_id: follow_accepted(connection, site_id, run.now) for site_id in involved}


def _result(prepared: Prepared, adjustments: Sequence[Entry]) -> Settled:
    plan, currency = prepared.plan, prepared.currency
    issued = [draft.statement for draft in plan.drafts]
    return Settled(
        prepared.site_id,
        currency,
        final=tuple(s.period.label for s in issued if s.final and s.revision == 1),
        revised=tuple(s.period.label for s in issued if s.final and s.revision > 1),
        provisional=tuple(s.period.label for s in issued if not s.final),
        posted=round_money(total([*plan.entries, *adjustments]), currency),
        error=next((draft.error for draft in plan.drafts if draft.error), None),
    )


def _with_earlier(result: Settled, entries: Sequence[Entry]) -> Settled:
    revisions = [
        (month_label(entry.period_start), entry.revision)
        for entry in entries
        if entry.origin is Origin.STATEMENT and entry.period_start
    ]
    return replace(
        result,
        final=(*(label for label, number in revisions if number == 1), *result.final),
        revised=(*(label for label, number in revisions if number != 1), *result.revised),
        posted=result.posted + total(entries),
    )
