"""Keeping each site's power, energy, health and payback months ready for cheap reading."""

import json
import logging
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from sqlalchemy import Table
from sqlalchemy.exc import OperationalError

from monitor.jobs.performance.health import stored_health
from monitor.jobs.returns.payback import stored_payback
from monitor.jobs.usage.energy import report_energy
from monitor.jobs.usage.live import live_power
from monitor.metering.channels import MAIN_CHANNELS
from monitor.model.calendar import SLOT_MS, epoch_ms
from monitor.store.database import Store
from monitor.store.sites import load_site
from monitor.store.snapshots import Rows, save_snapshots, sites_due_totals, sites_with_devices
from monitor.store.tables.snapshots import live_snapshots, totals_snapshots

log = logging.getLogger(__name__)

# For each of the two kinds. Other jobs wait meanwhile, so a large fleet takes turns.
BUDGET_S = 4.0

Values = dict[str, object]


def take_snapshots(store: Store, now: datetime, budget_s: float = BUDGET_S) -> list[str]:
    """Returns the sites that failed. Their figures are unknown until their next turn."""
    now_ms = epoch_ms(now)
    with store.reading() as connection:
        with_devices = sites_with_devices(connection)
        changed = sites_due_totals(connection, range(now_ms - SLOT_MS + 1, now_ms + 1))
    return [
        *_take(store, live_snapshots, with_devices, _live, now, budget_s),
        *_take(store, totals_snapshots, changed, _totals, now, budget_s),
    ]


def _take(
    store: Store,
    table: Table,
    due: Rows,
    work_out: Callable[[Store, str, datetime], Values],
    now: datetime,
    budget_s: float,
) -> list[str]:
    rows: list[Values] = []
    failed, stop_s = [], time.monotonic() + budget_s
    for each in due:
        rows.append({**each._asdict(), "made_ms": epoch_ms(now), "document": "{}"})
        try:
            rows[-1] |= work_out(store, each.site_id, now)
        except OperationalError:
            raise
        except Exception:
            log.exception("The snapshot of '%s' failed", each.site_id)
            failed.append(each.site_id)
        if time.monotonic() >= stop_s:
            break
    if rows:
        with store.writing([str(row["site_id"]) for row in rows]) as connection:
            save_snapshots(connection, table, rows)
    return failed


def _live(store: Store, site_id: str, now: datetime) -> Values:
    with store.reading() as connection:
        site = load_site(connection, site_id)
    live = live_power(store, site, now)
    if live is None:
        # Its readings have been thinned, and the time of the last one stands.
        return {}
    watts = {channel.value: flow.watts for channel, flow in live.flows.items() if live.fresh}
    return {"last_reading_ms": epoch_ms(live.last_reading), "document": _known(watts)}


def _totals(store: Store, site_id: str, now: datetime) -> Values:
    energy = report_energy(store, site_id, now).totals
    figures = {f"{each}_kwh": getattr(energy, f"{each}_kwh") for each in MAIN_CHANNELS}
    with store.reading() as connection:
        health, payback = stored_health(connection, site_id), stored_payback(connection, site_id)
    if health:
        figures["performance_index"] = health.performance_index
        figures["measured_percent_per_year"] = health.degradation.measured_percent_per_year
    if payback:
        months = payback.forecast_month
        figures["promised_month"] = payback.promised_month
        figures |= {"early": months.early, "likely": months.likely, "late": months.late}
    return {"document": _known(figures)}


def _known(figures: dict[str, Any]) -> str:
    return json.dumps({name: value for name, value in figures.items() if value is not None})
