"""Payback reports: made on demand, and kept fresh for pages."""

import logging
from datetime import date, datetime, timedelta

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from monitor.jobs.intake.meter import meter_pending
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
from monitor.store.sites import load_site
from monitor.store.standings import standing_change_count

__all__ = ["Payback", "forecast_due", "report_payback", "stored_payback"]

log = logging.getLogger(__name__)

_JSON = TypeAdapter(Payback)
_FRESH_FOR, _RETRY_AFTER = timedelta(days=7), timedelta(hours=6)
# Other jobs wait meanwhile, so a large fleet is worked off over many runs.
_MOST_SITES_A_RUN = 30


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
    with store.writing() as connection:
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


def forecast_due(store: Store, now: datetime) -> list[str]:
    """The scheduler's run: sites whose ledger has changed, or whose report has grown old."""
    now_ms = epoch_ms(now)
    with store.reading() as connection:
        due = sites_due_a_forecast(connection, now_ms, _MOST_SITES_A_RUN)
    for site_id in due:
        try:
            report_payback(store, site_id, now)
        except OperationalError:
            raise
        except Exception:
            log.exception("The forecast of '%s' failed", site_id)
            with store.writing() as connection:
                count = standing_change_count(connection, site_id)
                save_forecast(
                    connection, site_id, None, count, now_ms, epoch_ms(now + _RETRY_AFTER)
                )
    return due
