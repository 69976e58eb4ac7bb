"""Settling: statements for the periods that have ended, and their entries in the ledger."""

import logging
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from monitor.finance.statement import Status
from monitor.jobs.billing.recurring import post_recurring_costs
from monitor.jobs.billing.settlement_plan import Plan, plan_settlement
from monitor.jobs.credits.accepted import follow_accepted
from monitor.jobs.intake.meter import meter_pending
from monitor.model.calendar import epoch_ms, first_slot_of, month_label
from monitor.model.errors import InputError
from monitor.model.ledger import total
from monitor.model.money import round_money
from monitor.store.counters import read_counter, set_counter
from monitor.store.database import Store
from monitor.store.ledger import post_entries
from monitor.store.sites import load_site, site_currency, site_ids
from monitor.store.stale import due_site_ids, mark_all_stale, mark_stale, move_mark, read_mark
from monitor.store.standings import refresh_standing
from monitor.store.statements import accept_share, latest_statements, save_statement
from monitor.store.tariffs import shipped_texts, snapshot

log = logging.getLogger(__name__)

_SHIPPED_TARIFFS = "shipped_tariffs_checksum"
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


def settle(
    store: Store,
    now: datetime,
    sites: Sequence[str] = (),
    through: date | None = None,
    track: Callable[[Sequence[str]], Iterable[str]] = iter,
) -> list[Settled]:
    """Settle these sites, or all, without waiting for late data.

    `through` is the last day on which a newly settled period may start.
    """
    with store.reading() as connection:
        chosen = [load_site(connection, each).id for each in sites] or site_ids(connection)
    _notice_new_shipped_tariffs(store)
    unmetered = meter_pending(store, now, chosen)
    post_recurring_costs(store, now, chosen)
    return [
        _failure(store, site_id, unmetered[site_id])
        if site_id in unmetered
        else _settle_contained(store, site_id, now, through, None)
        for site_id in track(list(dict.fromkeys(chosen)))
    ]


def settle_due(store: Store, now: datetime, quiet: timedelta) -> list[Settled]:
    """The scheduler's run: a period is final only once its data has rested for `quiet`."""
    _notice_new_shipped_tariffs(store)
    with store.reading() as connection:
        due = due_site_ids(connection, epoch_ms(now))
    results = [_settle_contained(store, site_id, now, None, quiet) for site_id in due]
    for result in results:
        if result.error:
            log.warning("Site '%s' is not fully settled: %s", result.site, result.error)
        if settled := (*result.final, *result.revised):
            log.info("Site '%s': settled %s", result.site, ", ".join(settled))
    return results


def accept_estimates(store: Store, site_id: str, months: Sequence[date], now: datetime) -> None:
    """Let these periods become final with as much estimation as they have now."""
    settle(store, now, [site_id], max(months) + timedelta(days=27))
    with store.writing() as connection:
        zone = load_site(connection, site_id).zone
        statements = latest_statements(connection, site_id)
        for label in map(month_label, months):
            found = [s for s in statements if s.period.label == label and s.status != Status.VOID]
            if not found:
                raise InputError(
                    f"--accept-estimate: '{site_id}' has no ended period that starts in {label}. "
                    f"`sunledger statements {site_id}` lists them."
                )
            for each in found:
                start = each.period.start
                accept_share(connection, site_id, start, each.estimated_share or 0, epoch_ms(now))
                mark_stale(connection, site_id, first_slot_of(start, zone))


def _settle_contained(
    store: Store, site_id: str, now: datetime, through: date | None, quiet: timedelta | None
) -> Settled:
    """One site's failure stops no other."""
    try:
        return _settle_site(store, site_id, now, through, quiet)
    except OperationalError:
        raise
    except Exception as error:
        if not isinstance(error, InputError):
            log.exception("Settling '%s' failed", site_id)
        with store.writing() as connection:
            mark = read_mark(connection, site_id)
            retry_ms = epoch_ms(now) + _RETRY_AFTER_FAILURE_MS
            move_mark(connection, site_id, mark.from_slot, retry_ms)
        return _failure(store, site_id, str(error))


def _settle_site(
    store: Store, site_id: str, now: datetime, through: date | None, quiet: timedelta | None
) -> Settled:
    def make_plan(connection: Connection) -> Plan:
        return plan_settlement(connection, load_site(connection, site_id), now, through, quiet)

    # Planned without the lock, so that ingest goes on meanwhile.
    with store.reading() as connection:
        plan = make_plan(connection)
    with store.writing() as connection:
        if read_mark(connection, site_id) != plan.mark:
            plan = make_plan(connection)
        _apply(connection, site_id, plan)
        # While a revision waits for its data to rest, the adjustments on it wait too.
        revised = plan.drafts or plan.voided or quiet is None
        adjustments = follow_accepted(connection, site_id, now) if revised else []
        currency = site_currency(connection, site_id)
    issued = [draft.statement for draft in plan.drafts]
    return Settled(
        site_id,
        currency,
        final=tuple(s.period.label for s in issued if s.final and s.revision == 1),
        revised=tuple(s.period.label for s in issued if s.final and s.revision > 1),
        provisional=tuple(s.period.label for s in issued if not s.final),
        posted=round_money(total([*plan.entries, *adjustments]), currency),
        error=next((draft.error for draft in plan.drafts if draft.error), None),
    )


def _apply(connection: Connection, site_id: str, plan: Plan) -> None:
    move_mark(connection, site_id, plan.next_slot, plan.due_ms)
    for tariff in {draft.span.tariff for draft in plan.drafts}:
        snapshot(connection, tariff)
    for statement in plan.voided:
        save_statement(connection, site_id, statement, {})
    for draft in plan.drafts:
        save_statement(connection, site_id, draft.statement, draft.models)
    post_entries(connection, site_id, plan.entries)
    if plan.drafts or plan.voided:
        refresh_standing(connection, site_id)


def _failure(store: Store, site_id: str, error: str) -> Settled:
    with store.reading() as connection:
        return Settled(site_id, site_currency(connection, site_id), error=error)


def _notice_new_shipped_tariffs(store: Store) -> None:
    """An upgrade may have corrected a shipped tariff, and nobody has marked its sites."""
    checksum = zlib.crc32("".join(shipped_texts().values()).encode())
    with store.reading() as connection:
        if read_counter(connection, _SHIPPED_TARIFFS) == checksum:
            return
    with store.writing() as connection:
        mark_all_stale(connection)
        set_counter(connection, _SHIPPED_TARIFFS, checksum)
