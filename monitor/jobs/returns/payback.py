"""Payback reports: made on demand, and kept fresh for pages."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import Connection

from monitor.jobs.batches import Batches, Outcome, Track
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.returns.forecast import PaybackRange
from monitor.jobs.returns.payback_report import Payback, work_out_payback
from monitor.model.calendar import SLOT_MS, add_months, epoch_ms, first_slot_of, month_label
from monitor.store.database import Store
from monitor.store.forecasts import (
    PastForecast,
    keep_month,
    read_forecast,
    save_forecast,
    sites_due_a_forecast,
)
from monitor.store.promises import keep_extension
from monitor.store.sites import chosen_site_ids, load_site
from monitor.store.standings import standing_change_count, standing_change_counts

__all__ = ["Payback", "forecast_due", "forecast_sites", "report_payback", "stored_payback"]


_JSON = TypeAdapter(Payback)
_FRESH_FOR, _RETRY_AFTER = timedelta(days=7), timedelta(hours=6)
# Other jobs wait meanwhile, so a large fleet is worked off over many runs.
_MOST_SITES_A_RUN, _MOST_SITES_A_CLUSTER_RUN = 30, 2000
_SITES_PER_BATCH = 10


@dataclass(frozen=True)
class Forecast:
    site: str
    promised_month: str | None = None
    forecast_month: PaybackRange | None = None
    error: str | None = None


def report_payback(store: Store, site_id: str, now: datetime, as_of: date | None = None) -> Payback:
    """With `as_of`, nothing from that day on counts. Without, the report is stored too."""
    with store.reading() as connection:
        site = load_site(connection, site_id)
    meter_pending(store, now, [site.id])
    with store.reading() as connection:
        change_count = standing_change_count(connection, site.id)
        report, promise = work_out_payback(connection, site.id, now, as_of)
    if as_of is not None:
        return report
    next_month_ms = first_slot_of(add_months(report.as_of, 1, 1), site.zone) * SLOT_MS
    due_ms = min(epoch_ms(now + _FRESH_FOR), next_month_ms)
    document, months = _JSON.dump_json(report), report.forecast_month
    with store.writing([site.id]) as connection:
        keep_extension(connection, site.id, promise)
        save_forecast(connection, site.id, document, change_count, epoch_ms(now), due_ms)
        if months.early and months.likely and months.late:
            made = PastForecast(month_label(report.as_of), months.early, months.likely, months.late)
            keep_month(connection, site.id, made)
    return report


def stored_payback(connection: Connection, site_id: str) -> Payback | None:
    """The latest report, which is cheap enough for a page; None if there is none yet."""
    document = read_forecast(connection, site_id)
    try:
        return None if document is None else _JSON.validate_json(document)
    except ValidationError:
        # An older release wrote it, and it will be made again.
        return None


def forecast_due(store: Store, now: datetime, *, cluster: str | None = None) -> list[str]:
    """The scheduler's run: sites whose ledger has changed, or whose report has grown old."""
    most = _MOST_SITES_A_CLUSTER_RUN if cluster else _MOST_SITES_A_RUN
    with store.reading() as connection:
        due = sites_due_a_forecast(connection, epoch_ms(now), most)
    _forecast(store, now, due, cluster, iter)
    return due


def forecast_sites(
    store: Store, now: datetime, sites: Sequence[str], cluster: str | None, track: Track
) -> list[Forecast]:
    """Renew the reports of these sites, or of all."""
    with store.reading() as connection:
        chosen = chosen_site_ids(connection, sites)
    outcome = _forecast(store, now, chosen, cluster, track)
    return [
        outcome.results.get(site_id) or Forecast(site_id, error=outcome.errors[site_id])
        for site_id in chosen
    ]


def _forecast(
    store: Store, now: datetime, site_ids: Sequence[str], cluster: str | None, track: Track
) -> Outcome[Forecast]:
    batches = Batches(store, "forecast", now, _SITES_PER_BATCH, cluster, track)
    return batches.run(partial(_forecast_batch, now), dict.fromkeys(site_ids))


def _forecast_batch(now: datetime, store: Store, site_ids: Collection[str]) -> Outcome[Forecast]:
    outcome: Outcome[Forecast] = Outcome()
    for site_id in site_ids:
        with outcome.contained(site_id):
            report = report_payback(store, site_id, now)
            outcome.results[site_id] = Forecast(
                site_id, report.promised_month, report.forecast_month
            )
    if outcome.errors:
        retry_ms = epoch_ms(now + _RETRY_AFTER)
        with store.writing(outcome.errors) as connection:
            for site_id, count in standing_change_counts(connection, outcome.errors).items():
                save_forecast(connection, site_id, None, count, epoch_ms(now), retry_ms)
    return outcome
