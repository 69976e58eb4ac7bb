"""Settling: statements for the periods that have ended, and their entries in the ledger."""

import logging
import zlib
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from monitor.finance.statement import Status
from monitor.jobs.batches import Batches, Track
from monitor.jobs.billing.recurring import post_recurring_costs
from monitor.jobs.billing.settle_batch import Settled, settle_batch, settle_batch_again
from monitor.jobs.billing.settlement_plan import Run
from monitor.jobs.intake.meter import meter_pending
from monitor.model.calendar import epoch_ms, first_slot_of, month_label
from monitor.model.errors import InputError
from monitor.store.counters import read_counter, set_counter
from monitor.store.database import Store
from monitor.store.sites import chosen_site_ids, load_site, site_currencies
from monitor.store.stale import due_site_ids, mark_all_stale, mark_stale
from monitor.store.statements import accept_share, latest_statements
from monitor.store.tariffs import shipped_texts

__all__ = ["Settled", "accept_estimates", "settle", "settle_due", "totals_by_currency"]

log = logging.getLogger(__name__)

SITES_PER_BATCH = 400
_SHIPPED_TARIFFS = "shipped_tariffs_checksum"
# A fleet's month is one line in the log, not a line for each site.
_MOST_SITES_LOGGED = 20


class Totals(NamedTuple):
    currency: str
    sites: int
    # Counts of periods.
    final: int
    revised: int
    provisional: int
    posted: Decimal


def settle(
    store: Store,
    now: datetime,
    sites: Sequence[str] = (),
    through: date | None = None,
    track: Track = iter,
    *,
    cluster: str | None = None,
) -> list[Settled]:
    """Settle these sites, or all, without waiting for late data.

    `through` is the last day on which a newly settled period may start, and `cluster` the
    address of a Dask scheduler.
    """
    with store.reading() as connection:
        chosen = chosen_site_ids(connection, sites)
    _notice_new_shipped_tariffs(store)
    unmetered = meter_pending(store, now, chosen, cluster=cluster, track=track)
    post_recurring_costs(store, now, chosen)
    return _settle(store, chosen, Run(now, through), unmetered, cluster, track)


def settle_due(
    store: Store, now: datetime, quiet: timedelta, *, cluster: str | None = None
) -> list[Settled]:
    """The scheduler's run: a period is final only once its data has rested for `quiet`."""
    _notice_new_shipped_tariffs(store)
    with store.reading() as connection:
        due = due_site_ids(connection, epoch_ms(now))
    results = _settle(store, due, Run(now, quiet=quiet), {}, cluster, iter)
    failed = [result for result in results if result.error]
    for result in failed[:_MOST_SITES_LOGGED]:
        log.warning("Site '%s' is not fully settled: %s", result.site, result.error)
    settled = [result for result in results if result.final or result.revised]
    if max(len(settled), len(failed)) > _MOST_SITES_LOGGED:
        log.info(
            "Settled %d sites; %d failed. `sunledger doctor` names those", len(settled), len(failed)
        )
    else:
        for result in settled:
            log.info("Site '%s': settled %s", result.site, ", ".join(result.final + result.revised))
    return results


def totals_by_currency(results: Sequence[Settled]) -> list[Totals]:
    groups = groupby(sorted(results, key=attrgetter("currency")), attrgetter("currency"))
    return [
        Totals(
            currency,
            len(own),
            sum(len(each.final) for each in own),
            sum(len(each.revised) for each in own),
            sum(len(each.provisional) for each in own),
            sum((each.posted for each in own), Decimal(0)),
        )
        for currency, own in ((currency, list(group)) for currency, group in groups)
    ]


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


def _settle(
    store: Store,
    site_ids: Sequence[str],
    run: Run,
    unmetered: Mapping[str, str],
    cluster: str | None,
    track: Track,
) -> list[Settled]:
    """Sites whose readings could not be metered are reported, and not settled."""
    batches = Batches(store, "settle", run.now, SITES_PER_BATCH, cluster, track)
    work = partial(settle_batch_again if cluster else settle_batch, run)
    outcome = batches.run(work, dict.fromkeys(s for s in site_ids if s not in unmetered))
    results, errors = outcome.results, outcome.errors | dict(unmetered)
    if failed := errors.keys() - results.keys():
        with store.reading() as connection:
            for site_id, currency in site_currencies(connection, failed).items():
                results[site_id] = Settled(site_id, currency, error=errors[site_id])
    return [results[site_id] for site_id in site_ids if site_id in results]


def _notice_new_shipped_tariffs(store: Store) -> None:
    """An upgrade may have corrected a shipped tariff, and nobody has marked its sites."""
    checksum = zlib.crc32("".join(shipped_texts().values()).encode())
    with store.reading() as connection:
        if read_counter(connection, _SHIPPED_TARIFFS) == checksum:
            return
    with store.writing() as connection:
        mark_all_stale(connection)
        set_counter(connection, _SHIPPED_TARIFFS, checksum)
